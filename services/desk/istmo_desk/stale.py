"""The issued months whose statements no longer follow from their inputs."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from istmo_desk.wiring import TRIAL_SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.messages import Cut
from istmo_eventlog.state import State
from istmo_eventlog.store import Place, Span
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import first_day, month_of
from istmo_market.catalogue import CALCULATIONS, FORUMS, TABLES
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.contract_changes import Amendment
from istmo_market.declaring.intake import same_rows
from istmo_market.declaring.rows import Dated
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.prices import PriceMonth
from istmo_market.metering.meters import METERS
from istmo_market.metering.readings import accepted, hours_changed_since, meters_changed_since
from istmo_market.settlement.statements import MonthSettled, SettleMonth, settled
from istmo_market.settlement.versions import VERSIONS

METERS_TRIED = 5000
"""Months are settled again on trial, oldest first, until they add up to so many meters."""

_AFTERWARDS = ("collections", "guarantees")
"""They work from statements. Late interest goes on the next one, so only their suspensions bear on an issued month."""
_SAID = [table for forum in FORUMS.values() for table in (forum.answers, forum.replies)]
"""What an answer or a reply puts in force is recorded in a table of its own."""
_INPUTS = {
    t.fact: t for t in TABLES.values() if (t.service not in _AFTERWARDS or t is CONTRACT_SUSPENSIONS) and t not in _SAID
}
_RESULTS = {one.fact: one for one in CALCULATIONS.values() if one.service not in (*_AFTERWARDS, "settlement")}


class Stale(NamedTuple):
    month: str
    certain: bool
    """If not, an input that may bear on it has changed, and it was too costly to try."""


def stale_months(state: State, among: Iterable[str] | None = None, since: Cut | None = None) -> list[Stale]:
    """Those that settling again would change or refuse. With `since`, only if a change after that cut bears on them.

    An input that was changed and put back is no change, nor is one that the month does not use.
    """
    issued = state.fold(VERSIONS).keys()
    recent, found, tried = since and _Since(state, since), [], 0
    last: _Since | None = None
    for month in sorted(issued if among is None else issued & set(among)):
        if recent and not (hours_changed_since(state, month, recent.then.cut) or recent.rows_differ(month)):
            continue
        then = state.behind(state.places(MonthSettled, month)[-1])
        if _energy_differs(then, state, month):
            found.append(Stale(month, True))
        elif then.rules < state.rules or (last := _Since(state, then.cut, last)).rows_differ(month):
            if tried >= METERS_TRIED:
                found.append(Stale(month, False))
            elif _settles_otherwise(state, month):
                found.append(Stale(month, True))
            tried += len(METERS.keyed(state))
    return found


def is_untouched(state: State, month: str) -> bool:
    """Whether the month has a version under today's rules, and nothing that may bear on it has changed since."""
    if not (versions := state.places(MonthSettled, month)):
        return False
    then = state.behind(versions[-1])
    is_touched = hours_changed_since(state, month, then.cut) or _Since(state, then.cut).rows_differ(month)
    return then.rules == state.rules and not is_touched


class _Since:
    """The rows and results that are not what they were at a cut."""

    def __init__(self, state: State, cut: Cut, other: "_Since | None" = None) -> None:
        """If the other's cut is no later, the index is not read again: every issued month asks in turn."""
        self.now, self.then = state, state.at(cut)
        self._touched: list[tuple[tuple[str, tuple[str, ...]], Place]]
        """The last event of each table or result, and scope."""
        if other and cut.keys() == other.then.cut.keys() and all(other.then.cut[s] <= seq for s, seq in cut.items()):
            self._touched = [one for one in other._touched if one[1].seq > cut[one[1].stream]]
            return
        spans = [Span(stream, seq, state.cut[stream]) for stream, seq in cut.items() if seq < state.cut[stream]]
        last = {
            (name, span.stream, place.subject): place
            for name in (*_INPUTS, *_RESULTS)
            for span in spans
            for place in state.store.find([name], "/", span)
        }
        self._touched = sorted(
            ((name, tuple(map(unquote, subject.split("/")[1:-1]))), place) for (name, _, subject), place in last.items()
        )

    def rows_differ(self, month: str) -> bool:
        return any(self._differs(name, scope, month) for (name, scope), _ in self._touched)

    def _differs(self, name: str, scope: tuple[str, ...], month: str) -> bool:
        if name in _RESULTS:
            return _RESULTS[name].period == "id" or month.startswith(scope[0][:7])
        table = _INPUTS[name]
        if isinstance(table, SeriesTable):
            return scope[0] == month
        if table.by[:1] == ("month",) and scope[0] > month:
            return False
        return any(_bears_on(row, month) for row in self._changed(table, scope))

    def _changed(self, table: Table[Any], scope: tuple[str, ...]) -> Iterable[Any]:
        old, new = table.keyed(self.then, *scope), table.keyed(self.now, *scope)
        for key in old.keys() | new.keys():
            if (was := old.get(key, ())) != (now := new.get(key, ())) and not same_rows(was, now):
                yield from (*was, *now)


def _bears_on(row: Any, month: str) -> bool:
    """An earlier month's row may still stand, so only what begins later or has ended is left out.

    An amendment's `to` is its contract's new end, which bears on the months after it.
    """
    begins = vars(row).get("from_") or vars(row).get("date")
    ends = row.to if isinstance(row, Dated) and not isinstance(row, Amendment) else None
    return not (ends and ends < first_day(month)) and not (begins and month_of(begins) > month)


def _energy_differs(then: State, now: State, month: str) -> bool:
    meters = meters_changed_since(now, month, then.cut)
    old, new = accepted(then, month, meters), accepted(now, month, meters)
    return any(
        not all(map(np.array_equal, old[meter], hours)) if meter in old else (hours.sources != MISSING).any()
        for meter, hours in new.items()
    )


def _settles_otherwise(state: State, month: str) -> bool:
    services = [replace(service, handlers=[]) if service.name in _AFTERWARDS else service for service in TRIAL_SERVICES]
    trial = EmbeddedLog.scratch(services, state.store)
    try:
        if any(trial.send([command])[0].refusals for command in (PriceMonth(month=month), SettleMonth(month=month))):
            return True
        return settled(trial.state(), month).digest != settled(state, month).digest
    finally:
        trial.close()
