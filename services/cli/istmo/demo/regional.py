"""The demo's chapter on the regional market and the exchange. Both reach the statement of January 2026."""

import datetime as dt
import hashlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from istmo.demo.stage import MONTHS, Stage, Step
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import DAY, first_day, hour_count, hours_of, last_day
from istmo_language.phrases import Phrase
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.metering.meters import METERS, Readings, reading_commands
from istmo_market.offers import exchange, regional, regional_operator
from istmo_market.settlement.regional_bills import INADVERTENT_BILLS, REGIONAL_CHARGES

MONTH = MONTHS[-1]

AUCTION, SECRET = "BE-2025-1", "tamarindo-guandu-nance"
_CALL = {"auction": AUCTION, "date": "2025-11-13", "from": "2026-01-01", "to": "2027-12-31"}
_UNCONTRACTED_PERCENT = {"GC01": 100, "GC04": 20, "GC05": 100, "GC07": 20, "GC09": 100}
_WITHDRAWS = "GC07"
_INDEXED = {"fixed_price": 12, "om_cost": 6, "bbl_per_kwh": "0.0013", "fuel": "bunker"}

TRADING_DAYS = [dt.date(2026, 1, day) for day in (14, 15, 16)]
_NORTH, _SOUTH = "FRONTERA-N", "FRONTERA-S"
_ROOM_MW, _FIRM_MW, _NON_FIRM_MW, _EXPORT_MW = 60, 25, 20, 20
_OFFER_HOURS, _EXPORT_HOURS = range(9, 18), range(1, 7)
_STRAY_MW, _STRAY_OUT_HOUR, _STRAY_IN_HOUR = 2, 3, 19


def _demand(stage: Stage) -> dict[str, dict[str, Any]]:
    """Two years of what each client's contracts leave, at three quarters of its peak."""
    return {
        who: {"auction": AUCTION, "participant": who, "mwh": peak_w * percent * 730 * 24 * 3 // (4 * 10**8)}
        for who, percent in _UNCONTRACTED_PERCENT.items()
        for peak_w in [stage.world.peak_w[f"M-{who}"]]
    }


def call_auction(stage: Stage) -> None:
    """The offers come to nine tenths of the demand."""
    commitment, demand = hashlib.sha256(SECRET.encode()).hexdigest(), _demand(stage).values()
    stage.submit(exchange.AUCTIONS, [_CALL | {"closes": "2025-11-12 15:00", "commitment": commitment}])
    reference = {"auction": AUCTION, "distributor": "DIS-CENTRO", "energy_price": 104, "full_price": 151}
    stage.submit(exchange.REFERENCE_PRICES, [reference])
    stage.submit(exchange.AUCTION_DEMAND, demand)
    offer = {"auction": AUCTION, "mwh": sum(row["mwh"] for row in demand) * 3 // 10}
    stage.submit(
        exchange.AUCTION_OFFERS,
        [
            offer
            | {"offer": f"O-{unit}", "participant": stage.world.units[unit].participant, "unit": unit, "price": price}
            | {"received": f"2025-11-12 {hour}:30"}
            | (_INDEXED if unit.startswith("BUN") else {})
            for unit, price, hour in (("EMB01", 84, 10), ("BUN01", 96, 11), ("EMB02", 98, 14))
        ],
    )


def open_auction(stage: Stage) -> None:
    stage.calculate("auction", AUCTION)
    stage.submit(exchange.AUCTION_DEMAND, [_demand(stage)[_WITHDRAWS] | {"withdrawn": _CALL["date"]}])


def award(stage: Stage) -> None:
    stage.submit(exchange.AUCTION_SEEDS, [{"auction": AUCTION, "seed": SECRET}])
    stage.submit(exchange.AUCTION_REVIEWS, [{"auction": AUCTION, "decision": "no_objection"}])


def _flows_wh() -> tuple[Array, Array]:
    """What the shared meters see, inward in the north and outward in the south: the schedule, and a little more."""
    inward_mw, outward_mw = np.full(24, _FIRM_MW + _NON_FIRM_MW), zeros(24)
    inward_mw[np.array(_OFFER_HOURS) - 1], outward_mw[np.array(_EXPORT_HOURS) - 1] = _ROOM_MW, _EXPORT_MW
    inward_mw[_STRAY_IN_HOUR - 1] += _STRAY_MW
    outward_mw[_STRAY_OUT_HOUR - 1] += _STRAY_MW
    inward_wh, outward_wh = zeros(hour_count(MONTH)), zeros(hour_count(MONTH))
    for day in TRADING_DAYS:
        inward_wh[hours_of(day)], outward_wh[hours_of(day)] = inward_mw * 10**6, outward_mw * 10**6
    return inward_wh, outward_wh


def imported_wh(month: str) -> Array:
    """Net, by hour: what the country's plants need not generate."""
    inward_wh, outward_wh = _flows_wh()
    return inward_wh - outward_wh if month == MONTH else zeros(hour_count(month))


def open_border(stage: Stage) -> None:
    span = {"from": first_day(MONTH), "to": last_day(MONTH)}
    foreign = {"EOR": "Ente Operador Regional", "VECINA": "Generadora Vecina, S.A."}
    stage.submit(PARTICIPANTS, [{"participant": who, "name": name, "kind": "foreign"} for who, name in foreign.items()])
    meters = {_NORTH: "injection", _SOUTH: "withdrawal"}
    shared = span | {"participant": "EOR", "shared": True}
    stage.submit(METERS, [shared | {"meter": f"M-{n}", "node": n, "direction": way} for n, way in meters.items()])
    stage.submit(regional.REGIONAL_NODES, [{"node": node, "import_mw": 150, "export_mw": 150} for node in meters])
    agents = ("DIS-CENTRO", "DIS-NORTE", "GEN02", "GEN04")
    stage.submit(regional.REGIONAL_AGENTS, [{"participant": who, "code": f"PA-{who}"} for who in agents])
    parties = {"contract": "I-1", "kind": "supply", "seller": "VECINA", "buyer": "DIS-CENTRO", "node": _NORTH}
    stage.submit(CONTRACTS, [parties | span | {"energy_rule": "schedule", "energy_price": 78}])
    stage.send(
        reading_commands(
            Readings(meter=f"M-{node}", month=MONTH, minutes=60, first=0, wh=wh)
            for node, wh in zip(meters, _flows_wh(), strict=True)
        )
    )


def programme(stage: Stage) -> None:
    firm = {"contract": "I-1", "participant": "DIS-CENTRO", "firm": True, "mw": _FIRM_MW, "node": _NORTH}
    other = {"contract": "CNF-204", "participant": "DIS-NORTE", "firm": False, "mw": _NON_FIRM_MW}
    rows = [row | {"date": day, "received": "2026-01-12 16:00"} for day in TRADING_DAYS for row in (firm, other)]
    stage.submit(regional.IMPORT_PROGRAMS, rows)


def trade(day: dt.date, stage: Stage) -> None:
    """One offer fills what the contracts leave, and another comes late."""
    stage.submit(regional.IMPORT_CAPACITY, [{"date": day, "node": _NORTH, "mw": _ROOM_MW, "max_price": 110}])
    offer = {"date": day, "offer": "OI-1", "participant": "GEN02", "node": _NORTH, "mw": 30, "price": 95}
    stage.submit(regional.IMPORT_OFFERS, [offer | {"hour": hour} for hour in _OFFER_HOURS])
    if day == TRADING_DAYS[0]:
        stage.submit(regional.IMPORT_OFFERS, [offer | {"offer": "OI-2", "received": f"{day - DAY} 12:45"}], True)
    sale = {"date": day, "offer": "OE-1", "participant": "GEN04", "node": _SOUTH, "mw": _EXPORT_MW, "price": 100}
    stage.submit(regional.EXPORT_OFFERS, [sale | {"hour": hour} for hour in _EXPORT_HOURS])
    stage.calculate("imports", str(day))
    stage.submit(regional_operator.REGIONAL_RESULTS, _matched(stage, day))


def _matched(stage: Stage, day: dt.date) -> Iterator[dict[str, Any]]:
    """The regional operator matches the whole file."""
    for line in regional.REGIONAL_FILE.rows(stage.state, str(day)) or ():
        price = line.price and (82 if line.direction == "import" else 118)
        trade = line.model_dump(include={"date", "hour", "mw", *regional_operator.TRADE})
        yield trade | {"stage": "final", "price": price, "charges": "2.5"}


def bill(stage: Stage) -> None:
    billed = {_STRAY_OUT_HOUR: -_STRAY_MW * 70, _STRAY_IN_HOUR: _STRAY_MW * 135}
    bills = [{"date": day, "hour": hour, "amount": usd} for day in TRADING_DAYS for hour, usd in billed.items()]
    stage.submit(INADVERTENT_BILLS, bills)
    stage.submit(REGIONAL_CHARGES, [{"month": MONTH, "charge": "operación", "amount": 18_400}])
    stage.submit(exchange.FUEL_PRICES, [{"month": MONTH, "fuel": "bunker", "price": "63.40"}])


STEPS = [
    Step(dt.date(2025, 11, 12), Phrase("Take large clients' demand and sealed offers for an auction"), call_auction),
    Step(
        dt.date(2025, 11, 13), Phrase("Open the auction; a client withdraws, and supply is still short"), open_auction
    ),
    Step(dt.date(2025, 11, 21), Phrase("Draw the lottery, and record the regulator's no-objection"), award),
    Step(
        dt.date(2025, 12, 29), Phrase("Register the regional nodes, their meters and an import contract"), open_border
    ),
    Step(dt.date(2026, 1, 12), Phrase("Take firm and non-firm import programmes"), programme),
    *(
        Step(day - DAY, Phrase("Allocate the imports and exports of {day}", day=day), partial(trade, day))
        for day in TRADING_DAYS
    ),
    Step(dt.date(2026, 2, 2), Phrase("Take the regional operator's bills and the month's fuel price"), bill),
]
