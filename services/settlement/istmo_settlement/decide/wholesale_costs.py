"""Forecasts distributors' wholesale costs, and sets the real ones beside them (RC 12)."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, get_args

from istmo_eventlog.messages import Event, Flagged, Model, Refusal
from istmo_eventlog.state import State
from istmo_market.calendar import months_of
from istmo_market.cover import covers
from istmo_market.demand import demand_in_force
from istmo_market.intake import takes
from istmo_market.messages.registry import PARTICIPANTS
from istmo_market.messages.statements import MonthSettled, StatementIssued, settled
from istmo_market.messages.wholesale_costs import (
    COST_APPROVALS,
    COST_FORECAST,
    OPERATING_PLAN,
    TRANSMISSION_FORECAST,
    ForecastCost,
    Group,
)
from istmo_market.quantities import cents, fixed
from istmo_market.results import Report
from istmo_market.yearly_results import approved_version, listed, month_rows, takes_approvals
from istmo_settlement.rules.wholesale_costs import ITEMS, forecast_costs, real_cents

Costs = Counter[tuple[str, str]]
"""Cents by item and contract."""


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


class Cost(Model):
    """Each distributor's wholesale costs: forecast, real, and real less forecast (RC 12.3). What it pays is positive.

    The forecast is the approved one, else the latest; it is blank unless it covers every settled month of the period.
    """

    participant: str
    group: str
    item: str
    contract: str | None
    forecast_cost: Decimal | None
    real_cost: Decimal | None
    difference: Decimal | None


def _compared(state: State, months: list[str]) -> Iterator[Cost]:
    """The months that are settled, or if none is, the forecast alone."""
    done = [month for month in months if state.places(MonthSettled, month)]
    version = approved_version(COST_APPROVALS, state, months[0][:4])
    expected: dict[str, Costs] = defaultdict(Counter)
    forecast_in: dict[str, set[str]] = defaultdict(set)
    for month in done or months:
        for row in month_rows(COST_FORECAST, state, month, version):
            expected[row.participant][row.item, row.contract or ""] += cents(row.cost)
            forecast_in[row.participant].add(month)
    if not done and not expected:
        raise Refusal("nothing is settled or forecast in that period: run `istmo calculate cost-forecast YEAR`")
    versions = {month: settled(state, month).version for month in done}
    for who in (row.participant for row in PARTICIPANTS.rows(state) if row.kind == "distributor"):
        real: Costs = Counter()
        issued = [s for m, v in versions.items() if (s := state.latest(StatementIssued, m, v, who))]
        for statement in issued:
            real.update(real_cents(statement))
        comparable = who in expected and forecast_in[who] >= {statement.month for statement in issued}
        if issued or comparable:
            yield from _rows(who, expected[who] if comparable else None, real if done else None)


def _rows(who: str, expected: Costs | None, real: Costs | None) -> Iterator[Cost]:
    def row(group: str, item: str, keys: list[tuple[str, str]], contract: str = "") -> Cost:
        before, after = (None if side is None else fixed(sum(side[k] for k in keys), 2) for side in (expected, real))
        return Cost(
            participant=who,
            group=group,
            item=item,
            contract=contract or None,
            forecast_cost=before,
            real_cost=after,
            difference=None if before is None or after is None else after - before,
        )

    order = list(ITEMS)
    used = {key for side in (expected, real) if side for key, amount in side.items() if amount}
    keys = sorted(used, key=lambda key: (order.index(key[0]), key[1]))
    for group in get_args(Group):
        within = [key for key in keys if ITEMS[key[0]][0] == group]
        yield from (row(group, item, [(item, contract)], contract) for item, contract in within)
        yield row(group, "total", within)
    yield row("all", "total", keys)


HANDLERS = [
    takes(OPERATING_PLAN),
    takes(TRANSMISSION_FORECAST),
    takes_approvals(COST_APPROVALS, COST_FORECAST, "RC 12.2.1.2"),
    COST_FORECAST.handler(forecast),
]
REPORTS: list[Report[Any]] = [
    Report("wholesale-costs", Cost, "month", lambda state, month: _compared(state, [month]), ("participant",)),
    Report("yearly-costs", Cost, "year", lambda state, year: _compared(state, months_of(year)), ("participant",)),
]
