"""A month as the charges see it: its energy, prices and contract deliveries, folded at one cut."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, Mask, zeros
from istmo_exact.calendar import DAY, hour_label
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import CONSUMERS, today
from istmo_market.dispatch_price.border import Trade
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.settlement.changes import EXPORTS_CONSUME
from istmo_settlement.rules.contracts import Delivery, delivered, in_force
from istmo_settlement.rules.exchange_energy import exchanged_wh
from istmo_settlement.rules.output import Stretch, stretches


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

    def loads(self, *kinds: str) -> Mask:
        """Where a participant's own withdrawal is that of such a kind, or a foreign company's (RC 13.2.1.4)."""
        return self.energy.is_of_kind(*kinds, *(["foreign"] if EXPORTS_CONSUME.applies(self.state) else []))

    @cached_property
    def exports(self) -> list[Trade]:
        """Those that an agent bears as a large client, as far as they flowed (RC 13.2.1.5, 13.3.1.4)."""
        flows = self.energy.flows if EXPORTS_CONSUME.applies(self.state) else ()
        return [trade for trade in flows if trade.direction == "export" and trade.participant and trade.wh]

    def charged_wh(self, *kinds: str) -> Array:
        """The withdrawal of those kinds, and every agent's exports. In format 1 an export took its agent's kind."""
        if not EXPORTS_CONSUME.applies(self.state):
            return self.energy.withdrawal_wh * self.loads(*kinds)
        return self.energy.with_trades(self.energy.own_withdrawal_wh * self.loads(*kinds), self.exports)

    @cached_property
    def consumption_wh(self) -> Array:
        """What shared charges fall on. A generator's station use is left out, and so is inadvertent energy."""
        return self.charged_wh(*CONSUMERS)

    @cached_property
    def _in_force(self) -> list[Delivery]:
        return in_force(self.energy)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Their contracts are keyed by their place in `deliveries`."""
        return stretches(self.energy, [(delivery.contract, delivery.days) for delivery in self._in_force])

    @cached_property
    def deliveries(self) -> list[Delivery]:
        return list(delivered(self.energy, self._in_force, self.stretches))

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


def current_day(state: State, earliest: dt.date) -> dt.date:
    """The day that is running on the market's clock, or `earliest` if the clock has yet to reach it."""
    ended = today(state)
    return max(ended + DAY, earliest) if ended else earliest
