"""The capacity that was available under each contract (RC 6.5.2)."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.quantities import rounded
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_settlement.rules.availability import Backing
from istmo_settlement.rules.contracts import by_line
from istmo_settlement.state import MarketMonth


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


REPORTS: list[Report[Any]] = [
    Report("contract-availability", ContractAvailability, "month", availability, private_to=("seller", "buyer"))
]
