"""What contracts gave in rationing, after the fact (RC 4.4.5.4, 5.5.6.2)."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.calendar import hours_of, month_of
from istmo_exact.quantities import fixed
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.rationing import RATIONING, RationedEnergy
from istmo_settlement.rules.rationing import claims
from istmo_settlement.state import MarketMonth


def rationing(state: State, period: str) -> Iterator[RationedEnergy]:
    """It says who is served first, and moves no money."""
    day = dt.date.fromisoformat(period)
    span = hours_of(day)
    month = MarketMonth(MonthEnergy(state, month_of(day), span))
    for at in np.flatnonzero(month.energy.system["rationing_mw"][span]).tolist():
        for who, ground, contract, seller, energy_wh in sorted(claims(month, span.start + at)):
            mwh = fixed(energy_wh, 6)
            yield RationedEnergy(
                date=day, hour=at + 1, participant=who, ground=ground, contract=contract, seller=seller, mwh=mwh
            )


HANDLERS = [RATIONING.handler(rationing)]
