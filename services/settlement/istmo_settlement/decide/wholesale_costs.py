"""Forecasts distributors' wholesale costs (RC 12.2)."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import months_of
from istmo_market.contracts.cover import covers
from istmo_market.contracts.demand import demand_in_force
from istmo_market.contracts.yearly_results import listed, takes_approvals
from istmo_market.declaring.intake import takes
from istmo_market.settlement.wholesale_costs import (
    COST_APPROVALS,
    COST_FORECAST,
    OPERATING_PLAN,
    TRANSMISSION_FORECAST,
    ForecastCost,
)
from istmo_settlement.rules.wholesale_costs import forecast_costs


def forecast(state: State, year: str) -> Iterator[ForecastCost | Event]:
    rows: list[ForecastCost] = []
    unknown = set()
    for month in months_of(year):
        demands = demand_in_force(state, month)
        for who, cover in covers(state, month).items():
            if cover.kind == "distributor" and who in demands:
                rows += forecast_costs(state, who, demands[who], cover.firm_w)
            elif cover.kind == "distributor":
                unknown.add(who)
    if not rows:
        raise Refusal(f"forecasts has no distributor's demand in {year}", "RC 12.2.1.1")
    yield from rows
    if unpriced := [row.contract for row in rows if row.contract and not row.price]:
        reason = f"energy or capacity has no price, so no cost, under {listed(unpriced)}"
        yield Flagged(topic="wholesale-costs", what=f"cost forecast {year}", reason=reason, article="RC 12.2.1.3")
    if unknown:
        reason = f"no forecast demand in some month, so no costs there, for {listed(unknown)}"
        yield Flagged(topic="wholesale-costs", what=f"cost forecast {year}", reason=reason, article="RC 12.2.1.1")


HANDLERS = [
    takes(OPERATING_PLAN),
    takes(TRANSMISSION_FORECAST),
    takes_approvals(COST_APPROVALS, COST_FORECAST, "RC 12.2.1.2"),
    COST_FORECAST.handler(forecast),
]
