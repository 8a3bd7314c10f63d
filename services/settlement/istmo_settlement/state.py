"""A month as the charges see it: its energy, prices and contract deliveries, folded at one cut."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import DAY, hour_label
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import CONSUMERS, today
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_settlement.rules.contracts import Delivery, deliveries
from istmo_settlement.rules.exchange_energy import exchanged_wh


@dataclass
class MarketMonth:
    """Arrays have a row for each of `participants` and a column for each hour."""

    energy: MonthEnergy

    @property
    def state(self) -> State:
        return self.energy.state

    @property
    def name(self) -> str:
        return self.energy.month

    @cached_property
    def participants(self) -> list[str]:
        return list(self.energy.participants)

    @cached_property
    def hour_labels(self) -> list[Phrase]:
        return [hour_label(self.name, index) for index in range(self.energy.hours)]

    @cached_property
    def priced(self) -> MonthPriced:
        priced = self.state.latest(MonthPriced, self.name)
        if priced is None or priced.basis != self.energy.basis:
            raise Refusal("settlement.month_unpriced", "RC 9.5.1.3", month=self.name)
        return priced

    @cached_property
    def price_e4(self) -> list[int]:
        prices: list[int] = self.priced.price_e4.tolist()
        return prices

    @cached_property
    def consumption_wh(self) -> Array:
        """Consumers' withdrawal. A generator's station use is left out."""
        consumes = np.array([row.kind in CONSUMERS for row in self.energy.participants.values()])
        consumption: Array = self.energy.withdrawal_wh * consumes[:, None]
        return consumption

    @cached_property
    def deliveries(self) -> list[Delivery]:
        """A contract across the border has the energy that was scheduled under it, whatever its own rule."""
        return [
            delivery if scheduled is None else replace(delivery, energy_wh=scheduled * delivery.days.repeat(24))
            for delivery in deliveries(self.energy)
            for scheduled in [self.energy.border.contract_wh(delivery.contract)]
        ]

    def crosses_border(self, delivery: Delivery) -> bool:
        return self.energy.border.contract_wh(delivery.contract) is not None

    @cached_property
    def bilateral_wh(self) -> Array:
        """Bought less sold under supply and reserve contracts. Imports and exports are injection and withdrawal."""
        row, net = self.energy.participant_row, zeros(len(self.participants), self.energy.hours)
        for delivery in self.deliveries:
            if not self.crosses_border(delivery):
                net[row[delivery.contract.buyer]] += delivery.energy_wh
                net[row[delivery.contract.seller]] -= delivery.energy_wh
        return net

    @cached_property
    def contracted_wh(self) -> Array:
        return self.bilateral_wh + exchanged_wh(self.energy, self.bilateral_wh)

    @cached_property
    def position_wh(self) -> Array:
        """Sold on the spot market where positive, bought where negative (RC 8.3.2)."""
        return self.energy.injection_wh - self.energy.withdrawal_wh + self.contracted_wh

    def by_owner(self, by_unit: Array) -> Array:
        """Adds up rows of units into rows of participants."""
        total = zeros(len(self.participants), by_unit.shape[1])
        np.add.at(total, [self.energy.participant_row[u.participant] for u in self.energy.units.values()], by_unit)
        return total


def current_day(state: State, earliest: dt.date) -> dt.date:
    """The day that is running on the market's clock, or `earliest` if the clock has yet to reach it."""
    ended = today(state)
    return max(ended + DAY, earliest) if ended else earliest
