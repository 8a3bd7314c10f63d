"""The predispatch: one model run twice, for the price and for the load (RC 9.5.1.2, 9.5.2).

A run gives the output of the units that have limits. Everything else follows from it here, in whole watts.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from istmo_dispatch_price.rules.limits import Limits
from istmo_dispatch_price.rules.price import Failure, Prices, Stack, accepted_w, failure_units, prices_of
from istmo_eventlog.messages import Refusal
from istmo_exact.apportion import apportion
from istmo_exact.arrays import Array, zeros
from istmo_language.phrases import Phrase

INTERRUPTIBLE = "interruptible"

Outputs = Mapping[str, Array]
"""By unit, for each hour."""


@dataclass(frozen=True)
class Run:
    """The least cost at which `offers` cover `requirement_w`. Only units have limits, and they come first."""

    offers: Stack
    limits: Mapping[str, Limits]
    requirement_w: Array

    def row(self, unit: str) -> int:
        return self.offers.names.index(unit)

    def by_merit(self) -> Outputs | None:
        """The merit order's outputs, which are the cheapest, unless they break a limit."""
        taken_w = accepted_w(self.offers, self.requirement_w)
        outputs = {unit: taken_w[self.row(unit)] for unit in self.limits}
        return None if self.fault(outputs) else outputs

    def fault(self, outputs: Outputs) -> Phrase | None:
        if outputs.keys() != self.limits.keys():
            return Phrase("predispatch.wrong_units")
        for unit, limits in self.limits.items():
            if broken := limits.fault(outputs[unit], self.offers.available_w[self.row(unit)]):
                return Phrase("predispatch.breaks_limit", limit=broken, unit=unit)
        if (sum(outputs.values(), zeros(24)) > self.requirement_w).any():
            return Phrase("predispatch.over_requirement")
        return None

    def checked(self, outputs: Outputs | None) -> Outputs:
        """With no outputs given, those of the merit order."""
        if outputs is None and (outputs := self.by_merit()) is None:
            raise Refusal("predispatch.needs_solver", "RC 9.5.2.2")
        if fault := self.fault(outputs):
            raise Refusal("predispatch.not_a_dispatch", "RC 9.5.2.2", fault=fault)
        return outputs


class PricedDay(NamedTuple):
    prices: Prices
    called_w: dict[str, Array]
    """By consumer."""


@dataclass(frozen=True)
class Day:
    """What is expected of a day. Arrays have a column for each of its hours."""

    date: dt.date
    units: Stack
    limits: Mapping[str, Limits]
    blocks: Stack
    """Interruptible demand, under its consumers' ids."""
    failure: Failure | None
    demand_w: Array
    reserve_w: Array

    @property
    def price_run(self) -> Run:
        """Units, then interruptible demand, then failure units, against demand and reserve (RC 9.5.1.4)."""
        requirement_w = self.demand_w + self.reserve_w
        offers = self.units + self.blocks + failure_units(self.failure, self.demand_w, requirement_w)
        return Run(offers, self.limits, requirement_w)

    def priced(self, outputs: Outputs) -> PricedDay:
        """The merit order, in which a unit offers what its limits leave it in the price run (RC 9.5.2.1).

        One that has a minimum and is stopped offers nothing. Where no limit binds, this is the ex-post rule.
        """
        offered_w = self.units.available_w.copy()
        for unit, limits in self.limits.items():
            row = self.units.names.index(unit)
            offered_w[row] = limits.ceiling_w(outputs[unit], offered_w[row]) * (
                (outputs[unit] > 0) | (not limits.min_w)
            )
        names = self.units.names + [INTERRUPTIBLE] * len(self.blocks.names)
        both = Stack(self.units.names, offered_w, self.units.cost_e4) + self.blocks
        offers, requirement_w = Stack(names, both.available_w, both.cost_e4), self.demand_w + self.reserve_w
        taken_w = accepted_w(offers + failure_units(self.failure, self.demand_w, requirement_w), requirement_w)
        prices = prices_of(offers, self.failure, self.demand_w, self.reserve_w, self.date)
        return PricedDay(prices, self._calls(taken_w[len(self.units.names) : len(names)], prices.price_e4))

    def _calls(self, taken_w: Array, price_e4: Array) -> dict[str, Array]:
        """Blocks under the price are called whole. Those at the price share what is still needed (RC 9.4.1.3)."""
        for hour in range(24):
            tied = np.flatnonzero(self.blocks.cost_e4[:, hour] == price_e4[hour]).tolist()
            offered_w = {row: int(self.blocks.available_w[row, hour]) for row in tied}
            taken_w[tied, hour] = list(apportion(int(taken_w[tied, hour].sum()), offered_w).values())
        called_w: dict[str, Array] = {}
        for who, block_w in zip(self.blocks.names, taken_w, strict=True):
            if block_w.any():
                called_w[who] = called_w.get(who, 0) + block_w
        return called_w

    def load_run(self, priced: PricedDay) -> Run:
        """The units alone, against the demand that is not interrupted (RC 9.5.2.2). Reserve is what they have left."""
        return Run(self.units, self.limits, np.maximum(self.demand_w - sum(priced.called_w.values(), zeros(24)), 0))


def programme_w(run: Run, outputs: Outputs) -> Array:
    """Units with no limits take the rest, cheapest first and equal costs by id."""
    free_w, fixed_w = run.offers.available_w.copy(), np.zeros_like(run.offers.available_w)
    for unit, output_w in outputs.items():
        free_w[run.row(unit)], fixed_w[run.row(unit)] = 0, output_w
    free = Stack(run.offers.names, free_w, run.offers.cost_e4)
    return fixed_w + accepted_w(free, run.requirement_w - fixed_w.sum(axis=0))
