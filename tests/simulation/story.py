"""Takes a world through two months: preparing, settling, claims, defaults, a correction, and paying up."""

import datetime as dt
from collections import defaultdict
from contextlib import contextmanager
from decimal import Decimal
from random import Random

import numpy as np

from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_market.catalogue import TABLES
from istmo_market.metering.meters import Readings
from istmo_market.settlement.statements import statements
from istmo_tables.batch import Batch
from tests.simulation.worlds import DAYS, JUNE, MAY, MONTHS

AFTER_THE_DAY = ("readings", "regional_results", "inadvertent_bills", "interruption_orders", "capacity_breaches")
LATER = (*AFTER_THE_DAY, "claims", "claim_answers", "claim_decisions")
END = "2025-08-08"


class Stopped(Exception):
    """A step that the world gave no cause to refuse was refused."""


def batch(**tables):
    runs = defaultdict(dict)
    for row in tables.pop("readings", ()):
        at = (row["date"].day - 1) * 24 + row["hour"] - 1
        runs[row["meter"], f"{row['date']:%Y-%m}", row.get("source", "smec")][at] = int(row["mwh"] * 10**6)
    readings = [
        Readings(meter=meter, month=month, source=source, minutes=60, first=min(wh), wh=np.array(values))
        for (meter, month, source), wh in runs.items()
        for values in [[wh.get(at, -1) for at in range(min(wh), max(wh) + 1)]]
    ]
    rows = {
        name: [TABLES[name].row.model_validate({k: v for k, v in row.items() if v is not None}) for row in some]
        for name, some in tables.items()
        if some
    }
    return Batch(rows, readings)


class Story:
    """`between` is called after each chapter, with the story, for whoever wants to meddle."""

    def __init__(self, market, tables, seed, between=None):
        self.market, self.tables, self.dice = market, tables, Random(seed)
        self.between, self.payments = between or (lambda story: None), []

    def load(self, **tables):
        """Some rows oversell or come to nothing, so refusals are left to the laws."""
        return self.market.send(batch(**tables).commands())

    def report(self, name, period):
        return list(self.market.reports[name].read(self.market.state(), str(period)))

    def must(self, outcomes):
        if refusals := [refusal for outcome in outcomes for refusal in outcome.refusals]:
            raise Stopped(refusals[0].code, str(refusals[0]))

    def advance(self, day):
        self.must(self.market.advance(dt.date.fromisoformat(day)))
        self.between(self)

    def settle(self, month):
        self.must(self.market.settle(month))

    def lines(self):
        """Cents by month, participant and concept, in each month's last version."""
        issued = (statement for month in MONTHS for statement in statements(self.market.state(), month))
        return {(s.month, s.participant, name): cents for s in issued for name, cents in s.lines_cents.items()}

    def prepare(self):
        self.load(**{name: rows for name, rows in self.tables.items() if name not in LATER})
        for name, period in (("auction", "B1"), ("long-term-reserve", "2025"), ("predispatch", DAYS[0])):
            self.market.calculate(name, str(period))
        self.load(**{name: self.tables[name] for name in AFTER_THE_DAY})

    def settle_both(self):
        self.prepare()
        for month in MONTHS:
            self.settle(month)

    def tell(self):
        self.prepare()
        self.market.calculate("guarantees", "2025")
        self.advance("2025-06-04")
        self.settle(MAY)
        self.load(claims=self.tables["claims"])
        self.advance("2025-06-09")
        self.load(claim_answers=self.tables["claim_answers"])
        self.pay(MAY, "2025-06-17")
        self.advance("2025-06-18")
        self.regional_defaults()
        self.advance("2025-06-27")
        self.load(claim_decisions=self.tables["claim_decisions"], readings=self.correction())
        self.settle(MAY)
        self.advance("2025-07-03")
        self.settle(JUNE)
        self.pay(JUNE, "2025-07-17")
        self.advance("2025-07-31")
        self.pay_up("2025-08-04")
        self.advance(END)

    def correction(self):
        hours = [row for row in self.tables["readings"] if row["meter"] == "out-D2" and row["date"] == DAYS[0]]
        return [row | {"mwh": row["mwh"] + 7} for row in self.dice.sample(hours, min(len(hours), 2))]

    def pay(self, month, day):
        """A debtor pays all, part, nothing, or too much."""
        for row in self.report("balances", day):
            part = self.dice.choice([1, 1, 0, Decimal("0.4"), Decimal("1.1")])
            if row.month == month:
                self._deposit(day, row, round(row.to_pay * part, 2))

    def pay_up(self, day):
        for row in self.report("balances", day):
            self._deposit(day, row, row.to_pay + row.refill)

    def _deposit(self, day, row, amount):
        if amount:
            paid = {"date": day, "participant": row.participant, "month": row.month, "amount": amount}
            self.payments.append({"payment": f"B-{len(self.payments)}"} | paid)
            self.must(self.load(payments=self.payments[-1:]))

    def regional_defaults(self):
        """The regional operator asks for the regional line of whoever is in default."""
        owing = {row.participant for row in self.report("arrears", "2025-06-18")}
        lines = {s.participant: s.lines_cents.get("regional", 0) for s in statements(self.market.state(), MAY)}
        asked = {who: Decimal(-cents).scaleb(-2) for who, cents in lines.items() if cents < 0 and who in owing}
        due = {"month": MAY, "due": "2025-06-23"}
        self.load(regional_defaults=[due | {"participant": who, "amount": usd} for who, usd in asked.items()])


@contextmanager
def opened(tables, seed, between=None):
    with Market(EmbeddedLog.scratch(SERVICES)) as market:
        yield Story(market, tables, seed, between)
