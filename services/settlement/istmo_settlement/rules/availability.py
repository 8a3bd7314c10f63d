"""The capacity that a seller put at each contract's disposal (RC 4.4.5.1, 6.5.2.2, 6.5.2.7)."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import Array, times, zeros
from istmo_exact.calendar import days_of, hours_within
from istmo_exact.quantities import micro
from istmo_market.contracts.contract_terms import hourly_term
from istmo_market.contracts.contracts import CAPACITY_TESTS, Contract
from istmo_market.contracts.fleets import Source
from istmo_market.settlement.changes import AVAILABILITY_SOLD_ONCE
from istmo_settlement.rules.contracts import Delivery
from istmo_settlement.rules.output import Stretch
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

    def of(self, delivery: Delivery) -> Availability:
        energy, contract = self.month.energy, delivery.contract
        contracted_w = contract.capacity_w * delivery.days.repeat(24)
        percent_e6 = hourly_term(
            energy.state, contract, delivery.periods, days_of(energy.month), "availability_percent", 6
        )
        if AVAILABILITY_SOLD_ONCE.applies(energy.state):
            available_w = self._available_w[contract]
        else:
            available_w = self._counted_twice_w(delivery, contracted_w)
        return Availability(contracted_w, times(contracted_w, percent_e6, 100 * 10**6), available_w)

    @cached_property
    def _available_w(self) -> dict[Contract, Array]:
        total: dict[Contract, Array] = defaultdict(lambda: zeros(self.month.energy.hours))
        for stretch in self.month.stretches:
            for contract, watts in self._shared_out(stretch):
                total[contract][stretch.hours] = watts
        return total

    def _shared_out(self, stretch: Stretch) -> Iterator[tuple[Contract, Array]]:
        """A unit backs the contracts that name it, and what is left of the fleet backs the others.

        Those that it falls short of bear that in proportion to their MW. Reserve passes on as it was available.
        Imported reserve counts whole, since no unit of it is known.
        """
        (hours, fleets), deliveries = stretch, self.month.deliveries
        left_w: dict[str, dict[Source, Array]] = defaultdict(dict)
        for source, owner in fleets.owners.items():
            whole_w = np.full(hours.stop - hours.start, fleets.size_w[source])
            left_w[owner][source] = (
                self.tested_w[self.month.energy.unit_row[source], hours] if isinstance(source, str) else whole_w
            )
        asked = {
            d.contract.seller
            for d in deliveries
            if d.contract.availability_percent is not None or d.contract.kind == "reserve"
        }
        wanted_w = {
            key: watts
            for key, d in enumerate(deliveries)
            if d.contract.seller in asked and (watts := d.contract.capacity_w * d.days.repeat(24)[hours]).any()
        }
        for turn in fleets.turns({key: deliveries[key].contract for key in wanted_w}):
            bought: list[tuple[str, Source, Array]] = []
            for (seller, named), keys in turn.items():
                if not (sources := [source for source in left_w[seller] if named in (None, source)]):
                    continue
                pool_w, sold_w = (
                    np.array([left_w[seller][s] for s in sources]),
                    np.sum([wanted_w[k] for k in keys], axis=0),
                )
                backing_w = np.minimum(pool_w.sum(axis=0), sold_w)
                for key in keys:
                    contract, watts = deliveries[key].contract, times(wanted_w[key], backing_w, np.maximum(sold_w, 1))
                    yield contract, watts
                    if fleets.passes_on(contract):
                        bought += [(contract.buyer, *pair) for pair in zip(sources, _drawn(pool_w, watts), strict=True)]
                left_w[seller].update(zip(sources, pool_w - _drawn(pool_w, backing_w), strict=True))
            for buyer, source, watts in bought:
                left_w[buyer][source] = left_w[buyer].get(source, 0) + watts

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

    def _counted_twice_w(self, delivery: Delivery, contracted_w: Array) -> Array:
        """Format 1: a named unit backed the fleet's contracts as well, and reserve bought counted whole."""
        contract, backing_w = delivery.contract, zeros(self.month.energy.hours)
        for at, hours, unit in self.month.energy.unit_spans:
            if unit.participant == contract.seller and contract.unit in (None, unit.unit):
                backing_w[hours] += self.tested_w[at, hours]
        if not contract.unit:
            backing_w += self._committed_w["bought", contract.seller].repeat(24)
        sold_w = self._committed_w[("unit", contract.unit) if contract.unit else ("sold", contract.seller)].repeat(24)
        return times(contracted_w, np.minimum(backing_w, sold_w), np.maximum(sold_w, 1))


def _drawn(pool_w: Array, watts: Array) -> Array:
    """Each hour's W from the pool's rows in proportion. Running totals are rounded, so that they add up."""
    return np.diff(times(pool_w.cumsum(axis=0), watts, np.maximum(pool_w.sum(axis=0), 1)), axis=0, prepend=0)
