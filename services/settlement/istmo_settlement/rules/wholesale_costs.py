"""A distributor's wholesale costs in a month: forecast (RC 12.2) and real (RC 12.3). What it pays is positive."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from typing import Literal

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import add_months, first_day, hour_count
from istmo_exact.quantities import USD_PER_W_E4, USD_PER_WH_E4, cents, e4, fixed, half_up, micro, rounded, share
from istmo_language.phrases import Phrase
from istmo_market.contracts.demand import own_generation_wh
from istmo_market.contracts.forecasts import PRICE_FORECAST, GenerationDemand
from istmo_market.contracts.market_parameters import ANCILLARY_PERCENT
from istmo_market.contracts.planned_contracts import WHOLE_E6, Planned, planned_contracts
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.offers.exchange import FUEL_PRICES
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_market.settlement.changes import CONSUMERS_RESERVE
from istmo_market.settlement.statements import StatementIssued
from istmo_market.settlement.wholesale_costs import OPERATING_PLAN, TRANSMISSION_FORECAST, ForecastCost, Group

ITEMS: dict[str, tuple[Group, str]] = {
    "contract_energy": ("energy", "RC 12.2.1.3 a"),
    "price_option": ("energy", "RC 4.4.5.5"),
    "exchange": ("energy", ""),
    "spot": ("energy", "RC 12.2.1.3 b"),
    "regional": ("energy", ""),
    "forced": ("energy", "RC 12.2.1.3 c"),
    "ancillary": ("energy", "RC 12.2.1.3 e"),
    "interruption": ("energy", ""),
    "long_term_reserve": ("energy", "RC 12.2.1.3 e"),
    "contract_capacity": ("capacity", "RC 12.2.1.5 a"),
    "capacity": ("capacity", "RC 12.2.1.5 b"),
    "fees": ("transmission", "RC 12.2.1.7"),
    "losses": ("transmission", "RC 12.2.1.7"),
}
"""Each item's group, and the article by which it is forecast. Long-term reserve is an ancillary service (RC 10.1.1.4).

`adjustment` and `interest` are no cost of the month: a re-billed month counts in its own latest version.
"""

FUEL_MONTHS = 24


def _energy_price_e4(part: Planned) -> Fraction:
    """An indexed contract takes its fuel's latest price up to that month (RC 6.5.3.1)."""
    contract, price_e4 = part.contract, part.mean_price_e4("energy_price", part.profile)
    if not contract.bbl_per_kwh:
        return price_e4
    for month in (add_months(part.month, -back) for back in range(FUEL_MONTHS)):
        if quoted := FUEL_PRICES.keyed(part.state, month).get((month, contract.fuel)):
            return price_e4 + 1000 * Fraction(contract.bbl_per_kwh) * Fraction(quoted[0].price) * 10**4
    raise Refusal(
        "settlement.no_recent_fuel_price",
        "RC 12.2.1.3",
        fuel=contract.fuel,
        months=FUEL_MONTHS,
        month=part.month,
        contract=contract.contract,
    )


def _capacity_price_e4(part: Planned) -> Fraction:
    """Capacity that is paid by availability is expected to meet its target (RC 6.5.2.7)."""
    if part.contract.availability_percent is None:
        return part.mean_price_e4("capacity_price", part.in_force)
    targets_e6 = part.hourly("availability_percent", 6)
    mean_target = Fraction(int(targets_e6.sum()), WHOLE_E6 * int(part.in_force.sum()))
    return part.mean_price_e4("capacity_price", targets_e6) * mean_target


def _both(one: Phrase, other: Phrase) -> Phrase:
    return Phrase("settlement.both", one=one, other=other)


def forecast_costs(state: State, who: str, demand: GenerationDemand, own_firm_w: int) -> Iterator[ForecastCost]:
    """Each item is a quantity at a price, rounded half up to the cent. Ancillary services are at their ceiling."""
    month = demand.month
    prices, plans = PRICE_FORECAST.rows(state, month), OPERATING_PLAN.rows(state, month)
    tariffs = TRANSMISSION_FORECAST.keyed(state, month).get((month, who))
    if not prices or not plans or not tariffs or demand.consumption_mwh is None or demand.generation_demand_mw is None:
        needed = {
            Phrase("settlement.a_row", table=PRICE_FORECAST.name): prices,
            Phrase("settlement.a_row", table=OPERATING_PLAN.name): plans,
            Phrase("settlement.a_row", table=TRANSMISSION_FORECAST.name): tariffs,
            Phrase("settlement.a_forecast", column="consumption_mwh"): demand.consumption_mwh is not None,
            Phrase("settlement.a_forecast", column="peak_mw"): demand.generation_demand_mw is not None,
        }
        lacking = reduce(_both, (name for name, given in needed.items() if not given))
        raise Refusal("settlement.costs_lack_inputs", "RC 12.2.1.1", participant=who, month=month, inputs=lacking)

    def cost(
        item: str, quantity: int, unit: Literal["MWh", "MW"], rate_e4: int | Fraction, contract: str | None = None
    ) -> ForecastCost:
        return ForecastCost(
            month=month,
            participant=who,
            group=ITEMS[item][0],
            item=item,
            contract=contract,
            quantity=fixed(quantity, 6),
            unit=unit,
            price=rounded(Fraction(rate_e4, 10**4), 4),
            cost=rounded(quantity * rate_e4 * (USD_PER_WH_E4 if unit == "MWh" else USD_PER_W_E4), 2),
            article=ITEMS[item][1],
        )

    plan, price_e4, consumed_wh = plans[0], e4(prices[0].price), micro(demand.consumption_mwh)
    spot_wh = consumed_wh - own_generation_wh(state, month, who)
    short_w = micro(demand.generation_demand_mw) - own_firm_w
    for part in planned_contracts(state, month, who, consumed_wh):
        contract, hours = part.contract, int(part.in_force.sum())
        mean_w = half_up(Fraction(contract.capacity_w * hours, hour_count(month)))
        spot_wh, short_w = spot_wh - part.energy_wh, short_w - mean_w
        if part.energy_wh:
            yield cost("contract_energy", part.energy_wh, "MWh", _energy_price_e4(part), contract.contract)
        if contract.strike is not None and price_e4 > e4(contract.strike):
            excess_e4 = price_e4 - e4(contract.strike)
            yield cost("price_option", contract.capacity_w * hours, "MWh", -excess_e4, contract.contract)
        if mean_w:
            yield cost("contract_capacity", mean_w, "MW", _capacity_price_e4(part), contract.contract)
    yield cost("spot", spot_wh, "MWh", price_e4)
    yield cost("forced", consumed_wh, "MWh", e4(plan.forced_cost))
    yield cost("ancillary", consumed_wh, "MWh", price_e4 * share(ANCILLARY_PERCENT.on(state, first_day(month))))
    for reserve in month_rows(LONG_TERM_RESERVE, state, month):
        if reserve.participant == who:
            net_w = micro(reserve.bought_mw) - micro(reserve.sold_mw)
            short_w -= micro(reserve.bought_mw) if CONSUMERS_RESERVE.applies(state) else net_w
            yield cost("long_term_reserve", net_w, "MW", e4(reserve.price))
    yield cost("capacity", short_w, "MW", e4(plan.capacity_price))
    given = {"quantity": None, "unit": None, "price": None, "cost": fixed(cents(tariffs[0].amount), 2)}
    yield cost("fees", 0, "MWh", 0).model_copy(update=given)
    yield cost("losses", half_up(consumed_wh * share(plan.losses_percent)), "MWh", price_e4)


def real_cents(statement: StatementIssued) -> Counter[tuple[str, str]]:
    """By item and contract, from the statement's lines and its annex of contracts (RC 12.3.1.2 to 12.3.1.4)."""
    costs = Counter({(item, ""): -amount for item, amount in statement.lines_cents.items() if item in ITEMS})
    for line in statement.contracts:
        costs["contract_energy", line.contract] += line.energy_cents
        costs["price_option", line.contract] -= line.option_cents
        costs["contract_capacity", line.contract] += line.capacity_cents
    return costs
