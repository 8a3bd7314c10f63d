"""What changed between two versions of a month, for whom, and which inputs caused it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any
from urllib.parse import unquote

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Message, Model
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Place, Span, Store
from istmo_exact.calendar import first_day, hour_spans, month_of
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase, Wording
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import ClockAdvanced
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import TABLES, Table
from istmo_market.dispatch_price.prices import GenerationForced, MonthPriced
from istmo_market.metering.intervals import IntervalsRecorded, IntervalsRestated
from istmo_market.metering.meters import SOURCES, HoursAccepted, ReadingsRecorded
from istmo_market.metering.readings import accepted
from istmo_market.settlement.claims import ClaimResolved
from istmo_market.settlement.concepts import CONCEPTS, ConceptKey
from istmo_market.settlement.statements import MonthSettled, settled
from istmo_market.settlement.versions import VERSIONS, LinesStated, VersionIssued, stated_lines
from istmo_settlement.reports.explain import SettledMonth

_BLANK = Phrase("settlement.blank")
_NEW, _WITHDRAWN = Phrase("settlement.new_row"), Phrase("settlement.withdrawn_row")
_NOT_INPUTS = (MonthSettled, VersionIssued, LinesStated, MonthPriced, GenerationForced, ClockAdvanced, CALENDAR.event)
_SAID_ELSEWHERE = (ReadingsRecorded, IntervalsRestated)


class LineChange(Model):
    """The lines that a month's latest version changed (RC 14.8.1.4)."""

    participant: str
    concept: ConceptKey
    before: Decimal
    after: Decimal
    difference: Decimal


class Cause(Model):
    """An input that the later version read, and the earlier one did not have. `ref` is `stream#sequence`."""

    ref: str
    input: Wording
    change: Wording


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

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        self.asked.update((name, subject) for name in names)
        return self._store.find(names, subject, within)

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
    ignored, tables = (
        {kind.__name__ for kind in (*_NOT_INPUTS, *_SAID_ELSEWHERE)},
        {table.fact: table for table in TABLES.values()},
    )
    between = {
        (name, place)
        for name, subject in watched.asked
        for place in ([] if name in ignored else state.store.find([name], subject))
        if old.cut.get(place.stream, 0) < place.seq <= new.cut.get(place.stream, 0)
    }
    seen: set[tuple[Phrase, Phrase]] = set()
    for name, place in sorted(between, key=lambda pair: (pair[1].stream, -pair[1].seq)):
        event, scope = state.entry(place).message(), [unquote(part) for part in place.subject.split("/")[1:-1]]
        if isinstance(event, HoursAccepted):
            found = _readings(old, new, month, event.meter)
        elif isinstance(event, IntervalsRecorded):
            meters = dict.fromkeys(meter for hours in event.hours for meter in hours.meters)
            found = [change for meter in meters for change in _readings(old, new, month, meter)]
        elif isinstance(event, ClaimResolved):
            found = [(Phrase("settlement.claim", participant=event.participant, claim=event.claim), _outcome(event))]
        elif name in tables:
            found = _rows(tables[name], old, new, month, scope, event)
        else:
            found = [(Phrase("settlement.event", parts=[name, *scope]), Phrase("settlement.recorded"))]
        for what, change in found:
            if (what, change) not in seen:
                seen.add((what, change))
                yield Cause(ref=f"{place.stream}#{place.seq}", input=what, change=change)
    yield from _carried(state, month, earlier, later)


def _outcome(claim: ClaimResolved) -> Phrase:
    outcome = "upheld" if claim.upheld else "rejected"
    if claim.award_cents:
        return Phrase("settlement.resolved_with_award", outcome=outcome, by=claim.by, usd=fixed(claim.award_cents, 2))
    return Phrase("settlement.resolved", outcome=outcome, by=claim.by)


def _readings(old: State, new: State, month: str, meter: str) -> list[tuple[Phrase, Phrase]]:
    was, now = (accepted(state, month, [meter]).get(meter) for state in (old, new))
    assert now is not None
    was_wh = np.maximum(was.wh, 0) if was else np.zeros_like(now.wh)
    hours = np.flatnonzero((now.sources >= 0) & ((was_wh != now.wh) | (was.sources != now.sources if was else True)))
    if not hours.size:
        return []
    change = Phrase(
        "settlement.readings_changed",
        before=fixed(int(was_wh[hours].sum()), 6),
        after=fixed(int(now.wh[hours].sum()), 6),
        sources=[SOURCES[rank] for rank in np.unique(now.sources[hours]).tolist()],
        hours=hour_spans(month, hours.tolist()),
    )
    return [(Phrase("settlement.readings", meter=meter), change)]


def _rows(
    table: Table[Any], old: State, new: State, month: str, scope: list[str], event: Message
) -> list[tuple[Phrase, Phrase]]:
    def values(group: Sequence[Row], field: str) -> list[Phrase | str]:
        return [_BLANK if (value := getattr(row, field)) is None else str(value) for row in group]

    found = []
    for key in table.grouped([*table.rows_in(event), *table.withdrawn_in(event)]):
        was, now = (table.keyed(state, *scope).get(key, ()) for state in (old, new))
        changes = [] if bool(was) == bool(now) else [_NEW if now else _WITHDRAWN]
        for column in table.columns.values() if now else ():
            before, after = values(was, column.field), values(now, column.field)
            if column.field in (*table.key, "received") or before == after:
                continue
            if was:
                changes.append(Phrase("settlement.value_changed", column=column.name, before=before, after=after))
            elif after != [_BLANK]:
                changes.append(Phrase("settlement.value_given", column=column.name, values=after))
        if changes and any(_bears_on(row, month) for row in (*was, *now)):
            found.append((table.label((now or was)[0]), Phrase("log.list", items=changes)))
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
            what = Phrase("settlement.carry", concept=carry.concept, month=carry.month)
            change = Phrase("settlement.carried", version=issued.version)
            yield Cause(ref=f"{place.stream}#{place.seq}", input=what, change=change)


REPORTS: list[Report[Any]] = [Report("changes", LineChange, "month", latest_changes)]
