"""For the market monitors: unusual prices and declared costs (RC 15.2.1.5 b, c)."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from statistics import median_low
from typing import Any, Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Hour, add_months, days_of, first_day, hours_of
from istmo_exact.quantities import fixed, rounded, share
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.setters import Setter
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.settlement.oversight import UNUSUAL_COST, UNUSUAL_PRICE
from istmo_market.settlement.statements import settled
from istmo_settlement.reports.market_reports import as_settled


def _gap_percent(value: int, usual: int) -> Decimal | None:
    return rounded(Fraction(100 * (value - usual), usual), 2) if usual else None


class UnusualPrice(Model):
    """The hours whose price a failure unit set, or that were far from the month's median for that hour of the day.

    The last columns point to the cause (RC 15.2.1.5 b). A gap of exactly `unusual_price_percent` is not listed.
    """

    date: Date
    hour: Hour
    why: Literal["failure", "high", "low"]
    price: Decimal
    usual_price: Decimal
    gap_percent: Decimal | None
    set_by: Setter
    injection_mw: Decimal
    rationing_mw: Decimal
    available_mw: Decimal
    thermal_unavailable_mw: Decimal


def unusual_prices(state: State, month: str) -> Iterator[UnusualPrice]:
    closing, energy = settled(state, month), as_settled(state, month)
    limit, prices = share(UNUSUAL_PRICE.on(state, first_day(month))), closing.price_e4.tolist()
    usual_e4, days = [median_low(prices[hour::24]) for hour in range(24)], days_of(month)
    available_w = energy.declared["available_mw"]
    out_w = energy.by_technology((energy.effective_w - available_w).clip(0))["thermal"]
    for at, (price, setter) in enumerate(zip(prices, closing.set_by, strict=True)):
        usual, failure = usual_e4[at % 24], setter.startswith("failure_") and setter not in energy.units
        if failure or abs(price - usual) > usual * limit:
            yield UnusualPrice(
                date=days[at // 24],
                hour=at % 24 + 1,
                why="failure" if failure else "high" if price > usual else "low",
                price=fixed(price, 4),
                usual_price=fixed(usual, 4),
                gap_percent=_gap_percent(price, usual),
                set_by=setter,
                injection_mw=fixed(int(energy.supplied_wh[at]), 6),
                rationing_mw=fixed(int(energy.system["rationing_mw"][at]), 6),
                available_mw=fixed(int(available_w[:, at].sum()), 6),
                thermal_unavailable_mw=fixed(int(out_w[at]), 6),
            )


class UnusualCost(Model):
    """The days on which a unit declared a cost far from its median over that month and the one before (RC 15.2.1.5 c).

    `cost` is the day's farthest. `moved_with` counts the other owners whose units strayed the same way that day:
    fuel prices do that, and so does collusion.
    """

    date: Date
    participant: str
    unit: str
    cost: Decimal
    usual_cost: Decimal
    gap_percent: Decimal | None
    hours: int
    price_setting_hours: int
    moved_with: int


def unusual_costs(state: State, month: str) -> Iterator[UnusualCost]:
    """Only hours with some availability count. A gap of exactly `unusual_cost_percent` is not listed."""
    closing, energy = settled(state, month), as_settled(state, month)
    limit, units = share(UNUSUAL_COST.on(state, first_day(month))), list(energy.units)
    now, before = energy.declared, DECLARATIONS.hourly(energy.state, add_months(month, -1), list(energy.units))
    usual_e4 = {
        at: median_low(
            [cost for side in (before, now) for cost in side["cost"][at][side["available_mw"][at] > 0].tolist()]
        )
        for at in range(len(units))
        if now["available_mw"][at].any()
    }
    for day in days_of(month):
        hours, strays = hours_of(day), []
        for at, usual in usual_e4.items():
            costs = now["cost"][at, hours]
            odd = (now["available_mw"][at, hours] > 0) & (abs(costs - usual) > int(usual * limit))
            if odd.any():
                farthest = max(costs[odd].tolist(), key=lambda cost: (abs(cost - usual), cost))
                strays.append((energy.unit_at(units[at], hours.start), farthest, usual, odd.tolist()))
        movers = {
            up: {unit.participant for unit, cost, usual, _ in strays if (cost > usual) == up} for up in (True, False)
        }
        for unit, cost, usual, strayed in strays:
            setting = zip(strayed, closing.set_by[hours], strict=True)
            yield UnusualCost(
                date=day,
                participant=unit.participant,
                unit=unit.unit,
                cost=fixed(cost, 4),
                usual_cost=fixed(usual, 4),
                gap_percent=_gap_percent(cost, usual),
                hours=sum(strayed),
                price_setting_hours=sum(stray and setter == unit.unit for stray, setter in setting),
                moved_with=len(movers[cost > usual]) - 1,
            )


REPORTS: list[Report[Any]] = [
    Report("unusual-prices", UnusualPrice, "month", unusual_prices, private_to=()),
    Report("unusual-costs", UnusualCost, "month", unusual_costs, private_to=()),
]
