"""Draws for a default in the regional market (MGP.11.3 a i). That money never enters the local books."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.quantities import cents
from istmo_market.contracts.business_days import business_day_after
from istmo_market.guarantees.instruments import REGIONAL_DEFAULTS, Instrument, RegionalDefault, draws


class RegionalDraw(NamedTuple):
    default: RegionalDefault
    date: dt.date
    instrument: Instrument
    cents: int


def regional_draws(state: State) -> list[RegionalDraw]:
    """On the business day after the due date, oldest default first. One repaid by that day draws nothing."""
    made: list[RegionalDraw] = []
    for row in sorted(REGIONAL_DEFAULTS.rows(state), key=lambda row: row.due):
        day = business_day_after(state, row.due)
        if is_owed(row, day):
            found = draws(state, day, "mer", {row.participant: cents(row.amount)}, not_refilled(made, day))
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
