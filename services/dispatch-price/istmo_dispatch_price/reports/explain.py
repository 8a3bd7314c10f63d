"""Shows the merit order behind a settled hour's price, at the cut that its statements recorded."""

from collections.abc import Sequence

from istmo_dispatch_price.rules.imports import import_offers
from istmo_dispatch_price.rules.price import Stack, failure_on, failure_units
from istmo_eventlog.state import State
from istmo_exact.arrays import Array
from istmo_exact.calendar import days_of
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MeritOrder, RankedOffer


class PricedMonth:
    def __init__(self, state: State, month: str, price_e4: Array, set_by: Sequence[str]) -> None:
        """`state` is at the cut of the statements that were issued at those prices."""
        self._state, self._month, self._price_e4, self._set_by = state, month, price_e4, set_by
        energy = MonthEnergy(state, month)
        self._offers = Stack(list(energy.units), energy.declared["available_mw"], energy.declared["cost"])
        self._offers += import_offers(energy)
        self._demand_w = energy.supplied_wh + energy.system["rationing_mw"]
        self._requirement_w = self._demand_w + energy.system["reserve_mw"]

    def merit_order(self, hour: int) -> MeritOrder:
        """Of the whole hour, counted from 0. One priced in parts (RC 9.5.3.2) may have a price between two costs."""
        demand_w, requirement_w = self._demand_w[[hour]], self._requirement_w[[hour]]
        failure = failure_on(self._state, days_of(self._month)[hour // 24])
        stack = self._offers.during([hour]) + failure_units(failure, demand_w, requirement_w)
        rows = zip(stack.names, stack.available_w[:, 0].tolist(), stack.cost_e4[:, 0].tolist(), strict=True)
        offers = [RankedOffer(name=name, available_w=watts, cost_e4=cost) for name, watts, cost in rows if watts]
        return MeritOrder(
            offers=tuple(sorted(offers, key=lambda offer: offer.cost_e4)),
            demand_w=int(demand_w[0]),
            requirement_w=int(requirement_w[0]),
            set_by=self._set_by[hour],
            price_e4=int(self._price_e4[hour]),
        )
