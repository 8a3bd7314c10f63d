"""A version of a month as a whole, before it is recorded or after."""

from collections.abc import Sequence
from typing import NamedTuple, Self, cast

from istmo_eventlog.messages import Event, digest
from istmo_eventlog.state import State
from istmo_market.settlement.statements import MonthSettled, StatementIssued, settled, statements
from istmo_market.settlement.versions import Lines, VersionIssued


class Draft(NamedTuple):
    version: VersionIssued
    statements: list[StatementIssued]
    closing: MonthSettled

    @classmethod
    def among(cls, events: Sequence[Event]) -> Self | None:
        """None if the events of a settlement issue nothing."""
        versions = [event for event in events if isinstance(event, VersionIssued)]
        issued = [event for event in events if isinstance(event, StatementIssued)]
        return cls(versions[0], issued, cast(MonthSettled, events[-1])) if versions else None

    @classmethod
    def as_issued(cls, state: State, month: str, version: int | None = None) -> Self:
        closing = settled(state, month, version)
        (brief,) = state.events(VersionIssued, month, closing.version)
        return cls(brief, statements(state, month, closing.version), closing)

    @property
    def lines(self) -> Lines:
        return {one.participant: one.lines_cents for one in self.statements}

    @property
    def nets_cents(self) -> dict[str, int]:
        return {one.participant: one.net_cents for one in self.statements}

    @property
    def digest(self) -> str:
        """Of its prices, energy and amounts, what it carries, its number, and whether it is collected.

        Its date is left out, so that a trial can be issued on a later day.
        """
        lines = sorted((one.participant, sorted(one.lines_cents.items())) for one in self.statements)
        return digest([self.closing.month, self.closing.version, self.version.payable, self.closing.digest, lines])
