"""Amounts carried from other months: adjustments (RC 14.8.1.4) and late interest (MGP.12.1.6, 12.1.7)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import today
from istmo_market.settlement.carries import carried_cents, uncarried
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.versions import VERSIONS, Carry, stated_lines
from istmo_settlement.rules.terms import MONEY, Term, lump_sums
from istmo_settlement.state import MarketMonth

CARRIED = {"adjustment", "interest"}


def is_payable(state: State, month: str) -> bool:
    """Whether the month's next version is the one to collect: until the end of the due date it is (RC 14.8.1.2)."""
    versions, dates, ended = state.fold(VERSIONS).get(month), CALENDAR.index(state).get(month), today(state)
    return not versions or (versions[-1].payable and not (dates and ended and ended >= dates.due))


def new_carries(state: State, month: str) -> Iterator[Carry]:
    """What no statement has carried yet, and the month's next version would.

    A version that is not collected takes only the interest that falls on its own month.
    """
    payable = is_payable(state, month)
    return (c for c in uncarried(state) if c.statement == month or (payable and (c.statement or "") < month))


def terms(month: MarketMonth) -> list[Term]:
    """What one version of a month has carried, every later version of it carries too."""
    state = month.state
    kept = [carry for issued in state.fold(VERSIONS).get(month.name, ()) for carry in issued.carries]
    return [
        _interest(state, carry) if carry.statement else _adjustment(state, carry)
        for carry in (*kept, *new_carries(state, month.name))
    ]


def _adjustment(state: State, carry: Carry) -> Term:
    """Fees are left out: their difference is owed straight to the transmission company."""
    old, new = (stated_lines(state, carry.month, version) for version in (carry.after, carry.through))
    participants, pool = sorted(old | new), [name for name, concept in CONCEPTS.items() if concept.closes_with]
    differences = [[new.get(who, {}).get(c, 0) - old.get(who, {}).get(c, 0) for c in pool] for who in participants]
    return Term(
        "adjustment",
        Phrase("terms.resettlement", month=carry.month),
        "RC 14.8.1.4",
        Phrase("terms.resettlement_formula", month=carry.month, after=carry.after, through=carry.through),
        participants,
        [Phrase("log.name", name=concept) for concept in pool],
        np.array(differences, np.int64).reshape(-1, len(pool)),
        [10**4] * len(pool),
        MONEY,
    )


def _interest(state: State, carry: Carry) -> Term:
    if carry.after:
        title = Phrase("terms.corrected_interest", month=carry.month)
    else:
        title = Phrase("terms.interest", month=carry.month)
    formula = Phrase("terms.interest_formula", month=carry.month)
    return replace(
        lump_sums("interest", title, "MGP.12.1.3", carry.month, carried_cents(state, carry)), formula=formula
    )
