"""Prices a month or a day after the fact, and finds its forced generation (RC 9.5.1.3, 9.5.3, 9.6.1.3)."""

import datetime as dt
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from istmo_dispatch_price.decide.interruptions import check_month
from istmo_dispatch_price.rules.imports import import_offers
from istmo_dispatch_price.rules.price import FAILURE_UNITS, Stack, failure_on, failure_units, prices_of
from istmo_dispatch_price.rules.sub_hours import Part, check_conditions, mean_price_e4, split_hour, supplied_wh
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import days_of, first_day, hour_label, hours_of, month_of
from istmo_exact.quantities import fixed, half_up, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.market_parameters import RELIABILITY_RESERVE
from istmo_market.declaring.intake import each, refuse, takes
from istmo_market.declaring.parameters import require
from istmo_market.dispatch_price.changes import NEEDED_IN_PART, UNDECLARED_ENERGY
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import (
    DAY_PRICES,
    FAILURE_COSTS,
    FAILURE_PRICING,
    RESTRICTIONS,
    SUB_HOUR_DECLARATIONS,
    SUB_HOURS,
    SYSTEM,
    GenerationForced,
    HourPrice,
    MonthPriced,
    PriceMonth,
    SubHour,
    SubHourDeclaration,
)
from istmo_market.dispatch_price.unaccounted import check_accounted, unaccounted

PARTS_MARGIN = Fraction(5, 100)
"""How far the energy of an hour's parts may lie from the metered hour's before it is flagged."""


class Dispatch(NamedTuple):
    price_e4: Array
    set_by: tuple[str, ...]
    demand_wh: Array
    highest_e4: Array
    """The dearest price within each hour."""
    stack: Stack
    """Units, imports, then the four failure units, which offer nothing on a day that leaves them out."""
    requirement_w: Array
    parts: dict[int, list[Part]]
    """Of the hours whose conditions changed within them."""


def dispatch(energy: MonthEnergy, days: list[dt.date]) -> Dispatch:
    """Only the hours of `days` mean anything."""
    reserve_w, rationing_w = energy.system["reserve_mw"], energy.system["rationing_mw"]
    demand_w = energy.supplied_wh + rationing_w
    offers = Stack(list(energy.units), energy.declared["available_mw"], energy.declared["cost"]) + import_offers(energy)
    failures = {day: failure_on(energy.state, day) for day in days}
    price_e4, set_by = zeros(energy.hours), [""] * energy.hours
    requirement_w, failing = demand_w + reserve_w, Stack(FAILURE_UNITS, zeros(4, energy.hours), zeros(4, energy.hours))
    for day, failure in failures.items():
        span = hours_of(day)
        if failure:
            four = failure_units(failure, demand_w[span], requirement_w[span])
            failing.available_w[:, span], failing.cost_e4[:, span] = four.available_w, four.cost_e4
        price_e4[span], set_by[span] = prices_of(offers.during(span), failure, demand_w[span], reserve_w[span], day)
    highest_e4, changes = price_e4.copy(), SUB_HOUR_DECLARATIONS.rows(energy.state, energy.month)
    parts: dict[int, list[Part]] = {}
    for (day, hour), conditions in sorted(SUB_HOURS.keyed(energy.state, energy.month).items()):
        if day in failures:
            at, within = hours_of(day, hour).start, [row for row in changes if (row.date, row.hour) == (day, hour)]
            for row in within:
                if not energy.declared.given[energy.unit_row[row.unit], at]:
                    raise Refusal("prices.change_without_cost", "RC 9.5.3.2", unit=row.unit, day=day, hour=hour)
            parts[at] = split_hour(
                offers.during([at]), failures[day], int(reserve_w[at]), int(rationing_w[at]), conditions, within
            )
            dearest = max(parts[at], key=lambda part: part.price_e4)
            price_e4[at], set_by[at], highest_e4[at] = mean_price_e4(parts[at]), dearest.set_by, dearest.price_e4
    return Dispatch(price_e4, tuple(set_by), demand_w, highest_e4, offers + failing, requirement_w, parts)


def _unmetered_parts(energy: MonthEnergy, prices: Dispatch) -> Iterator[Flagged]:
    """The parts replace the meters in an hour's price, so a slip in them would otherwise pass unseen."""
    for at, parts in prices.parts.items():
        stated_wh, metered_wh = half_up(supplied_wh(parts)), int(energy.supplied_wh[at])
        if abs(stated_wh - metered_wh) > metered_wh * PARTS_MARGIN:
            stated, metered = (shortest(fixed(wh, 6)) for wh in (stated_wh, metered_wh))
            reason = Phrase("prices.parts_differ_from_meters", stated_mwh=stated, metered_mwh=metered)
            what = Phrase("log.named", name=SUB_HOURS.name, parts=[hour_label(energy.month, at)])
            yield Flagged(topic="prices", what=what, reason=reason, article="RC 9.5.3.2")


def forced_generation(energy: MonthEnergy, prices: Dispatch) -> Iterator[GenerationForced]:
    """Energy whose cost is above the price (RC 9.6.1.3); at the price exactly it is not forced.

    It is forced for demand if it was available in a part of the hour whose price reached its cost (RC 9.6.1.6).
    """
    for unit, at in energy.unit_row.items():
        cost_e4 = energy.declared["cost"][at]
        hours = np.flatnonzero((cost_e4 > prices.price_e4) & (energy.generation_wh[at] > 0))
        for_demand = hours[cost_e4[hours] <= prices.highest_e4[hours]].tolist()
        if NEEDED_IN_PART.applies(energy.state):
            for_demand = [hour for hour in for_demand if any(unit in part.needed for part in prices.parts[hour])]
        yield GenerationForced(
            month=energy.month,
            unit=unit,
            hours=hours,
            energy_wh=energy.generation_wh[at, hours],
            excess_e4=(cost_e4 - prices.price_e4)[hours],
            for_demand=tuple(for_demand),
        )


def price_month(state: State, command: PriceMonth) -> Iterator[Event]:
    """Records only what differs from the last run. Settling starts here, so all its parameters are asked for."""
    month, energy = command.month, MonthEnergy(state, command.month)
    first = first_day(month)
    require(state, first, *(FAILURE_COSTS if FAILURE_PRICING.on(state, first) else ()), RELIABILITY_RESERVE)
    prices = dispatch(energy, days_of(month))
    check_accounted(energy)
    for forced in forced_generation(energy, prices):
        earlier = state.latest(GenerationForced, month, forced.unit)
        if earlier.to_json() != forced.to_json() if earlier else forced.hours.size:
            yield forced
    yield from check_month(energy)
    priced = MonthPriced(
        month=month, price_e4=prices.price_e4, set_by=prices.set_by, demand_wh=prices.demand_wh, basis=energy.basis
    )
    last = state.latest(MonthPriced, month)
    if last is None or last.to_json() != priced.to_json():
        yield priced
        yield from _unmetered_parts(energy, prices)


def priced_day(state: State, period: str) -> tuple[dt.date, MonthEnergy, Dispatch]:
    day = dt.date.fromisoformat(period)
    energy = MonthEnergy(state, month_of(day), hours_of(day))
    return day, energy, dispatch(energy, [day])


def price_day(state: State, period: str) -> Iterator[HourPrice | Event]:
    """A unit that ran and has no declaration is left out of the day's prices. It will stop the month."""
    day, energy, prices = priced_day(state, period)
    yield from _unmetered_parts(energy, prices)
    for check, _, reason in unaccounted(energy):
        if check == "declarations":
            what = Phrase("log.named", name=DAY_PRICES.name, parts=[period])
            yield Flagged(topic="prices", what=what, reason=reason, article=UNDECLARED_ENERGY.article)
    for at in range(hours_of(day).start, hours_of(day).stop):
        yield HourPrice(date=day, hour=at % 24 + 1, price=fixed(int(prices.price_e4[at]), 4), set_by=prices.set_by[at])


def review_conditions(state: State, rows: list[SubHour]) -> Iterator[SubHour | Event]:
    for group in SUB_HOURS.grouped(rows).values():
        try:
            check_conditions(group)
        except Refusal as refusal:
            yield refuse(SUB_HOURS, group[0], refusal)
        else:
            yield from group


def check_change(state: State, row: SubHourDeclaration) -> None:
    conditions = SUB_HOURS.keyed(state, month_of(row.date)).get((row.date, row.hour), ())
    if row.minute not in [condition.minute for condition in conditions]:
        raise Refusal("prices.no_part_at_minute", "RC 9.5.3.2", minute=row.minute)


HANDLERS = [
    SYSTEM.handler(),
    takes(RESTRICTIONS),
    takes(SUB_HOURS, review_conditions),
    takes(SUB_HOUR_DECLARATIONS, each(SUB_HOUR_DECLARATIONS, check_change)),
    on(PriceMonth, price_month),
    DAY_PRICES.handler(price_day),
]
