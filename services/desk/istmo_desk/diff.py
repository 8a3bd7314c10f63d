"""What changed between two versions of a month, and why."""

from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_market.settlement.statements import settled
from istmo_settlement.reports.diff import Cause, LineChange, causes, changed_lines

__all__ = ["Difference", "LineChange", "changed_lines", "difference"]


class Difference(NamedTuple):
    lines: list[LineChange]
    repriced_hours: list[int]
    causes: list[Cause]


def difference(state: State, month: str, before: int, after: int) -> Difference:
    lines = list(changed_lines(state, month, before, after))
    (repriced,) = (settled(state, month, before).price_e4 != settled(state, month, after).price_e4).nonzero()
    return Difference(lines, repriced.tolist(), list(causes(state, month, before, after)))
