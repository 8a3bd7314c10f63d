"""What contracts gave after the fact: energy in rationing, and available capacity (RC 4.4.5, 5.5.6.2, 6.5.2)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_market.calendar import hours_of, month_of
from istmo_market.energy import MonthEnergy
from istmo_market.messages.rationing import RATIONING, RationedEnergy
from istmo_market.quantities import fixed, rounded
from istmo_market.results import Report
from istmo_settlement.rules.availability import Backing
from istmo_settlement.rules.contracts import by_line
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


class ContractAvailability(Model):
    """A month's mean MW under each contract that is paid by availability (RC 6.5.2.4 to 6.5.2.7)."""

    contract: str
    seller: str
    buyer: str
    contracted_mw: Decimal
    target_mw: Decimal
    available_mw: Decimal
    paid_mw: Decimal
    short_mw: Decimal


def availability(state: State, period: str) -> Iterator[ContractAvailability]:
    month = MarketMonth(MonthEnergy(state, period))
    backing, targeted = Backing(month), [d for d in month.deliveries if d.contract.availability_percent is not None]
    for ids, parts in by_line(targeted):
        sums = np.sum([(*a, a.paid_w, a.target_w - a.paid_w) for a in map(backing.of, parts)], axis=(0, 2))
        means = [rounded(Fraction(total, month.energy.hours * 10**6), 6) for total in sums.tolist()]
        yield ContractAvailability.model_validate(
            dict(zip(ContractAvailability.model_fields, (*ids, *means), strict=True))
        )


HANDLERS = [RATIONING.handler(rationing)]
REPORTS: list[Report[Any]] = [
    Report("contract-availability", ContractAvailability, "month", availability, private_to=("seller", "buyer"))
]
