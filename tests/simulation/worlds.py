"""Seeded whole markets in which every mechanism is on at once.

Four days are metered, two in May and two in June, so that a market has two statements and is still quick to run.
"""

import datetime as dt
from decimal import Decimal
from random import Random

MAY, JUNE = MONTHS = ("2025-05", "2025-06")
DAYS = [dt.date(2025, 5, 30) + dt.timedelta(offset) for offset in range(4)]
HOURS = [(day, hour) for day in DAYS for hour in range(1, 25)]
SPAN = {"from": DAYS[0], "to": DAYS[-1]}
QUIET = (DAYS[1], 3)
"""An hour in which nothing crosses the border."""

KINDS = {"G": "generator", "S": "self_generator", "D": "distributor", "C": "large_client", "F": "foreign"}
PRODUCERS, CONSUMERS, ABROAD, EOR = ["G1", "G2", "G3", "S1"], ["D1", "D2", "C1", "C2"], "F1", "F0"
TRADER = "G4"
"""A producer with no unit, which sells the reserve that it has bought."""
OWNERS = {"U1": "G1", "U2": "G1", "U3": "G2", "U4": "G2", "U5": "G3", "U6": "S1", "U7": "D1"}


class Dice(Random):
    def figure(self, low, high, places=2):
        return Decimal(self.randint(int(low * 10**places), int(high * 10**places))).scaleb(-places)

    def maybe(self, chance, value, otherwise=None):
        return value if self.random() < chance else otherwise

    def some(self, items, most):
        return self.sample(list(items), self.randint(0, most))


def world(seed):
    """Rows by table. `readings` are in MWh; the tables in `story.LATER` come when the story reaches them."""
    dice = Dice(seed)
    tables = _registers(dice)
    tables |= _declarations(dice, tables["units"])
    tables |= _contracts(dice)
    tables |= _border(dice, tables["contracts"])
    tables |= _offers(dice, tables["units"])
    tables |= _money(dice)
    return tables | {"readings": list(_readings(dice, tables))}


def _registers(dice):
    everyone = [*PRODUCERS, TRADER, *CONSUMERS, ABROAD, EOR]
    meters = [
        {"meter": f"in-{u}", "participant": who, "direction": "injection", "unit": u} for u, who in OWNERS.items()
    ]
    loads = [*CONSUMERS, "S1", "G1", *dice.maybe(0.3, [ABROAD], [])]
    meters += [{"meter": f"out-{who}", "participant": who, "direction": "withdrawal"} for who in loads]
    for meter in meters:
        meter["node"] = dice.choice(["N1", "N2", "N3"])
        meter["behind"] = dice.maybe(0.5, "out-D1") if meter["meter"] in ("out-C1", "in-U7") else None
    for node in "AB":
        for way, direction in (("in", "injection"), ("out", "withdrawal")):
            shared = {"participant": EOR, "node": node, "direction": direction, "shared": True}
            meters.append({"meter": f"{way}-{node}"} | shared)
    values = {f"failure_{n}_cost": cost for n, cost in enumerate((500, 700, 1300, 2000), 1)}
    values |= {"reliability_reserve_percent": dice.randint(0, 20), "peak_loss_percent": 3, "reference_rate_percent": 7}
    values |= {"max_capacity_price": dice.figure(6, 12)}
    nodes = ["N1", "N2", "N3", *dice.maybe(0.5, "AB", "")]
    return {
        "participants": [{"participant": who, "name": who, "kind": KINDS[who[0]]} for who in everyone],
        "units": [
            {"unit": unit, "participant": who, "technology": "thermal", "effective_mw": 2 * dice.randint(20, 50)}
            for unit, who in OWNERS.items()
        ],
        "meters": [meter | SPAN for meter in meters],
        "parameters": [{"name": name, "value": value} for name, value in values.items()],
        "loss_factors": dice.maybe(0.6, [{"node": node, "factor": dice.figure(1, 9)} for node in nodes], []),
        "fees": [{"month": MAY, "participant": "D1", "service": "dispatch", "amount": dice.figure(1, 900)}],
    }


def _declarations(dice, units):
    """No two costs are equal, so that no tie can move a price."""
    costs = iter(dice.sample(range(100, 4000), 200))
    return {
        "declarations": [
            {"date": day, "hour": hour, "unit": u["unit"], "cost": Decimal(next(costs)).scaleb(-1)}
            | {"available_mw": dice.choice([0, dice.figure(1, u["effective_mw"]), *[u["effective_mw"]] * 4])}
            | {"reserve_mw": dice.figure(0, 4)}
            for day in DAYS
            for u in units
            for hour in (None, *dice.some(range(1, 25), 2))
        ],
        "system": [
            {"date": day, "hour": hour, "reserve_mw": dice.figure(1, 30), "rationing_mw": rationing}
            for day in DAYS
            for hour, rationing in ((None, 0), (19, dice.maybe(0.5, dice.figure(1, 120), 0)))
        ],
        "restrictions": [
            {"date": day, "unit": "U3", "responsible": dice.choice(["D2", "G3"])} for day in dice.some(DAYS, 2)
        ],
        "service_breaches": [{"date": day, "unit": "U2", "service": "system"} for day in dice.some(DAYS, 1)],
        "capacity_tests": [
            {"date": DAYS[1], "unit": unit, "mw": dice.choice([0, 20]), "passed": False}
            for unit in dice.some(OWNERS, 1)
        ],
    }


def _contracts(dice):
    """Some oversell, and are refused. Quantities are even, so that any contract can be cut in halves."""
    rows, reserves = [], {}

    def add(kind, seller, buyer, **terms):
        dates = {"from": dice.choice(DAYS[:2]), "to": dice.choice(DAYS[2:])} if dice.random() < 0.3 else SPAN
        money = {"capacity_price": dice.figure(4, 12), "energy_price": dice.figure(50, 120), "node": "N1"}
        money |= {"availability_percent": dice.maybe(0.4, dice.choice([90, 100])) if seller != ABROAD else None}
        rows.append({"contract": f"K{len(rows):02}", "kind": kind, "seller": seller, "buyer": buyer})
        rows[-1] |= dates | money | {"capacity_mw": 2 * dice.randint(1, 22)} | terms

    def unit_of(seller):
        own = [unit for unit, who in OWNERS.items() if who == seller] + reserves.get(seller, [])
        return dice.maybe(0.5, dice.choice(own or [None]))

    add("supply", ABROAD, "D2", energy_rule="fixed", energy_value=8, node="A", **SPAN)
    add("supply", "G2", ABROAD, energy_rule=dice.choice(["ppa", "schedule"]), node="B", capacity_mw=10, **SPAN)
    for buyer in [TRADER, *dice.some(PRODUCERS[:3], 2)]:
        seller = dice.choice([who for who in PRODUCERS if who != buyer])
        add("reserve", seller, buyer, unit=(unit := unit_of(seller)))
        reserves.setdefault(buyer, []).extend([unit] if unit else [])
    for rule in ["ppa", "ppa", "ppa", "fixed", "share", "schedule", None]:
        seller, value = dice.choice([*PRODUCERS, TRADER]), {"fixed": 2 * dice.randint(1, 9), "share": 40}.get(rule)
        terms = {"energy_rule": rule, "energy_value": value, "unit": unit_of(seller) if rule != "share" else None}
        add("supply", seller, dice.choice(CONSUMERS), strike=dice.maybe(0.2, 200), **terms)
    scheduled = [row["contract"] for row in rows if row.get("energy_rule") == "schedule"]
    hours = [{"date": day, "contract": name, "mwh": 2 * dice.randint(0, 5)} for day in DAYS for name in scheduled]
    return {"contracts": rows, "contract_hours": hours}


def _border(dice, contracts):
    """Node A imports and node B exports."""
    kinds = [
        ("A", "import", "firm", "D2", contracts[0]["contract"]),
        ("A", "import", "opportunity", dice.choice(["G1", "C2"]), "O1"),
        ("A", "import", "operator", None, None),
        ("B", "export", "non_firm", "G2", contracts[1]["contract"]),
        ("B", "export", "opportunity", dice.choice(["G3", "D1", "C1"]), "O2"),
    ]
    results = [
        {"date": day, "stage": "final", "hour": hour, "node": node, "direction": direction, "kind": kind}
        | {"participant": who, "reference": reference, "mw": dice.randint(1, 9), "charges": dice.figure(0, 3)}
        | {"price": None if "firm" in kind else dice.figure(30, 400, 4)}
        for day, hour in HOURS
        for node, direction, kind, who, reference in kinds
        if (day, hour) != QUIET and dice.random() < 0.25
    ]
    billed = dice.some([hour for hour in HOURS if hour != QUIET], 3)
    return {
        "regional_results": results,
        "inadvertent_bills": [{"date": day, "hour": hour, "amount": dice.figure(-99, 99)} for day, hour in billed],
        "regional_charges": [{"month": MAY, "charge": "service", "amount": dice.figure(1, 500)}],
    }


def _offers(dice, units):
    call = {"auction": "B1", "date": dt.date(2025, 5, 5)} | SPAN
    return {
        "capacity_offers": [
            {"date": DAYS[0], "participant": who, "mw": dice.figure(1, 60), "price": dice.figure(1, 14, 4)}
            for who in dice.some(PRODUCERS, 4)
        ],
        "auctions": [call],
        "auction_demand": [{"auction": "B1", "participant": c, "mwh": dice.randint(100, 2500)} for c in ("C1", "C2")],
        "auction_offers": [
            {"auction": "B1", "offer": f"O-{who}", "participant": who}
            | {"mwh": dice.randint(100, 2500), "price": dice.figure(40, 140, 4)}
            for who in ("G1", "G3")
        ],
        "forecasts": [
            {"month": month, "participant": who, "peak_mw": dice.randint(10, 60), "consumption_mwh": 3000}
            for month in MONTHS
            for who in CONSUMERS
        ],
        "price_forecast": [{"month": f"2025-{number:02}", "price": 90} for number in range(1, 13)],
        "firm_capacity": [
            {"month": month, "unit": u["unit"], "mw": u["effective_mw"] - 10} for month in MONTHS for u in units
        ],
        "reserve_providers": [{"participant": "C2", "mw": 6, "method": "Stops a kiln"}],
        "reserve_offers": [
            {"month": month, "participant": who, "mw": dice.randint(1, most), "price": dice.figure(1, 6, 4)}
            for month in MONTHS
            for who, most in (("G1", 30), ("G3", 20), ("C2", 6))
        ],
        "interruptible_consumers": [{"participant": "C2", "mw": 8, "method": "Stops a mill"}],
        "interruptible_offers": [{"date": DAYS[0], "participant": "C2", "mw": 5, "price": 1}],
        "demand_forecast": [{"date": DAYS[0], "demand_mw": 180, "reserve_mw": 10}],
        "interruption_orders": [
            {"date": DAYS[0], "hour": 19, "participant": "C2", "mw": 5, "baseline_mw": dice.randint(10, 40)}
        ],
        "capacity_breaches": [
            {"date": day, "participant": "G1", "commitment": "long_term_reserve", "mw": 1} for day in dice.some(DAYS, 1)
        ],
    }


def _money(dice):
    claim = {"month": MAY, "participant": dice.choice(CONSUMERS), "claim": "R-1"}
    award = {"outcome": "upheld", "amount": dice.figure(1, 900), "payer": dice.maybe(0.5, "G3")}
    return {
        "calendar": [
            {"month": MAY, "due": "2025-06-17", "payout": "2025-06-20"},
            {"month": JUNE, "due": "2025-07-17", "payout": "2025-07-22"},
        ],
        "instruments": [
            {"instrument": f"{who}-{market}", "participant": who, "market": market}
            | {"kind": dice.choice(["cash", "letter_of_credit"]), "amount": dice.figure(1, most)}
            for who in [*CONSUMERS, *PRODUCERS]
            for market, most in (("local", 400_000), ("mer", 20_000))
            if dice.random() < 0.7
        ],
        "claims": [claim | {"concept": "spot", "reason": "A test ran that day", "amount": 1000}],
        "claim_answers": [claim | {"outcome": "rejected", "reason": "The meter is right"}],
        "claim_decisions": [claim | award | {"reason": "It was a test"}],
    }


def _readings(dice, tables):
    """A tie line's flow is its schedule, or less, or more, or nothing at all."""
    declared = {(row["unit"], row["date"], row["hour"]): row["available_mw"] for row in tables["declarations"]}
    loads = {"out-D1": (90, 130), "out-G1": (0, 1), "out-S1": (0, 5), f"out-{ABROAD}": (0, 9)}
    for day, hour in HOURS:
        trades = [row for row in tables["regional_results"] if (row["date"], row["hour"]) == (day, hour)]
        for meter in tables["meters"]:
            name = meter["meter"]
            if meter.get("shared"):
                planned = sum(row["mw"] for row in trades if row["node"] == meter["node"])
                flow = dice.choice([planned, planned, 0, dice.figure(0, planned + 2, 3)])
                mwh = flow if name in ("in-A", "out-B") and (day, hour) != QUIET else 0
            elif unit := meter.get("unit"):
                mwh = dice.figure(0, declared.get((unit, day, hour), declared[unit, day, None]), 3)
            else:
                mwh = dice.figure(*loads.get(name, (10, 40)), 3)
            yield {"meter": name, "date": day, "hour": hour, "mwh": Decimal(mwh)}
