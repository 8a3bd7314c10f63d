"""What changed between two versions of a month, and why."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from istmo_desk.wiring import TRIAL_SERVICES
from istmo_eventlog.messages import Refused
from istmo_eventlog.state import State
from istmo_market.declaring.changes import CHANGES, Change
from istmo_market.dispatch_price.prices import GenerationForced, MonthPriced, PriceMonth
from istmo_market.settlement.statements import MonthSettled, SettleMonth, StatementIssued, settled
from istmo_settlement.reports.diff import Cause, LineChange, causes, changed_lines

__all__ = ["Difference", "LineChange", "changed_lines", "difference", "rule_changes"]

_RESULTS = (MonthPriced, GenerationForced, StatementIssued, Refused)


class Difference(NamedTuple):
    lines: list[LineChange]
    repriced_hours: list[int]
    causes: list[Cause]


def difference(state: State, month: str, before: int, after: int) -> Difference:
    lines = list(changed_lines(state, month, before, after))
    (repriced,) = (settled(state, month, before).price_e4 != settled(state, month, after).price_e4).nonzero()
    return Difference(lines, repriced.tolist(), list(causes(state, month, before, after)))


def rule_changes(state: State, month: str, one: int, other: int) -> list[Change]:
    """Of the changes that came between two versions, those without which the later one would be otherwise.

    Two that each make the same difference show only when both are undone. Then those that make it alone are named.
    """
    old, new = (state.behind(state.places(MonthSettled, month, v)[-1]) for v in sorted((one, other)))
    between = {name: change for name, change in CHANGES.items() if old.rules < change.version <= new.rules}
    if not between:
        return []

    @cache
    def without(*names: str) -> list[bytes]:
        return _results(replace(new, variant=frozenset(names)), month)

    if without(*between) == without():
        return []
    needed = [change for name, change in between.items() if without(name) != without()]
    return needed or [c for name, c in between.items() if without(*(between.keys() - {name})) != without(*between)]


def _results(state: State, month: str) -> list[bytes]:
    """What pricing and settling would record, less their flags."""
    services = {service.name: service for service in TRIAL_SERVICES}
    commands = (PriceMonth(month=month), SettleMonth(month=month))
    events = (event for command in commands for event in services[command.service].decide(state, command))
    return [event.to_json() for event in events if isinstance(event, _RESULTS)]
