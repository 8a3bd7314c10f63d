"""A month settled again on a scratch copy of the market, and what that changes for each participant."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from istmo_desk.market import Market
from istmo_desk.stale import is_untouched
from istmo_eventlog.messages import Command
from istmo_eventlog.runtime import Outcome
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import StatementIssued, settled, statements

BILATERAL = "contracts"
"""Contract money, which is on no line of a statement but is what a trial of other contracts is about."""

CARRIED = ("adjustment", "interest")
"""They come from other months. A new version takes in those that are waiting, whatever is tried."""

Amounts = dict[str, Counter[str]]
"""Cents by participant and concept."""


class Change(NamedTuple):
    participant: str
    concept: str
    before: int
    after: int


def amounts(issued: Iterable[StatementIssued]) -> Amounts:
    cents: Amounts = defaultdict(Counter)
    for statement in issued:
        cents[statement.participant].update(statement.lines_cents)
        for line in statement.contracts:
            paid = line.energy_cents + line.capacity_cents - line.option_cents
            cents[statement.participant][BILATERAL] -= paid
            cents[line.seller][BILATERAL] += paid
    return cents


def keep_carried(before: Amounts, after: Amounts) -> None:
    for who in before.keys() | after.keys():
        for concept in CARRIED:
            after[who][concept] = before[who][concept]


def changes(before: Amounts, after: Amounts) -> Iterator[Change]:
    for who in sorted(before.keys() | after.keys()):
        for concept in (*CONCEPTS, BILATERAL):
            if before[who][concept] != after[who][concept]:
                yield Change(who, concept, before[who][concept], after[who][concept])


class Trial(NamedTuple):
    before: Amounts
    after: Amounts
    version: int | None
    """The one that `before` is; None where it is what the month's present inputs would give."""
    outcomes: list[Outcome]


class Unsettled(Exception):
    """The month cannot be settled, as it stands or with the trial."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        self.outcomes = outcomes


def what_if(scratch: Market, month: str, commands: Iterable[Command]) -> Trial:
    pending = [] if is_untouched(scratch.state(), month) else scratch.settle(month)
    if any(outcome.refusals for outcome in pending):
        raise Unsettled([outcome._replace(flags=[]) for outcome in pending])
    version = None if pending and pending[-1].changes else settled(scratch.state(), month).version
    before = amounts(statements(scratch.state(), month))
    outcomes = scratch.send(commands) + scratch.settle(month)
    if outcomes[-1].refusals:
        raise Unsettled(outcomes)
    after = amounts(statements(scratch.state(), month))
    keep_carried(before, after)
    return Trial(before, after, version, outcomes)
