"""What changed between two versions of a month, for whom, and which inputs caused it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any
from urllib.parse import unquote

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Place, Store
from istmo_exact.calendar import first_day, hour_spans, month_of
from istmo_exact.quantities import fixed
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import ClockAdvanced
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import TABLES, Table
from istmo_market.dispatch_price.prices import GenerationForced, MonthPriced
from istmo_market.metering.metered import ACCEPTED_HOURS
from istmo_market.metering.meters import SOURCES, HoursAccepted
from istmo_market.settlement.claims import ClaimResolved
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import MonthSettled, settled
from istmo_market.settlement.versions import VERSIONS, LinesStated, VersionIssued, stated_lines
from istmo_settlement.reports.explain import SettledMonth
from istmo_settlement.rules.terms import mega

_NOT_INPUTS = (MonthSettled, VersionIssued, LinesStated, MonthPriced, GenerationForced, ClockAdvanced, CALENDAR.event)


class LineChange(Model):
    """The lines that a month's latest version changed (RC 14.8.1.4)."""

    participant: str
    concept: str
    before: Decimal
    after: Decimal
    difference: Decimal


class Cause(Model):
    """An input that the later version read, and the earlier one did not have. `ref` is `stream#sequence`."""

    ref: str
    input: str
    change: str


def changed_lines(state: State, month: str, before: int, after: int) -> Iterator[LineChange]:
    old, new = (stated_lines(state, month, settled(state, month, version).version) for version in (before, after))
    for who in sorted(old | new):
        for concept in CONCEPTS:
            was, now = old.get(who, {}).get(concept, 0), new.get(who, {}).get(concept, 0)
            if was != now:
                amounts = {"before": fixed(was, 2), "after": fixed(now, 2), "difference": fixed(now - was, 2)}
                yield LineChange(participant=who, concept=concept, **amounts)


def latest_changes(state: State, month: str) -> Iterable[LineChange]:
    version = settled(state, month).version
    return changed_lines(state, month, max(version - 1, 1), version)


class _Watched:
    """A store that notes which events a computation asks for."""

    def __init__(self, store: Store) -> None:
        self._store, self.asked = store, set[tuple[str, str]]()

    def find(self, names: Sequence[str], subject: str) -> list[Place]:
        self.asked.update((name, subject) for name in names)
        return self._store.find(names, subject)

    def heads(self) -> dict[str, Head]:
        return self._store.heads()

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]:
        return self._store.read(stream, first, last)

    def append(self, entries: Iterable[Entry]) -> None:
        raise TypeError("a comparison records nothing")


def causes(state: State, month: str, one: int, other: int) -> Iterator[Cause]:
    """Settles the later version again, and keeps what it read from between the two versions' cuts."""
    earlier, later = sorted(settled(state, month, version).version for version in (one, other))
    old, new = (state.behind(state.places(MonthSettled, month, v)[-1]) for v in (earlier, later))
    watched = _Watched(state.store)
    SettledMonth(replace(state, store=watched), month, later)
    ignored, tables = {kind.__name__ for kind in _NOT_INPUTS}, {table.fact: table for table in TABLES.values()}
    between = {
        (name, place)
        for name, subject in watched.asked
        for place in ([] if name in ignored else state.store.find([name], subject))
        if old.cut.get(place.stream, 0) < place.seq <= new.cut.get(place.stream, 0)
    }
    seen: set[tuple[str, str]] = set()
    for name, place in sorted(between, key=lambda pair: (pair[1].stream, -pair[1].seq)):
        event, scope = state.entry(place).message(), [unquote(part) for part in place.subject.split("/")[1:-1]]
        if isinstance(event, HoursAccepted):
            found = _readings(old, new, month, event.meter)
        elif isinstance(event, ClaimResolved):
            outcome = "upheld" if event.upheld else "rejected"
            award = f", and awarded {fixed(event.award_cents, 2):,} USD" if event.award_cents else ""
            found = [(f"claim {event.participant} {event.claim}", f"{outcome} by the {event.by}{award}")]
        elif name in tables:
            found = _rows(tables[name], old, new, month, scope, tables[name].rows_in(event))
        else:
            found = [(" ".join([name, *scope]), "recorded")]
        for what, change in found:
            if (what, change) not in seen:
                seen.add((what, change))
                yield Cause(ref=f"{place.stream}#{place.seq}", input=what, change=change)
    yield from _carried(state, month, earlier, later)


def _readings(old: State, new: State, month: str, meter: str) -> list[tuple[str, str]]:
    was, now = (state.fold(ACCEPTED_HOURS, month, meter).get(meter) for state in (old, new))
    assert now is not None
    was_wh = np.maximum(was.wh, 0) if was else np.zeros_like(now.wh)
    hours = np.flatnonzero((now.sources >= 0) & ((was_wh != now.wh) | (was.sources != now.sources if was else True)))
    if not hours.size:
        return []
    sources = ", ".join(SOURCES[rank] for rank in np.unique(now.sources[hours]).tolist())
    totals = f"{mega(int(was_wh[hours].sum()), 'MWh')} → {mega(int(now.wh[hours].sum()), 'MWh')}"
    return [(f"readings {meter}", f"{totals} from {sources}, in {hour_spans(month, hours.tolist())}")]


def _rows(
    table: Table[Any], old: State, new: State, month: str, scope: list[str], rows: Sequence[Row]
) -> list[tuple[str, str]]:
    def values(group: Sequence[Row], field: str) -> str:
        return "; ".join("blank" if (value := getattr(row, field)) is None else str(value) for row in group)

    found = []
    for key in table.grouped(rows):
        was, now = table.keyed(old, *scope).get(key, ()), table.keyed(new, *scope)[key]
        changes = [
            f"{column.name} {values(was, column.field) + ' → ' if was else ''}{values(now, column.field)}"
            for column in table.columns.values()
            if column.field not in (*table.key, "received") and values(was, column.field) != values(now, column.field)
            if was or values(now, column.field) != "blank"
        ]
        if (changes or not was) and any(_bears_on(row, month) for row in (*was, *now)):
            found.append((str(table.label(now[0])), ", ".join(changes if was else ["new", *changes])))
    return found


def _bears_on(row: Row, month: str) -> bool:
    """An earlier month's row may still stand, so only what begins later or has ended is left out."""
    fields = vars(row)
    begins = fields.get("from_") or fields.get("date")
    ended = fields.get("to") and fields["to"] < first_day(month)
    return not ended and (month_of(begins) if begins else fields.get("month", month)) <= month


def _carried(state: State, month: str, earlier: int, later: int) -> Iterator[Cause]:
    for issued in state.fold(VERSIONS)[month][earlier:later]:
        place = state.places(VersionIssued, month, issued.version)[-1]
        for carry in issued.carries:
            change = f"carried here from version {issued.version} on"
            yield Cause(ref=f"{place.stream}#{place.seq}", input=f"{carry.concept} of {carry.month}", change=change)


REPORTS: list[Report[Any]] = [Report("changes", LineChange, "month", latest_changes)]
