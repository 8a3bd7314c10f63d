"""The demo's chapter on claims, payments and guarantees."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from functools import partial

import numpy as np

from istmo.demo.stage import MONTHS, Stage, Step
from istmo_exact.calendar import DAY, add_months, first_day
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.collections.issuer import ISSUER
from istmo_market.collections.payments import CALENDAR, PAYMENTS
from istmo_market.guarantees.amounts import GUARANTEE_ORDERS, HISTORY, OBJECTION_ANSWERS, OBJECTIONS
from istmo_market.guarantees.instruments import INSTRUMENTS
from istmo_market.metering.meters import Readings, reading_commands
from istmo_market.settlement.claims import CLAIM_ANSWERS, CLAIMS, OBSERVATIONS
from istmo_market.settlement.versions import stated_lines

OCTOBER, *_, JANUARY = MONTHS
YEAR = "2026"
DUE = {
    month: first_day(add_months(month, 1)).replace(day=day) for month, day in zip(MONTHS, (17, 17, 16, 11), strict=True)
}
PAYOUT_AFTER = 7 * DAY

CLAIMANT = "GC06"
CLAIM = {"month": OCTOBER, "participant": CLAIMANT, "claim": "R-1"}
LATE_PAYER, LATE_DAY = "GC10", dt.date(2025, 12, 15)
"""It pays October's statement a month late, with the refill. January's bills the interest."""
DEFAULTER = "DIS-OESTE"
"""It leaves January's statement unpaid, so the demo ends with arrears to look at."""


def _debit_notes(stage: Stage, month: str) -> dict[str, Decimal]:
    notes = stage.market.reports["notes"].read(stage.state, month)
    return {note.participant: note.amount for note in notes if (note.kind, note.status) == ("debit", "current")}


def _post(stage: Stage, year: str, amounts: Iterable[tuple[str, str, Decimal]]) -> None:
    kinds = ("letter_of_credit", "cash", "escrow")
    stage.submit(
        INSTRUMENTS,
        [
            {"instrument": f"G{year}-{market}-{who}", "participant": who, "kind": kinds[at % 3], "market": market}
            | {"amount": amount, "from": f"{year}-01-01", "to": f"{year}-12-31"}
            for at, (who, market, amount) in enumerate(amounts)
            if amount
        ],
    )


def open_collections(stage: Stage) -> None:
    """The months before the demo's are taken to have been like its first."""
    stage.submit(CALENDAR, [{"month": month, "due": due, "payout": due + PAYOUT_AFTER} for month, due in DUE.items()])
    issuer = {"name": "CND (demostración)", "ruc": "000000-0-000000 DV 00", "bank": "Banco de Ejemplo"}
    stage.submit(ISSUER, [issuer | {"account": "00-00-00-000000-0", "from": "2025-01-01"}])
    notes = _debit_notes(stage, OCTOBER).items()
    _post(stage, "2025", ((who, "local", round(usd / 2 if who == LATE_PAYER else usd * 2, -3)) for who, usd in notes))
    stage.submit(
        HISTORY,
        [
            {"month": add_months(OCTOBER, -back), "participant": who, "concept": concept, "amount": fixed(cents, 2)}
            for who, lines in stated_lines(stage.state, OCTOBER, 1).items()
            for concept, cents in lines.items()
            for back in range(1, 11)
        ],
    )


def pay(month: str, stage: Stage) -> None:
    unpaid = {OCTOBER: LATE_PAYER, JANUARY: DEFAULTER}.get(month)
    stage.submit(
        PAYMENTS,
        [
            {"payment": f"{month}/{who}", "date": DUE[month], "participant": who, "month": month, "amount": amount}
            for who, amount in _debit_notes(stage, month).items()
            if who != unpaid
        ],
    )


def pay_late(stage: Stage) -> None:
    payment = {"payment": f"{OCTOBER}/{LATE_PAYER}", "date": LATE_DAY, "participant": LATE_PAYER, "month": OCTOBER}
    stage.submit(PAYMENTS, [payment | {"amount": _debit_notes(stage, OCTOBER)[LATE_PAYER]}])


def claim(stage: Stage) -> None:
    reason = "The plant was shut on 12 October, and its meter ran on a test load."
    stage.submit(CLAIMS, [CLAIM | {"concept": "spot", "reason": reason, "received": "2025-11-12 10:00"}])


def uphold(stage: Stage) -> None:
    """October's due date has passed, so November's statements carry the difference."""
    stage.submit(CLAIM_ANSWERS, [CLAIM | {"outcome": "upheld", "reason": "The test report confirms it."}])
    shut = Readings(meter=f"M-{CLAIMANT}", month=OCTOBER, minutes=15, first=11 * 96, wh=np.zeros(96, np.int64))
    stage.send(reading_commands([shut]))
    stage.settle(OCTOBER)


def estimate(stage: Stage) -> None:
    stage.calculate("estimate", "2025-12-01")
    reason = "Our own meter shows less in the afternoon."
    stage.submit(OBSERVATIONS, [{"date": "2025-12-01", "participant": "DIS-NORTE", "reason": reason}])


def notify_guarantees(stage: Stage) -> None:
    stage.calculate("guarantees", YEAR)
    objection = {"year": YEAR, "participant": "GC05"}
    stage.submit(OBJECTIONS, [objection | {"reason": "Our award replaces spot purchases.", "local": 3_000_000}])
    stage.submit(OBJECTION_ANSWERS, [objection | {"outcome": "agreed", "reason": "The forecast left the award out."}])


def post_guarantees(stage: Stage) -> None:
    notices = stage.market.reports["guarantee-notices"].read(stage.state, YEAR)
    _post(stage, YEAR, ((n.participant, market, getattr(n, market)) for n in notices for market in ("local", "mer")))


def order_more_cover(stage: Stage) -> None:
    stage.submit(GUARANTEE_ORDERS, [{"participant": DEFAULTER, "from": "2026-02-19", "months": 2}])


_PAYING = {
    OCTOBER: Phrase("Collect {month}; {who} defaults, and is drawn", month=OCTOBER, who=LATE_PAYER),
    JANUARY: Phrase("Collect {month}, with that interest; {who} defaults", month=JANUARY, who=DEFAULTER),
}
STEPS = [
    Step(dt.date(2025, 11, 5), Phrase("Set the settlement calendar, and take in guarantees"), open_collections),
    Step(dt.date(2025, 11, 12), Phrase("Take a claim of {who} against October's statement", who=CLAIMANT), claim),
    *(
        Step(due, _PAYING.get(month, Phrase("Collect {month}", month=month)), partial(pay, month))
        for month, due in DUE.items()
    ),
    Step(dt.date(2025, 11, 21), Phrase("Uphold the claim, correct the readings, and settle 2025-10 again"), uphold),
    Step(dt.date(2025, 12, 2), Phrase("Send a day's estimate, and take an observation on it"), estimate),
    Step(
        dt.date(2025, 12, 10), Phrase("Work out the guarantees of 2026, and agree to an objection"), notify_guarantees
    ),
    Step(
        LATE_DAY, Phrase("{who} pays its debt and refills its guarantee; interest is charged", who=LATE_PAYER), pay_late
    ),
    Step(dt.date(2025, 12, 17), Phrase("Take in the guarantees of 2026"), post_guarantees),
    Step(
        dt.date(2026, 2, 19), Phrase("The regulator orders {who} to cover two months", who=DEFAULTER), order_more_cover
    ),
]
