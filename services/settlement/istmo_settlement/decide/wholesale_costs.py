"""Forecasts distributors' wholesale costs (RC 12.2)."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import months_of
from istmo_language.phrases import Phrase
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
        raise Refusal("settlement.no_distributor_demand", "RC 12.2.1.1", year=year)
    yield from rows
    what = Phrase("settlement.cost_forecast", year=year)
    if unpriced := [row.contract for row in rows if row.contract and not row.price]:
        reason = Phrase("settlement.contracts_unpriced", contracts=listed(unpriced))
        yield Flagged(topic="wholesale-costs", what=what, reason=reason, article="RC 12.2.1.3")
    if unknown:
        reason = Phrase("settlement.demand_unknown", participants=listed(unknown))
        yield Flagged(topic="wholesale-costs", what=what, reason=reason, article="RC 12.2.1.1")


HANDLERS = [
    takes(OPERATING_PLAN),
    takes(TRANSMISSION_FORECAST),
    takes_approvals(COST_APPROVALS, COST_FORECAST, "RC 12.2.1.2"),
    COST_FORECAST.handler(forecast),
]
