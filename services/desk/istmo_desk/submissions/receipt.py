"""What a submission did: counted in full, and spelt out only as far as a person will read."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from istmo_desk.clock import consequences
from istmo_desk.proposals import Summary
from istmo_desk.stale import Stale, stale_months
from istmo_desk.submissions.changes import Changes, Tally, history
from istmo_desk.submissions.intervals import AS_TABLE, IntervalShifts
from istmo_desk.submissions.listing import Sees, differences, key_text, sees_all
from istmo_desk.submissions.register import origin
from istmo_eventlog.messages import Cut, Model
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.quantities import fixed, scaled, shortest
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts.four_eyes import Matter
from istmo_market.contracts.registry import UNITS, in_service
from istmo_market.contracts.submissions import SubmissionOpened
from istmo_market.declaring.intake import same_rows
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift
from istmo_market.metering.meters import METERS, SOURCES
from istmo_market.metering.readings import accepted, months_with_readings
from istmo_tables.batch import READINGS

SHOWN = 10
"""Of each table's changed rows, and of its warnings."""
ROWS_LOOKED_AT, METERS_LOOKED_AT = 2000, 200
"""Of an hourly table's rows, and of meters with readings that move: so many are compared with their history."""


class Counted(Model):
    table: str
    new: int
    changed: int
    unchanged: int
    withdrawn: int


class Moved(Model):
    """Money that moved at once, or a default that was noticed. A negative amount is taken back."""

    kind: str
    month: str
    participant: str
    amount: Decimal


@dataclass
class Receipt:
    outcomes: list[Outcome]
    submission: int | None = None
    """None if it left no trace."""
    tables: list[Counted] = field(default_factory=list)
    """A row that was refused, or that awaits an answer, is among the unchanged."""
    changes: list[Phrase] = field(default_factory=list)
    warnings: list[Phrase] = field(default_factory=list)
    stale: list[Stale] = field(default_factory=list)
    money: list[Moved] = field(default_factory=list)
    pending: list[Summary] = field(default_factory=list)
    matter: Matter | None = None
    """Of a taking back on a scratch copy: what a second operator would have to approve."""
    request: int | None = None
    """Nothing was done, and this request waits for a second operator."""

    def count(self, changes: Changes | None, sent: Mapping[str, int]) -> None:
        """Rows that came where there were none, with nothing refused or held back, need not be read again."""
        touched = changes.tables if changes else []
        is_clean = not any(outcome.refusals for outcome in self.outcomes)
        for name in sorted({*touched, *sent}):
            tally, count = Tally(), sent.get(name, 0)
            if changes and name in touched:
                is_new = name == READINGS and is_clean and count and changes.is_first(name)
                tally = Tally(count) if is_new else changes.tally(name)
            unchanged = max(count - tally.new - tally.changed, 0)
            self.tables.append(Counted(table=name, unchanged=unchanged, **tally._asdict()))

    def spell_out(self, changes: Changes, is_import: bool, sees: Sees = sees_all) -> None:
        for counted in self.tables:
            name, count = counted.table, counted.changed + counted.withdrawn
            if name not in changes.tables:
                continue
            if name == READINGS:
                table, moved = AS_TABLE, [] if changes.is_first(name) else list(changes.intervals())
                shifts = (shift for some in moved for shift in some.only(some.before != MISSING).rows())
                warnings = _of_readings(changes, moved)
            else:
                table = TABLES[name]
                most = ROWS_LOOKED_AT if isinstance(table, SeriesTable) else None
                known = islice(changes.shifts(table, known_only=True), most)
                seen = [shift for shift in known if all(sees(table, row) for row in shift.rows)]
                shifts = (shift for shift in seen if shift.before)
                warnings = _of_rows(changes, table, seen)
            told = [_told(table, shift) for shift in islice(shifts, SHOWN)]
            self.changes += told + _more(name, count - len(told) if told else 0)
            found = list(islice(warnings, 10 * SHOWN)) if is_import else []
            self.warnings += found[:SHOWN] + [Phrase("{table:name}: more such warnings", table=name)] * (
                len(found) > SHOWN
            )

    def follow(self, state: State, before: Cut) -> None:
        """What it did to issued months and to the books."""
        self.stale = stale_months(state, since=before)
        cents = Counter[tuple[str, str, str]]()
        for one in consequences(state, before):
            cents[one.kind, one.month, one.participant] += scaled(one.amount, 2)
        self.money = [
            Moved(kind=kind, month=month, participant=who, amount=fixed(amount, 2))
            for (kind, month, who), amount in sorted(cents.items())
            if amount
        ]


def label(table: Table[Any], row: Any) -> Phrase:
    return Phrase("log.named", name=table.name, parts=[key_text(table, row)])


def _more(table: str, count: int) -> list[Phrase]:
    return [Phrase("{table:name}: and {count:,} more", table=table, count=count)] if count > 0 else []


def _told(table: Table[Any], shift: Shift[Any]) -> Phrase:
    row, blank = label(table, shift.rows[0]), Phrase("settlement.blank")
    if not shift.after:
        return Phrase("{row}: withdrawn", row=row)
    values = [
        Phrase("{column:name} {before} → {after}", column=column, before=before or blank, after=after or blank)
        for column, before, after in differences(table, shift)
    ]
    return Phrase("{row}: {values}", row=row, values=values)


def _reloaded(row: Phrase, by: Phrase) -> Phrase:
    return Phrase("{row}: this loads again what {origin} had corrected or withdrawn", row=row, origin=by)


def _of_rows(changes: Changes, table: Table[Any], shifts: list[Shift[Any]]) -> Iterator[Phrase]:
    before, shifts = changes.found(table.name), [shift for shift in shifts if shift.after]
    past = history(before, table, (shift.after[0] for shift in shifts))
    for shift in shifts:
        row = shift.after[0]
        if any(same_rows(rows, shift.after) for _, rows in past[table.key_of(row)][:-1]):
            yield _reloaded(label(table, row), origin(changes.state, past[table.key_of(row)][-1][0]))
        elif blanked := [name for name, _, after in differences(table, shift) if shift.before and not after]:
            yield Phrase(
                "{row}: {columns:name} is now blank, since a correction replaces its whole row",
                row=label(table, row),
                columns=blanked,
            )
    if isinstance(table, SeriesTable):
        yield from _overridden(changes.state, table, [row for shift in shifts for row in shift.after])
    if table in (METERS, UNITS):
        yield from (warning for shift in shifts if shift.before for warning in _left_out(changes.state, table, shift))


def _left_out(state: State, table: Table[Any], shift: Shift[Any]) -> Iterator[Phrase]:
    """Energy that was recorded, and that a meter's or a unit's new dates no longer cover."""
    row = shift.after[0]
    for month in months_with_readings(state) if row.from_ or row.to else ():
        had, has = in_service(month, shift.rows)
        if (lost := had & ~has).any():
            meters = [row.meter] if table is METERS else [m.meter for m in METERS.rows(state) if m.unit == row.unit]
            if wh := sum(int(hours.wh[lost].clip(0).sum()) for hours in accepted(state, month, meters).values()):
                yield Phrase(
                    "{row}: its dates leave out {mwh} MWh recorded in {month}, which stops that month",
                    row=label(table, row),
                    mwh=shortest(fixed(wh, 6)),
                    month=month,
                )


def _overridden(state: State, table: SeriesTable[Any], rows: Iterable[Any]) -> Iterator[Phrase]:
    for row in rows:
        if row.hour is None and (hours := table.hours_of_their_own(state, row)):
            yield Phrase(
                "{row}: hours {hours} keep rows of their own, which override it until they are withdrawn",
                row=label(table, row),
                hours=hours,
            )


def _of_readings(changes: Changes, moved: list[IntervalShifts]) -> Iterator[Phrase]:
    state, looked_at = changes.state, 0
    may_return = any(state.places(SubmissionOpened, kind) for kind in ("withdrawal", "undo"))
    for some in moved:
        given = some.only((some.after != MISSING) & (may_return | (some.before != MISSING)))
        looked_at += (count := int(given.moved.any(axis=1).sum()))
        if count and looked_at - count < METERS_LOOKED_AT:
            past, had = list(given.history(changes.found(READINGS))), np.zeros(given.after.shape, bool)
            for _, wh in past:
                had |= (wh == given.after) & (wh != MISSING)
            for entry, wh in reversed(past):
                for shift in given.only(had & (wh != MISSING)).rows():
                    yield _reloaded(label(AS_TABLE, shift.rows[0]), origin(state, entry))
                had &= wh == MISSING
        if some.source == "manual":
            yield from _outranked(state, some)


def _outranked(state: State, some: IntervalShifts) -> Iterator[Phrase]:
    """Whoever types a reading means it to count, unlike a backup meter's or SCADA's."""
    hours, given = accepted(state, some.month, some.meters), some.moved & (some.after != MISSING)
    for at, meter in enumerate(some.meters):
        ranks = hours[meter].sources[some.hours].repeat(60 // some.minutes) if meter in hours else np.zeros(0)
        for rank in range(SOURCES.index(some.source)):
            if ranks.size and (count := int((given[at] & (ranks == rank)).sum())):
                yield Phrase(
                    "{meter}: manual readings that do not count until those from {source} are withdrawn: {count:,}",
                    meter=meter,
                    source=SOURCES[rank],
                    count=count,
                )
