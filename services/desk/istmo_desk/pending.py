"""Whether a month's statements still reflect its inputs."""

from istmo_eventlog.messages import Event
from istmo_eventlog.state import State
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.metering.readings import hours_changed_since
from istmo_market.settlement.statements import MonthSettled

_MONEY = [TABLES[name].event for name in ("calendar", "payments", "refunds")]


def is_current(state: State, month: str) -> bool:
    """Whether the month has a version under today's rules, after which none of its inputs was recorded."""
    versions = state.places(MonthSettled, month)
    if not versions:
        return False
    decision = state.decision(versions[-1])
    cut = decision.cut
    if decision.rules < state.rules or hours_changed_since(state, month, cut):
        return False
    inputs: list[tuple[type[Event], list[str]]] = []
    inputs += [(table.event, [month] if table.by[:1] == ("month",) else []) for table in TABLES.values()]
    inputs += [(calculation.event, []) for calculation in CALCULATIONS.values() if calculation.period != "date"]
    inputs = [(kind, scope) for kind, scope in inputs if kind.service != "guarantees" and kind not in _MONEY]
    return all(at.seq <= cut.get(at.stream, at.seq) for kind, scope in inputs for at in state.places(kind, *scope))
