"""A day after the fact: each unit's hours, and the prices within an hour (RC 9.5.3)."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_dispatch_price.decide.prices import forced_generation, priced_day
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Hour, hours_of
from istmo_exact.quantities import USD_PER_WH_E4, fixed, half_up, rounded
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.prices import (
    responsible_hours,
)
from istmo_market.dispatch_price.setters import Setter


class SubHourPrice(Model):
    """The price and the weight of each condition, in a past day's hours that had several (RC 9.5.3.2)."""

    date: Date
    hour: Hour
    minute: int
    mwh: Decimal
    price: Decimal
    set_by: Setter


def sub_hour_prices(state: State, period: str) -> Iterator[SubHourPrice]:
    day, _, prices = priced_day(state, period)
    for at, parts in prices.parts.items():
        for minute, energy_wh, price_e4, set_by, _ in parts:
            mwh, price = fixed(half_up(energy_wh), 6), fixed(price_e4, 4)
            yield SubHourPrice(date=day, hour=at % 24 + 1, minute=minute, mwh=mwh, price=price, set_by=set_by)


class UnitHour(Model):
    """A past day's offers and prices, and the restrictions that forced units to run (RC 9.5.3.1, 9.6.1.7)."""

    date: Date
    hour: Hour
    unit: str
    available_mw: Decimal
    cost: Decimal
    price: Decimal
    generated_mwh: Decimal
    extra_cost: Decimal
    paid_by: str


def operation(state: State, period: str) -> Iterator[UnitHour]:
    day, energy, prices = priced_day(state, period)
    payers, declared = responsible_hours(state, energy.month), energy.declared
    forced = {event.unit: event for event in forced_generation(energy, prices)}
    for at in range(hours_of(day).start, hours_of(day).stop):
        for unit, row in energy.unit_row.items():
            generated_wh, cost_e4 = int(energy.generation_wh[row, at]), int(declared["cost"][row, at])
            extra = generated_wh * max(cost_e4 - int(prices.price_e4[at]), 0)
            named = payers[unit][at] if unit in payers and at not in forced[unit].for_demand else ""
            if declared.given[row, at] or generated_wh:
                yield UnitHour(
                    date=day,
                    hour=at % 24 + 1,
                    unit=unit,
                    available_mw=fixed(int(declared["available_mw"][row, at]), 6),
                    cost=fixed(cost_e4, 4),
                    price=fixed(int(prices.price_e4[at]), 4),
                    generated_mwh=fixed(generated_wh, 6),
                    extra_cost=rounded(extra * USD_PER_WH_E4, 2),
                    paid_by=(named or "consumers") if extra else "",
                )


REPORTS: list[Report[Any]] = [
    Report("operation", UnitHour, "date", operation),
    Report("sub-hour-prices", SubHourPrice, "date", sub_hour_prices),
]
