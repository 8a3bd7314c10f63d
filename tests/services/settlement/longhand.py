"""A month settled the slow way, hour by hour in fractions, from the manual's rules. It shares no code with Istmo."""

import datetime as dt
from collections import defaultdict
from fractions import Fraction as F
from math import floor

from tests.services.settlement.generated import DAYS

HOURS = [(day, hour) for day in DAYS for hour in range(1, 25)]
DEFAULTS = {"ancillary_percent": 1}


def to_the_watt(mega):
    return F(floor(mega * 10**6 + F(1, 2)), 10**6)


def by_hour(rows, *ids):
    """A whole day's row applies to each hour that has none of its own."""
    table = {}
    for row in sorted(rows, key=lambda row: row["hour"] is not None):
        for hour in [row["hour"]] if row["hour"] else range(1, 25):
            table[row["date"], hour, *(row[name] for name in ids)] = row
    return table


class Longhand:
    def __init__(self, tables):
        self.tables = tables
        self.kind = {row["participant"]: row["kind"] for row in tables["participants"]}
        self.units = {row["unit"]: row for row in tables["units"]}
        self.declared, self.system = by_hour(tables["declarations"], "unit"), by_hour(tables["system"])
        self.scheduled = by_hour(tables["contract_hours"], "contract")
        self.restricted = by_hour(tables["restrictions"], "unit")
        self.lines, self.prices, self.lost = defaultdict(F), {}, {}
        self.meter()
        for at in HOURS:
            self.price(at)
            self.spot(at)
            self.forced(at)
        for day in DAYS:
            self.capacity(day)
        self.losses()
        self.ancillary()
        for fee in tables["fees"]:
            self.lines[fee["participant"], "fees"] -= F(fee["amount"])

    def parameter(self, name, day):
        rows = [row for row in self.tables["parameters"] if row["name"] == name and row.get("from", day) <= day]
        return F(max(rows, key=lambda row: row.get("from", dt.date.min))["value"]) if rows else DEFAULTS.get(name)

    def contracts(self, day):
        return [contract for contract in self.tables["contracts"] if contract["from"] <= day <= contract["to"]]

    def meter(self):
        read = {}
        for row in self.tables["readings"]:
            start = dt.datetime.fromisoformat(row["end"]) - dt.timedelta(hours=1)
            read[row["meter"], (start.date(), start.hour + 1)] = F(row["kwh"]) / 1000
        self.made, self.put, self.taken, self.consumed, self.at_node = (
            {at: defaultdict(F) for at in HOURS} for _ in range(5)
        )
        for meter in self.tables["meters"]:
            who, behind = meter["participant"], [m for m in self.tables["meters"] if m.get("behind") == meter["meter"]]
            for at in HOURS:
                mwh = read[meter["meter"], at]
                mwh += sum(read[m["meter"], at] * (1 if m["direction"] == "injection" else -1) for m in behind)
                if meter["direction"] == "injection":
                    self.made[at][meter["unit"]] += mwh
                    self.put[at][who] += mwh
                else:
                    self.taken[at][who] += mwh
                    if self.kind[who] != "generator":
                        self.consumed[at][who] += mwh
                        self.at_node[at][meter["node"], who] += mwh

    def offers(self, at):
        return {unit: self.declared[*at, unit] for unit in self.units if (*at, unit) in self.declared}

    def price(self, at):
        system = self.system.get(at, {"reserve_mw": 0, "rationing_mw": 0})
        demand = sum(self.put[at].values()) + F(system["rationing_mw"])
        offers = [(F(row["cost"]), 0, unit, F(row["available_mw"])) for unit, row in self.offers(at).items()]
        for n, width in enumerate([demand / 20, demand / 20, demand / 5, F(10**12)], 1):
            offers.append((self.parameter(f"failure_{n}_cost", at[0]), 1, f"failure_{n}", width))
        total = 0
        for cost, _, name, mw in sorted(offers):
            total += mw
            if mw and total >= demand + F(system["reserve_mw"]):
                self.prices[at] = (cost, name)
                return

    def moved(self, contract):
        """The units whose output a contract moves, and in what proportion."""
        if contract["kind"] != "reserve" and contract.get("energy_rule") != "ppa":
            return [], 0
        fleet = [unit for unit, row in self.units.items() if row["participant"] == contract["seller"]]
        units = [contract["unit"]] if contract["unit"] else fleet
        return units, F(contract["capacity_mw"]) / sum(F(self.units[unit]["effective_mw"]) for unit in units)

    def delivered(self, contract, at):
        match contract.get("energy_rule"):
            case "fixed":
                return F(contract["energy_value"]) * F(contract.get("buyer_percent", 100), 100)
            case "share":
                return self.taken[at][contract["buyer"]] * F(contract["energy_value"]) / 100
            case "schedule":
                return F(self.scheduled.get((*at, contract["contract"]), {"mwh": 0})["mwh"])
        units, part = self.moved(contract)
        return part * sum(self.made[at][unit] for unit in units)

    def spot(self, at):
        price = self.prices[at][0]
        for who in self.kind:
            self.lines[who, "spot"] += (self.put[at][who] - self.taken[at][who]) * price
        for contract in self.contracts(at[0]):
            usd = to_the_watt(self.delivered(contract, at)) * price
            self.lines[contract["buyer"], "spot"] += usd
            self.lines[contract["seller"], "spot"] -= usd
        self.lost[at] = (sum(self.put[at].values()) - sum(self.taken[at].values())) * price

    def charge(self, concept, usd, weights):
        whole = sum(weights.values())
        for who, weight in weights.items():
            self.lines[who, concept] -= usd * weight / whole

    def forced(self, at):
        for unit, row in self.offers(at).items():
            if (usd := self.made[at][unit] * (F(row["cost"]) - self.prices[at][0])) > 0:
                self.lines[self.units[unit]["participant"], "forced"] += usd
                for contract in self.contracts(at[0]):
                    units, part = self.moved(contract)
                    if unit in units:
                        self.lines[contract["seller"], "forced"] -= usd * part
                        self.lines[contract["buyer"], "forced"] += usd * part
                named = self.restricted.get((*at, unit))
                self.charge("forced", usd, {named["responsible"]: 1} if named else self.consumed[at])

    def consumption(self, hours, source):
        total = defaultdict(F)
        for at in hours:
            for key, mwh in source[at].items():
                total[key] += mwh
        return total

    def losses(self):
        factors = self.tables["loss_factors"]
        if not factors:
            self.charge("losses", sum(self.lost.values()), self.consumption(HOURS, self.consumed))
        for first, last in {(row["first_hour"], row["last_hour"]) for row in factors}:
            hours = [at for at in HOURS if first <= at[1] <= last]
            energy = self.consumption(hours, self.at_node)
            busy = {node for (node, _), mwh in energy.items() if mwh}
            weights = {r["node"]: F(r["factor"]) for r in factors if r["first_hour"] == first and r["node"] in busy}
            for node, weight in weights.items():
                usd = sum(self.lost[at] for at in hours) * weight / sum(weights.values())
                self.charge("losses", usd, {who: mwh for (there, who), mwh in energy.items() if there == node})

    def capacity(self, day):
        peak = max(((day, hour) for hour in range(1, 25)), key=lambda at: sum(self.put[at].values()))
        balance, reserve = defaultdict(F), 1 + self.parameter("reliability_reserve_percent", day) / 100
        for unit, row in self.offers(peak).items():
            balance[self.units[unit]["participant"]] += F(row["available_mw"])
        for who, mwh in self.taken[peak].items():
            if self.kind[who] in ("distributor", "large_client"):
                part = mwh / sum(self.taken[peak].values())
                balance[who] -= to_the_watt(sum(self.put[peak].values()) * part * reserve)
        for contract in self.contracts(day):
            mw = F(contract["capacity_mw"]) * F(contract.get("buyer_percent", 100), 100)
            balance[contract["buyer"]] += mw
            balance[contract["seller"]] -= mw
        cap = self.parameter("max_capacity_price", day)
        cap = cap or max(F(c["capacity_price"]) for c in self.contracts(day) if c.get("pass_through"))
        steps = defaultdict(lambda: defaultdict(F))
        for who, left in balance.items():
            own = [row for row in self.tables["capacity_offers"] if row["participant"] == who and row["date"] <= day]
            blocks = sorted((F(r["price"]), F(r["mw"])) for r in own if r["date"] == max(o["date"] for o in own))
            for price, mw in [*blocks, (cap, left)]:
                if min(mw, left) > 0:
                    steps[min(price, cap)][who] += min(mw, left)
                    left -= min(mw, left)
        short = {who: -mw for who, mw in balance.items() if mw < 0}
        needed, sold, last = sum(short.values()), defaultdict(F), 0
        for price in sorted(steps):
            if (taken := min(needed, sum(steps[price].values()))) > 0:
                for who, mw in steps[price].items():
                    sold[who] += taken * mw / sum(steps[price].values())
                needed, last = needed - taken, price
        for who, mw in sold.items():
            self.lines[who, "capacity"] += mw * 1000 * last / len(DAYS)
        self.charge("capacity", sum(sold.values()) * 1000 * last / len(DAYS), short)

    def ancillary(self):
        value = sum(sum(self.consumed[at].values()) * self.prices[at][0] for at in HOURS)
        half = value * self.parameter("ancillary_percent", DAYS[0]) / 200
        effective = sum(F(unit["effective_mw"]) for unit in self.units.values()) * len(HOURS)
        required = {at: F(self.system[at]["reserve_mw"]) if at in self.system else 0 for at in HOURS}
        per_reserve, paid = half / sum(required.values()), 0
        for at in HOURS:
            delivered = sum(F(row["reserve_mw"]) for row in self.offers(at).values())
            for unit, row in self.offers(at).items():
                usd = F(min(row["available_mw"], self.units[unit]["effective_mw"])) * half / effective
                usd += F(row["reserve_mw"]) * min(1, required[at] / delivered) * per_reserve if delivered else 0
                self.lines[self.units[unit]["participant"], "ancillary"] += usd
                paid += usd
        self.charge("ancillary", paid, self.consumption(HOURS, self.consumed))
