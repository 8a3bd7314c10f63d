"""A month settled again on a scratch copy of the market, and what that changes for each participant."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from istmo.terminal import show, show_table
from istmo_eventlog.state import State
from istmo_market.concepts import CONCEPTS
from istmo_market.messages.statements import statements
from istmo_market.quantities import fixed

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


def amounts(state: State, month: str) -> Amounts:
    cents: Amounts = defaultdict(Counter)
    for statement in statements(state, month):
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


def show_changes(before: Amounts, after: Amounts) -> None:
    """A row for each participant affected: its net in the pool, then the difference in each concept."""
    found = list(changes(before, after))
    if not found:
        show("No amount changes.")
        return
    moved = {change.concept for change in found}
    concepts = [concept for concept in (*CONCEPTS, BILATERAL) if concept in moved]
    rows = []
    for who in dict.fromkeys(change.participant for change in found):
        old, new = (sum(side[who][c] for c in CONCEPTS if CONCEPTS[c].closes_with) for side in (before, after))
        cents = [old, new, new - old, *(after[who][concept] - before[who][concept] for concept in concepts)]
        rows.append([who, *(fixed(figure, 2) for figure in cents)])
    show_table(["participant", "net before", "net after", "difference", *concepts], rows)
