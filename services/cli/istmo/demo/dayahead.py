"""The demo's chapter on the contracts market and the day ahead."""

import datetime as dt
from decimal import Decimal

from istmo.demo.stage import Stage, Step
from istmo.sample.world import DISTRIBUTORS, NODES
from istmo_exact.calendar import DAY, hours_of, month_of
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_changes import CONTRACT_AMENDMENTS, CONTRACT_PERIODS, CONTRACT_TERMINATIONS
from istmo_market.contracts.contract_notices import CONTRACT_ANSWERS
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.principal_buyer import PRINCIPAL_CONTRACTS, PURCHASE_REQUESTS
from istmo_market.contracts.registry import UNITS
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.interruptions import INTERRUPTION_ORDERS
from istmo_market.dispatch_price.predispatch import DEMAND_FORECAST
from istmo_market.dispatch_price.prices import SUB_HOUR_DECLARATIONS, SUB_HOURS, SYSTEM
from istmo_market.offers.daily import SERVICE_BREACHES
from istmo_market.offers.day_ahead import ENERGY_LIMITS, UNIT_LIMITS
from istmo_market.offers.interruptible import INTERRUPTIBLE_CONSUMERS, INTERRUPTIBLE_OFFERS

HARD_DAY = dt.date(2026, 1, 14)
CLIENT, PEAK_HOUR, TRIP_HOUR = "GC05", 14, 15


def give_notice(stage: Stage) -> None:
    contract = {"contract": "C-GC01", "kind": "supply", "seller": "GEN02", "buyer": "GC01", "node": NODES[2]}
    terms = {"from": "2025-11-01", "to": "2026-10-31", "energy_rule": "share", "energy_value": 70, "energy_price": 88}
    stage.submit(CONTRACTS, [contract | terms | {"sent_by": "GC01", "received": "2025-10-14 09:30"}])


def authorize(stage: Stage) -> None:
    stage.submit(CONTRACT_ANSWERS, [{"contract": "C-GC01", "answer": "authorize", "received": "2025-10-16 11:00"}])
    hours = {"days": "business", "first_hour": 10, "last_hour": 17}
    stage.submit(CONTRACT_PERIODS, [{"contract": "C-GC01", "period": "peak", "energy_price": 104} | hours])
    by_availability = {"availability_percent": 92, "penalty_price": 2}
    stage.submit(CONTRACT_AMENDMENTS, [{"contract": "S-GEN02", "from": "2025-11-16"} | by_availability])
    stage.submit(CONTRACT_TERMINATIONS, [{"contract": "C-GC02", "to": "2025-12-15", "reason": "By mutual agreement."}])


def award(stage: Stage) -> None:
    """The plant is not built yet, so its contracts are provisional."""
    plant = {"unit": "GAS-NUEVA", "from": "2028-01-01"}
    stage.submit(UNITS, [plant | {"participant": "GEN01", "technology": "thermal", "effective_mw": 900}])
    requests = [{"tender": "T-2025", "distributor": who, "capacity_mw": mw} for who, (_, mw) in DISTRIBUTORS.items()]
    stage.submit(PURCHASE_REQUESTS, requests)
    terms = {"to": "2037-12-31", "capacity_mw": 760, "capacity_price": 11, "node": NODES[2]}
    stage.submit(PRINCIPAL_CONTRACTS, [{"contract": "CP-1", "tender": "T-2025", "seller": "GEN01"} | plant | terms])


def _metered(stage: Stage) -> MonthEnergy:
    """The month's readings are loaded ahead, so the story can be told around them."""
    return MonthEnergy(stage.state, month_of(HARD_DAY), hours_of(HARD_DAY))


def _tenths(wh: int) -> Decimal:
    return fixed(wh // 10**5, 1)


def predispatch(stage: Stage) -> None:
    day, generated_wh = {"date": HARD_DAY}, _metered(stage).injection_wh[:, hours_of(HARD_DAY)].sum(axis=0).tolist()
    forecast = [{"hour": hour, "demand_mw": _tenths(wh), "reserve_mw": 75} for hour, wh in enumerate(generated_wh, 1)]
    stage.submit(DEMAND_FORECAST, [day | row for row in forecast])
    stage.submit(UNIT_LIMITS, [{"unit": "GAS01", "min_mw": 60, "ramp_mw": 50}])
    stage.submit(ENERGY_LIMITS, [day | {"unit": "EMB01", "mwh": 1500}])
    stage.submit(INTERRUPTIBLE_CONSUMERS, [{"participant": CLIENT, "mw": 5, "method": "Stops its cranes, by relay."}])
    stage.submit(INTERRUPTIBLE_OFFERS, [day | {"hour": PEAK_HOUR, "participant": CLIENT, "mw": 5, "price": 60}])
    stage.calculate("predispatch", str(HARD_DAY))
    stage.calculate("max-capacity-price", str(HARD_DAY))


def operate(stage: Stage) -> None:
    """The client withdraws 4 of the 5 MW ordered. Then the gas plants trip, and 300 MW are rationed."""
    day, energy = {"date": HARD_DAY}, _metered(stage)
    taken_wh = int(energy.withdrawal_wh[energy.participant_row[CLIENT], hours_of(HARD_DAY, PEAK_HOUR)][0])
    order = {"hour": PEAK_HOUR, "participant": CLIENT, "mw": 5, "baseline_mw": fixed(taken_wh, 6) + 4}
    stage.submit(INTERRUPTION_ORDERS, [day | order])
    trip = day | {"hour": TRIP_HOUR}
    demand_mw = _tenths(int(energy.injection_wh[:, hours_of(HARD_DAY, TRIP_HOUR)].sum()))
    stage.submit(SYSTEM, [trip | {"reserve_mw": 75, "rationing_mw": 100}])
    parts = [{"minute": 0, "rationing_mw": 0}, {"minute": 40, "rationing_mw": 300}]
    stage.submit(SUB_HOURS, [trip | part | {"demand_mw": demand_mw} for part in parts])
    gas = [unit for unit in stage.world.units if unit.startswith("GAS")]
    stage.submit(SUB_HOUR_DECLARATIONS, [trip | {"minute": 40, "unit": unit, "available_mw": 0} for unit in gas])
    stage.submit(SERVICE_BREACHES, [trip | {"unit": unit, "reason": "Tripped on low gas pressure."} for unit in gas])
    stage.calculate("prices", str(HARD_DAY))
    stage.calculate("rationing", str(HARD_DAY))


STEPS = [
    Step(dt.date(2025, 10, 14), Phrase("Take a large client's notice of a new contract"), give_notice),
    Step(
        dt.date(2025, 10, 16),
        Phrase("Authorise it with a peak price; amend one contract and terminate another"),
        authorize,
    ),
    Step(dt.date(2025, 10, 16), Phrase("Split the principal buyer's award, on a plant yet to be built"), award),
    Step(
        HARD_DAY - DAY,
        Phrase("Predispatch {day} within the units' limits; call interruptible demand", day=HARD_DAY),
        predispatch,
    ),
    Step(
        HARD_DAY + DAY,
        Phrase("Price {day}, with an interruption, a trip within an hour, and rationing", day=HARD_DAY),
        operate,
    ),
]
