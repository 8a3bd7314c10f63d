"""Prices a month or a day after the fact, and finds its forced generation (RC 9.5.1.3, 9.6.1.3)."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from istmo_dispatch_price.rules.imports import import_offers
from istmo_dispatch_price.rules.price import Stack, failure_units, marginal_offers
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.arrays import Array, zeros
from istmo_market.calendar import days_of, hours_of, month_of
from istmo_market.energy import MonthEnergy
from istmo_market.intake import takes
from istmo_market.messages.prices import (
    DAY_PRICES,
    FAILURE_COSTS,
    FAILURE_LEVELS,
    RESTRICTIONS,
    SYSTEM,
    GenerationForced,
    HourPrice,
    MonthPriced,
    PriceMonth,
)
from istmo_market.parameters import require
from istmo_market.quantities import e4, fixed
from istmo_market.results import Report


class Prices(NamedTuple):
    price_e4: Array
    set_by: tuple[str, ...]
    demand_wh: Array


def dispatch(energy: MonthEnergy, days: list[dt.date]) -> Prices:
    """Only the hours of `days` mean anything."""
    levels_e4, costs_e4 = zeros(4, energy.hours), zeros(4, energy.hours)
    for day in days:
        require(energy.state, day, *FAILURE_COSTS)
        for parameters, hourly in ((FAILURE_LEVELS, levels_e4), (FAILURE_COSTS, costs_e4)):
            values = [e4(parameter.on(energy.state, day)) for parameter in parameters]
            if values != sorted(values):
                names = f"{parameters[0].name} to {parameters[-1].name}"
                raise Refusal(f"{names} must not fall, and do on {day}", parameters[0].article)
            hourly[:, hours_of(day)] = np.array(values)[:, None]
    demand_w = energy.injection_wh.sum(axis=0) + energy.system["rationing_mw"]
    requirement_w = demand_w + energy.system["reserve_mw"]
    stack = Stack(list(energy.units), energy.declared["available_mw"], energy.declared["cost"])
    stack += import_offers(energy) + failure_units(demand_w, requirement_w, levels_e4, costs_e4)
    marginal = marginal_offers(stack, requirement_w)
    return Prices(stack.cost_e4[marginal, np.arange(energy.hours)], tuple(stack.names[i] for i in marginal), demand_w)


def price_month(state: State, command: PriceMonth) -> Iterator[Event]:
    """Records only what differs from the last run."""
    month, energy = command.month, MonthEnergy(state, command.month)
    prices = dispatch(energy, days_of(month))
    excess_e4 = energy.declared["cost"] - prices.price_e4
    for unit, at in energy.unit_row.items():
        hours = np.flatnonzero((excess_e4[at] > 0) & (energy.generation_wh[at] > 0))
        forced = GenerationForced(
            month=month,
            unit=unit,
            hours=hours,
            energy_wh=energy.generation_wh[at, hours],
            excess_e4=excess_e4[at, hours],
        )
        earlier = state.latest(GenerationForced, month, unit)
        if earlier.to_json() != forced.to_json() if earlier else hours.size:
            yield forced
    priced, last = (
        MonthPriced(month=month, basis=energy.basis, **prices._asdict()),
        state.latest(MonthPriced, month),
    )
    if last is None or last.to_json() != priced.to_json():
        yield priced


def price_day(state: State, period: str) -> Iterator[HourPrice]:
    day = dt.date.fromisoformat(period)
    span = hours_of(day)
    prices = dispatch(MonthEnergy(state, month_of(day), span), [day])
    for hour, (price_e4, set_by) in enumerate(zip(prices.price_e4[span], prices.set_by[span], strict=True), 1):
        yield HourPrice(date=day, hour=hour, price=fixed(int(price_e4), 4), set_by=set_by)


HANDLERS = [SYSTEM.handler(), takes(RESTRICTIONS), on(PriceMonth, price_month), DAY_PRICES.handler(price_day)]
REPORTS: list[Report[Any]] = []
