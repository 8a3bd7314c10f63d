"""The capacity that a seller put at each contract's disposal (RC 4.4.5.1, 6.5.2.2, 6.5.2.7)."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import Array, times, zeros
from istmo_exact.calendar import days_of, hours_within
from istmo_exact.quantities import micro
from istmo_market.contracts.contract_terms import hourly_term
from istmo_market.contracts.contracts import CAPACITY_TESTS
from istmo_settlement.rules.contracts import Delivery, backing_units
from istmo_settlement.state import MarketMonth


class Availability(NamedTuple):
    """Of one buyer's part, in each hour."""

    contracted_w: Array
    target_w: Array
    available_w: Array

    @property
    def paid_w(self) -> Array:
        """An hour above its target does not make up for one below it."""
        paid: Array = np.minimum(self.available_w, self.target_w)
        return paid


class Backing:
    """What stood behind each seller's contracts in a month."""

    def __init__(self, month: MarketMonth) -> None:
        self.month = month

    @cached_property
    def tested_w(self) -> Array:
        """Declared availability, by unit. A failed test caps it from the start of its day until the next test."""
        energy = self.month.energy
        declared_w = energy.declared["available_mw"]
        available_w = declared_w.copy()
        for test in CAPACITY_TESTS.rows(energy.state):
            row, hours = energy.unit_row[test.unit], hours_within(energy.month, test.date, None)
            available_w[row, hours] = np.minimum(declared_w[row, hours], 2**62 if test.passed else micro(test.mw))
        return available_w

    @cached_property
    def _committed_w(self) -> dict[tuple[str, str | None], Array]:
        """By day: capacity `sold` by a party or from a `unit`, and reserve `bought`."""
        total: dict[tuple[str, str | None], Array] = defaultdict(lambda: zeros(self.month.energy.hours // 24))
        for delivery in self.month.deliveries:
            if watts := (contract := delivery.contract).capacity_w:
                buyer = contract.buyer if contract.kind == "reserve" else None
                for key in (("sold", contract.seller), ("unit", contract.unit), ("bought", buyer)):
                    total[key] += watts * delivery.days
        return total

    def of(self, delivery: Delivery) -> Availability:
        """A named unit backs the contracts that name it; otherwise the fleet and the reserve bought back all sales.

        When that falls short, each contract bears the shortfall in proportion to its MW.
        """
        energy, contract = self.month.energy, delivery.contract
        backing_w = self.tested_w[backing_units(energy, contract)[0]].sum(axis=0)
        if not contract.unit:
            backing_w += self._committed_w["bought", contract.seller].repeat(24)
        sold_w = self._committed_w[("unit", contract.unit) if contract.unit else ("sold", contract.seller)].repeat(24)
        contracted_w = contract.capacity_w * delivery.days.repeat(24)
        percent_e6 = hourly_term(
            energy.state, contract, delivery.periods, days_of(energy.month), "availability_percent", 6
        )
        available_w = times(contracted_w, np.minimum(backing_w, sold_w), np.maximum(sold_w, 1))
        return Availability(contracted_w, times(contracted_w, percent_e6, 100 * 10**6), available_w)
