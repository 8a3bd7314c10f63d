"""Shows the merit order behind a settled hour's price, at the cut that its statements recorded."""

from istmo_dispatch_price.rules.imports import import_offers
from istmo_dispatch_price.rules.price import Stack, failure_on, failure_units
from istmo_eventlog.state import State
from istmo_market.calendar import days_of
from istmo_market.energy import MonthEnergy
from istmo_market.explanation import MeritOrder, RankedOffer
from istmo_market.messages.statements import MonthSettled, settled


class PricedMonth:
    def __init__(self, state: State, month: str, version: int | None = None) -> None:
        self.closing = settled(state, month, version)
        self._state = state.at(state.decision(state.places(MonthSettled, month, self.closing.version)[-1]).cut)
        energy = MonthEnergy(self._state, month)
        self._offers = Stack(list(energy.units), energy.declared["available_mw"], energy.declared["cost"])
        self._offers += import_offers(energy)
        self._demand_w = energy.injection_wh.sum(axis=0) + energy.system["rationing_mw"]
        self._requirement_w = self._demand_w + energy.system["reserve_mw"]

    def merit_order(self, hour: int) -> MeritOrder:
        """Of the whole hour, counted from 0. One priced in parts (RC 9.5.3.2) may have a price between two costs."""
        demand_w, requirement_w = self._demand_w[[hour]], self._requirement_w[[hour]]
        failure = failure_on(self._state, days_of(self.closing.month)[hour // 24])
        stack = self._offers.during([hour]) + failure_units(failure, demand_w, requirement_w)
        rows = zip(stack.names, stack.available_w[:, 0].tolist(), stack.cost_e4[:, 0].tolist(), strict=True)
        offers = [RankedOffer(name=name, available_w=watts, cost_e4=cost) for name, watts, cost in rows if watts]
        return MeritOrder(
            offers=tuple(sorted(offers, key=lambda offer: offer.cost_e4)),
            demand_w=int(demand_w[0]),
            requirement_w=int(requirement_w[0]),
            set_by=self.closing.set_by[hour],
            price_e4=int(self.closing.price_e4[hour]),
        )
