"""A month's versions in brief: their lines, whether they are collected, and what they carry (RC 14.8)."""

from typing import Literal

from pydantic import Field

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import Date, Month
from istmo_market.settlement.concepts import CONCEPTS

Lines = dict[str, dict[str, int]]
"""Cents by participant and concept."""


class LinesStated(Event):
    """The lines of a version's statements without the hours behind them, in as many parts as they need."""

    service = "settlement"
    month: Month
    version: int
    lines_cents: Lines

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.version)


class Carry(Model):
    """What changed between two versions of a month's statements, or of the late interest on them."""

    concept: Literal["adjustment", "interest"]
    month: Month
    statement: Month | None = Field(default=None, description="of interest: the month on which it falls")
    after: int
    through: int


class VersionIssued(Event):
    """A payable version replaces the one before for collection. Any other leaves it payable (RC 14.8.1.2)."""

    service = "settlement"
    month: Month
    version: int
    date: Date
    payable: bool
    carries: tuple[Carry, ...] = Field(default=(), description="those that no earlier version of the month had")

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.version)


def _add_version(months: dict[str, list[VersionIssued]], event: VersionIssued) -> dict[str, list[VersionIssued]]:
    months.setdefault(event.month, []).append(event)
    return months


VERSIONS: Fold[dict[str, list[VersionIssued]]] = Fold((VersionIssued,), dict, _add_version)
"""By month, oldest first."""


def payable_version(versions: list[VersionIssued]) -> int:
    return max(issued.version for issued in versions if issued.payable)


def stated_lines(state: State, month: str, version: int) -> Lines:
    return {who: lines for part in state.events(LinesStated, month, version) for who, lines in part.lines_cents.items()}


def pool_cents(lines: dict[str, int]) -> int:
    """A participant's result in the pool: a creditor's is positive (RC 14.6.1.3)."""
    return sum(cents for concept, cents in lines.items() if CONCEPTS[concept].closes_with)


def stated_nets(state: State, month: str, version: int) -> dict[str, int]:
    return {who: pool_cents(lines) for who, lines in stated_lines(state, month, version).items()}
