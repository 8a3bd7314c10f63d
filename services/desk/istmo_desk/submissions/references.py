"""What still refers to a row that is to go. No service reads all the others, so the desk looks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from istmo_desk.submissions.intervals import counted
from istmo_desk.submissions.listing import Sees
from istmo_desk.submissions.receipt import label
from istmo_eventlog.messages import Refusal, Refused
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import grants
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift
from istmo_market.metering.meters import Readings
from istmo_market.metering.readings import months_with_readings, readings_in_force
from istmo_market.offers.exchange import AWARDS
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_market.settlement.statements import StatementIssued
from istmo_tables.batch import READINGS

NAMED = 8

Shifts = Mapping[Table[Any], Sequence[Shift[Any]]]
Found = Iterator[tuple[str, Phrase]]
"""An id, and something that refers to it."""


def still_referred_to(state: State, shifts: Shifts, readings: Sequence[Readings], sees: Sees) -> Iterator[Refused]:
    """Once these shifts are made, and these readings withdrawn."""
    for table, own in shifts.items():
        columns = [
            (other, c.field) for other in TABLES.values() for c in other.columns.values() if c.refers_to == table.name
        ]
        if not columns:
            continue
        ids = {table.key_of(row)[0] for shift in own for row in shift.before}
        if not (gone := ids - {table.key_of(row)[0] for row in _left(state, table, shifts)}):
            continue
        referrers: dict[str, dict[Phrase, None]] = {}
        for id_, referrer in (
            *(found for other, field in columns for found in _rows(state, other, field, gone, shifts, sees)),
            *(_readings(state, gone, readings) if table.name == "meters" else ()),
            *(_dealings(state, gone) if table.name == "participants" else ()),
        ):
            referrers.setdefault(id_, {})[referrer] = None
        for id_, (*found,) in sorted(referrers.items()):
            more = len(found) - NAMED
            named = Phrase("declaring.and_more", items=found[:NAMED], count=more) if more > 0 else found
            reason = Phrase("these still refer to it: {referrers}", referrers=named)
            yield Refusal(reason).event(Phrase("log.named", name=table.name, parts=[id_]))


def _left(state: State, table: Table[Any], shifts: Shifts, *scope: str) -> Iterator[Any]:
    after = {table.key_of(shift.rows[0]): shift.after for shift in shifts.get(table, ())}
    kept = table.keyed(state, *scope) | {k: rows for k, rows in after.items() if not scope or not rows}
    return (row for rows in kept.values() for row in rows)


def _rows(state: State, table: Table[Any], field: str, gone: set[str], shifts: Shifts, sees: Sees) -> Found:
    if isinstance(table, SeriesTable):
        for month, id_ in state.subjects(table.event):
            if id_ in gone and any(_left(state, table, shifts, month, id_)):
                yield id_, Phrase("log.named", name=table.name, parts=[month])
        return
    for row in _left(state, table, shifts):
        if (id_ := getattr(row, field)) in gone:
            yield id_, label(table, row) if sees(table, row) else Phrase("log.name", name=table.name)


def _readings(state: State, gone: set[str], withdrawn: Sequence[Readings]) -> Found:
    """Readings that go with their meter are those of an undoing, which names exactly the ones that stand."""
    left = Counter[tuple[str, str]]()
    for block in withdrawn:
        left[block.meter, block.month] -= counted(block)
    for month in months_with_readings(state):
        for block in readings_in_force(state, month, gone):
            left[block.meter, month] += counted(block)
    for meter, month in sorted(+left):
        yield meter, Phrase("log.named", name=READINGS, parts=[month])


def _dealings(state: State, gone: set[str]) -> Found:
    """A statement never changes, an award is billed, and a token must not pass to whoever gets the id next."""
    for month, _, who in state.subjects(StatementIssued):
        if who in gone:
            yield who, Phrase("its statement of {month}", month=month)
    for result in (AWARDS, LONG_TERM_RESERVE):
        for period in result.periods(state):
            for who in gone.intersection(row.participant for row in result.rows(state, period) or ()):
                yield who, Phrase("the result of `istmo calculate {name} {period}`", name=result.name, period=period)
    for name, grant in grants(state).items():
        if (who := grant.caller.participant or "") in gone:
            yield who, Phrase("the token {name}", name=name)
