"""The demo's chapter on the yearly cycle: from projections in October to the long-term reserve of 2026."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo.demo.stage import Stage, Step
from istmo.sample.world import DISTRIBUTORS, World
from istmo_exact.calendar import first_day, hour_count, months_of
from istmo_exact.quantities import fixed, micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import contracts_on
from istmo_market.contracts.cover import covers
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY
from istmo_market.contracts.forecasts import (
    CONTRACT_FORECASTS,
    DEMAND_APPROVALS,
    DEMAND_SCENARIOS,
    FORECASTS,
    PRICE_FORECAST,
)
from istmo_market.contracts.obligation import OBLIGATION_RULINGS
from istmo_market.contracts.projections import LOAD_CURVES, PROJECTIONS, PROPOSED_FORECASTS
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.offers.firm_capacity import (
    CAPACITY_BREACHES,
    COMMITTED_AVAILABILITY,
    PEAK_OUTPUT,
    PROPOSED_FIRM_CAPACITY,
)
from istmo_market.offers.long_term_reserve import RESERVE_CHOICES, RESERVE_OFFERS
from istmo_market.offers.yearly_requests import YEARLY_ANSWERS, YEARLY_REQUESTS
from istmo_market.settlement.oversight import REGULATION_NOTES
from istmo_market.settlement.wholesale_costs import COST_APPROVALS, OPERATING_PLAN, TRANSMISSION_FORECAST

YEAR = "2026"
MONTHS = months_of(YEAR)

# By month; the dry season runs from January to April.
_PRICES = (112, 124, 131, 127, 109, 98, 96, 93, 88, 84, 83, 95)
_AT_PEAK_PERCENT = {
    "EMB": (92, 90, 86, 84, 86, 90, 93, 95, 96, 97, 97, 95),
    "HID": (48, 34, 27, 29, 48, 64, 68, 73, 80, 88, 90, 70),
    "EOL": (62, 72, 68, 48, 20, 12, 17, 13, 7, 7, 16, 44),
    "SOL": (70, 73, 75, 70, 56, 52, 53, 53, 52, 49, 50, 61),
}
_LOAD_FACTOR_PERCENT, _PLANT_FACTOR_PERCENT = 78, 38


def _peaks_w(world: World) -> Counter[str]:
    peaks_w = Counter[str]()
    for meter, watts in world.peak_w.items():
        peaks_w[world.meters[meter].participant] += watts
    return peaks_w


def _mwh(watts: int, month: str, percent: int) -> Decimal:
    return fixed(watts * hour_count(month) * percent // 10**8, 0)


def project(stage: Stage) -> None:
    """The demo gives one of the ten years that are due, so the proposal is flagged."""
    world = stage.world
    projections = [
        {"month": month, "participant": who, "max_mw": fixed(watts // 10**4, 2)}
        | {"consumption_mwh": _mwh(watts, month, _LOAD_FACTOR_PERCENT), "received": "2025-10-08 10:00"}
        for month in MONTHS
        for who, watts in _peaks_w(world).items()
        if who not in world.generators
    ]
    stage.submit(PROJECTIONS, projections)
    evening = {"year": YEAR, "participant": "DIS-OESTE"}
    stage.submit(LOAD_CURVES, [evening | {"percent": 93}, evening | {"hour": 20, "percent": 100}])
    by_day = {"year": YEAR, "participant": "DIS-CENTRO"}
    stage.submit(LOAD_CURVES, [by_day | {"percent": 85}, by_day | {"hour": 14, "percent": 100}])
    stage.calculate("forecasts", YEAR)


def _operating_plan(stage: Stage, month: str) -> Iterator[dict[str, Any]]:
    """The consumers as proposed, with the generators' output and everyone's contracted energy."""
    world, fleet_w, contracted = stage.world, Counter[str](), Counter[str]()
    rows = {r.participant: r.model_dump() for r in month_rows(PROPOSED_FORECASTS, stage.state, month)}
    for contract in world.contracts:
        if contract.kind == "supply" and contract.energy_rule:
            whole = rows[contract.buyer]["consumption_mwh"]
            by_share = contract.energy_rule == "share" and contract.energy_value
            mwh = int(whole * by_share / 100 if by_share else _mwh(contract.capacity_w, month, 55))
            contracted.update({contract.buyer: mwh, contract.seller: mwh})
    for unit in world.units.values():
        fleet_w[unit.participant] += micro(unit.effective_mw)
    for who, watts in fleet_w.items():
        rows.setdefault(who, {"month": month, "participant": who, "station_mwh": _mwh(_peaks_w(world)[who], month, 78)})
        rows[who]["generation_mwh"] = _mwh(watts, month, _PLANT_FACTOR_PERCENT)
    return (row | {"contracted_mwh": contracted[who]} for who, row in rows.items())


def report_demand(stage: Stage) -> None:
    grounds = "A new hotel district adds 25 MW to our peak from June."
    made = {"request": "REQ-1", "year": YEAR, "participant": "DIS-NORTE", "subject": "demand", "grounds": grounds}
    stage.submit(YEARLY_REQUESTS, [made])
    reason = "The district has no connection agreement yet."
    stage.submit(YEARLY_ANSWERS, [{"request": "REQ-1", "accepted": False, "reason": reason}])
    stage.submit(FORECASTS, [row for month in MONTHS for row in _operating_plan(stage, month)])
    stage.submit(PRICE_FORECAST, [{"month": m, "price": price} for m, price in zip(MONTHS, _PRICES, strict=True)])
    stage.submit(
        CONTRACT_FORECASTS,
        [
            {"month": month, "contract": c.contract, "buyer": c.buyer, "mwh": _mwh(c.capacity_w, month, 55)}
            for month in MONTHS
            for c in contracts_on(stage.state, first_day(month))
            if c.kind == "supply" and c.energy_rule in ("schedule", "ppa")
        ],
    )
    high = {"year": YEAR, "scenario": "high", "percent": 104, "assumptions": "A hot dry season and a new metro line."}
    stage.submit(DEMAND_SCENARIOS, [high])
    stage.calculate("demand-report", YEAR)


def propose_firm_capacity(stage: Stage) -> None:
    """Twenty years of output at the peak for the weather's plants; the thermal units commit 92 percent."""
    rng, units = stage.world.rng("peak output"), stage.world.units
    stage.submit(
        PEAK_OUTPUT,
        [
            {"month": month, "unit": name, "mw": fixed(micro(unit.effective_mw) * usual * weather // 10**9, 1)}
            for name, unit in units.items()
            if unit.technology != "thermal"
            for year in range(2005, 2025)
            for weather in [int(rng.integers(88 if name.startswith("EMB") else 70, 104))]
            for month, usual in zip(months_of(year), _AT_PEAK_PERCENT[name[:3]], strict=True)
        ],
    )
    thermal = [name for name, unit in units.items() if unit.technology == "thermal"]
    stage.submit(COMMITTED_AVAILABILITY, [{"month": m, "unit": u, "percent": 92} for m in MONTHS for u in thermal])
    stage.calculate("firm-capacity", YEAR)


def approve(stage: Stage) -> None:
    stage.submit(DEMAND_APPROVALS, [{"year": YEAR, "version": 1}])
    stage.submit(FIRM_CAPACITY, [row.model_dump() for row in PROPOSED_FIRM_CAPACITY.rows(stage.state, YEAR) or []])
    ruling = {"participant": "DIS-NORTE", "from": "2026-01-01", "to": "2026-06-30", "justified": True}
    stage.submit(OBLIGATION_RULINGS, [ruling | {"reason": "Its tender drew no offers; it calls a new one by June."}])
    stage.calculate("obligation", YEAR)


def assign_reserve(stage: Stage) -> None:
    """Each generator offers what it has not committed, in two blocks."""
    world, rng = stage.world, stage.world.rng("reserve offers")
    choices: list[dict[str, Any]] = [
        {"choice": "none"},
        {"choice": "up_to_price", "max_price": 4},
        {"choice": "any_price"},
    ]
    clients = zip(world.clients, choices, strict=False)
    stage.submit(RESERVE_CHOICES, [{"year": YEAR, "participant": who, **choice} for who, choice in clients])
    stage.submit(
        RESERVE_OFFERS,
        [
            {"month": month, "participant": who, "mw": fixed(cover.uncommitted_w // 2 // 10**5, 1)}
            | {"price": fixed(int(rng.integers(low, low + 200)), 2), "received": "2025-12-09 15:00"}
            for month in MONTHS
            for who, cover in covers(stage.state, month).items()
            if who in world.generators and cover.uncommitted_w
            for low in (200, 450)
        ],
    )
    stage.calculate("long-term-reserve", YEAR)


def forecast_costs(stage: Stage) -> None:
    plan = {"forced_cost": "0.12", "losses_percent": 3, "capacity_price": 4}
    stage.submit(OPERATING_PLAN, [{"month": month, **plan} for month in MONTHS])
    tariffs = [{"month": month, "participant": who, "amount": 90_000} for month in MONTHS for who in DISTRIBUTORS]
    stage.submit(TRANSMISSION_FORECAST, tariffs)
    stage.calculate("cost-forecast", YEAR)
    stage.submit(COST_APPROVALS, [{"year": YEAR, "version": 1}])


def record_breach(stage: Stage) -> None:
    """The operator confirms the first day on which a provider's reserve was not there."""
    found = stage.market.reports["commitment-shortfalls"].read(stage.state, MONTHS[0])
    first = next(row for row in found if row.commitment == "long_term_reserve")
    stage.submit(CAPACITY_BREACHES, [first.model_dump(exclude={"short_mw", "recorded_mw"}) | {"mw": first.short_mw}])
    note = {"date": "2026-02-02", "note": "N-1", "kind": "criterion", "article": "RC 5.5.5.1"}
    stage.submit(REGULATION_NOTES, [note | {"text": "A month's penalty is on the worst day's unsupplied MW."}])


STEPS = [
    Step(dt.date(2025, 10, 8), Phrase("Take participants' projections, and propose the forecasts for 2026"), project),
    Step(dt.date(2025, 10, 28), Phrase("Answer a request, and issue the indicative demand report"), report_demand),
    Step(dt.date(2025, 11, 4), Phrase("Propose each unit's firm capacity"), propose_firm_capacity),
    Step(dt.date(2025, 11, 28), Phrase("Approve demand and firm capacity; assess the obligation to contract"), approve),
    Step(dt.date(2025, 12, 10), Phrase("Take offers, and assign the long-term reserve of 2026"), assign_reserve),
    Step(dt.date(2025, 12, 10), Phrase("Forecast the distributors' wholesale costs"), forecast_costs),
    Step(dt.date(2026, 2, 2), Phrase("Record a breach of long-term reserve"), record_breach),
]
