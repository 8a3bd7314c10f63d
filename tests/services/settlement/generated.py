"""Seeded small markets, full of ties, outages and shortages, as plain rows of text."""

import csv
import datetime as dt
from decimal import Decimal
from random import Random

MONTH = "2023-02"
DAYS = [dt.date(2023, 2, day) for day in range(1, 29)]
PRODUCERS, CONSUMERS, NODES = ["G1", "G2", "G3", "SELF"], ["D1", "D2", "C1", "C2"], ["N1", "N2", "N3"]
KINDS = {"G": "generator", "S": "self_generator", "D": "distributor", "C": "large_client"}


def generated_market(seed, size=1):
    """Tables by name. `size` multiplies every power, energy and price."""
    rng = Random(seed)

    def number(low, high, places=3):
        return Decimal(rng.randint(int(low * 10**places), int(high * 10**places))).scaleb(-places) * size

    def price():
        return rng.choice([Decimal(0), Decimal(60 * size), Decimal(700 * size), number(20, 250, 4), number(20, 250, 2)])

    units = [
        {"unit": f"U{n}", "participant": owner, "technology": "thermal", "effective_mw": number(50, 120)}
        for n, owner in enumerate([*PRODUCERS, "G1", "G2"])
    ]
    meters = [
        {"meter": f"in-{u['unit']}", "participant": u["participant"], "direction": "injection", "unit": u["unit"]}
        for u in units
    ] + [{"meter": f"out-{who}", "participant": who, "direction": "withdrawal"} for who in [*CONSUMERS, "SELF", "G1"]]
    meters.append({"meter": "out-D1b", "participant": "D1", "direction": "withdrawal"})
    for meter in meters:
        meter["node"] = rng.choice(NODES)
        if meter["meter"] in ("out-C1", "in-U3") and rng.random() < 0.7:
            meter["behind"] = "out-D1"
    spans = {"out-D1": (150, 200), "out-G1": (0, 1), "out-C1": (0, 20), "out-SELF": (0, 5)}
    readings = [
        {
            "meter": m["meter"],
            "end": f"{end:%Y-%m-%d %H:%M}",
            "kwh": rng.choice([1, 1, 1, low > 0]) * number(1000 * low, 1000 * high),
        }
        for m in meters
        for low, high in [spans.get(m["meter"], (10, 50) if m["direction"] == "withdrawal" else (0, 90))]
        for end in (dt.datetime(2023, 2, 1) + dt.timedelta(hours=hour) for hour in range(1, 673))
    ]
    declarations = [
        {"date": day, "hour": hour, "unit": u["unit"], "cost": price(), "reserve_mw": number(0, 8)}
        | {"available_mw": rng.choice([u["effective_mw"], number(0, 130), number(40, 130)])}
        for day in DAYS
        for u in units
        for hour in [None, *rng.sample(range(1, 25), 2)]
        if rng.random() < 0.93
    ]
    declared = {(f"in-{row['unit']}", str(row["date"]), row["hour"]) for row in declarations}
    for reading in (reading for reading in readings if reading["meter"].startswith("in-")):
        start = dt.datetime.fromisoformat(reading["end"]) - dt.timedelta(hours=1)
        if declared.isdisjoint((reading["meter"], str(start.date()), hour) for hour in (None, start.hour + 1)):
            reading["kwh"] = 0  # a unit with no declaration stands still
    later = rng.choice(DAYS[1:])
    parameters = [
        *({"name": f"failure_{n}_cost", "value": cost * size} for n, cost in enumerate((500, 700, 1300, 2000), 1)),
        {"name": "failure_1_cost", "value": 600 * size, "from": later},
        {"name": "reliability_reserve_percent", "value": Decimal("6.5")},
        {"name": "reliability_reserve_percent", "value": rng.randint(0, 40), "from": later},
        {"name": "ancillary_percent", "value": Decimal("1.25"), "from": rng.choice([DAYS[0], later])},
        *([{"name": "max_capacity_price", "value": number(5, 12), "from": later}] if rng.random() < 0.5 else []),
    ]

    def contract(name, seller, buyer, **terms):
        dates = {"from": rng.choice([DAYS[0], DAYS[0], DAYS[9]]), "to": rng.choice([DAYS[-1], DAYS[-1], DAYS[19]])}
        money = {"capacity_mw": number(1, 9), "capacity_price": number(4, 14, 4), "energy_price": number(50, 90, 4)}
        parties = {"contract": name, "kind": "supply", "seller": seller, "buyer": buyer, "node": "N1"}
        return parties | dates | money | terms

    shared = contract("K6", "G2", "D1", energy_rule="fixed", energy_value=number(1, 9), buyer_percent=70)
    contracts = [
        contract("K1", "G1", "D1", energy_rule="fixed", energy_value=number(1, 9), pass_through="yes")
        | {"from": DAYS[0], "to": DAYS[-1]},
        contract("K2", "G2", "C1", energy_rule="share", energy_value=Decimal("33.33")),
        contract("K3", "G3", "D2", energy_rule="schedule", strike=100 * size, pass_through="yes"),
        contract("K4", "G1", "D2", energy_rule="ppa", unit=rng.choice([None, "U0"])),
        contract("K5", "G2", "G3", kind="reserve", unit=rng.choice([None, "U1"])),
        shared,
        shared | {"buyer": "D2", "buyer_percent": 30},
    ]
    periods = rng.choice([[], [(1, 24)], [(1, 7), (8, 18), (19, 24)]])
    return {
        "participants": [{"participant": p, "name": p, "kind": KINDS[p[0]]} for p in PRODUCERS + CONSUMERS],
        "units": units,
        "meters": meters,
        "readings": readings,
        "declarations": declarations,
        "parameters": parameters,
        "contracts": contracts,
        "system": [
            {"date": day, "hour": hour, "reserve_mw": number(0, 40), "rationing_mw": rng.choice([0, 0, number(0, 90)])}
            for day in DAYS[1:]
            for hour in (None, 19)
        ],
        "contract_hours": [
            {"date": day, "hour": hour, "contract": "K3", "mwh": number(0, 9)}
            for day in DAYS[9:19]
            for hour in (None, 5)
        ],
        "capacity_offers": [
            {"date": day, "participant": who, "mw": number(0, 60), "price": rng.choice([6 * size, number(1, 16, 4)])}
            for who in PRODUCERS
            for day in rng.sample([dt.date(2022, 11, 3), *DAYS], 2)
            for _ in range(2)
        ],
        "restrictions": [
            {"date": day, "hour": rng.choice([None, 3]), "unit": "U1", "responsible": rng.choice(["D2", "G3"])}
            for day in DAYS[::3]
        ],
        "loss_factors": [
            {"node": node, "factor": Decimal(rng.randint(1, 999)).scaleb(-3), "first_hour": first, "last_hour": last}
            for node in [*NODES, "IDLE"]
            for first, last in periods
        ],
        "fees": [{"month": MONTH, "participant": "D1", "service": "dispatch", "amount": number(1, 9000, 2)}],
    }


def save(folder, tables, shuffle=None):
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        if rows:
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
                writer.writeheader()
                writer.writerows(shuffle.sample(rows, len(rows)) if shuffle else rows)
    return folder
