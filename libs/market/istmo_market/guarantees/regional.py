"""A default in the regional market (MGP.11.1 b, 11.3 a i), of which each dollar is drawn once.

What the debtor's statement billed is drawn in the books. The rest is drawn here, and never enters them.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.quantities import cents
from istmo_market.collections.changes import REGIONAL_DEBTS
from istmo_market.collections.ledger import closed_before, notes_day, taken_by_books
from istmo_market.contracts.business_days import business_day_after
from istmo_market.guarantees.instruments import REGIONAL_DEFAULTS, Instrument, RegionalDefault, draws
from istmo_market.settlement.versions import VERSIONS, payable_version, stated_lines


class RegionalDraw(NamedTuple):
    default: RegionalDefault
    date: dt.date
    instrument: Instrument
    cents: int


def regional_lines(state: State, month: str) -> Counter[str]:
    """In cents, on the version that is collected."""
    versions = state.fold(VERSIONS).get(month)
    lines = stated_lines(state, month, payable_version(versions)) if versions else {}
    return Counter({who: own["regional"] for who, own in lines.items() if "regional" in own})


def billed_cents(state: State, default: RegionalDefault) -> int:
    """The part that is on the debtor's statement."""
    if business_day_after(state, default.due) <= closed_before(state, REGIONAL_DEBTS):
        return 0
    return min(cents(default.amount), max(-regional_lines(state, default.month)[default.participant], 0))


def day_in_books(state: State, default: RegionalDefault) -> dt.date:
    return max(business_day_after(state, default.due), notes_day(default.month))


def regional_draws(state: State, in_books: Callable[[dt.date], Counter[str]] | None = None) -> list[RegionalDraw]:
    """On the business day after the due date, oldest default first. One repaid by that day draws nothing.

    They come after the books' own draws of that day, which `in_books` gives while the books are being run.
    """
    made: list[RegionalDraw] = []
    for row in sorted(REGIONAL_DEFAULTS.rows(state), key=lambda row: row.due):
        day = business_day_after(state, row.due)
        if is_owed(row, day) and (unbilled := cents(row.amount) - billed_cents(state, row)):
            taken = not_refilled(made, day) + (in_books or partial(taken_by_books, state))(day)
            found = draws(state, day, "mer", {row.participant: unbilled}, taken)
            made += [RegionalDraw(row, day, instrument, amount) for _, instrument, amount in found]
    return made


def is_owed(default: RegionalDefault, day: dt.date) -> bool:
    return default.repaid is None or day < default.repaid


def not_refilled(made: list[RegionalDraw], day: dt.date) -> Counter[str]:
    """Cents by instrument, at the end of that day."""
    taken: Counter[str] = Counter()
    for draw in made:
        if draw.date <= day and is_owed(draw.default, day):
            taken[draw.instrument.instrument] += draw.cents
    return taken
