"""Notes, the money that came in, and the money that went out (RC 14.9.1)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal, cast

from istmo_collections.state import is_reversed
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_exact.quantities import cents, fixed
from istmo_market.collections.ledger import Posted, entries, kept_through
from istmo_market.collections.payments import PAYMENTS, NotesIssued, PaymentsFiled, payment_dates
from istmo_market.declaring.results import Report
from istmo_market.guarantees.instruments import EVERY_INSTRUMENT


class NoteRow(Model):
    """A month's debit and credit notes. A version that replaces another voids its notes (RC 14.9.1.1 to 14.9.1.3)."""

    number: str
    kind: Literal["debit", "credit"]
    participant: str
    month: str
    version: int
    date: Date
    due: Date | None
    payout: Date | None
    amount: Decimal
    status: Literal["current", "void"]


def notes(state: State, month: str) -> Iterator[NoteRow]:
    parts, dates = list(state.events(NotesIssued, month)), payment_dates(state).get(month)
    for part in parts:
        for note in part.rows:
            yield NoteRow(
                number=note.number,
                kind=note.kind,
                participant=note.participant,
                month=month,
                version=part.version,
                date=part.date,
                due=dates.due if dates else None,
                payout=dates.payout if dates else None,
                amount=fixed(note.cents, 2),
                status="current" if part.version == parts[-1].version else "void",
            )


class PaymentRow(Model):
    """The payments on a month's statements. One dated beyond the market's clock is pending."""

    payment: str
    date: Date
    participant: str
    month: str
    amount: Decimal
    status: Literal["pending", "received", "reversed"]


def payments(state: State, month: str) -> Iterator[PaymentRow]:
    references = {row.payment for part in state.events(PaymentsFiled, month) for row in part.rows}
    through = kept_through(state) or dt.date.min
    current = (row for reference in references for row in PAYMENTS.rows(state, reference) if row.month == month)
    for row in sorted(current, key=lambda row: (row.date, row.payment)):
        reversed_ = is_reversed(state, row.payment)
        yield PaymentRow(
            payment=row.payment,
            date=row.date,
            participant=row.participant,
            month=month,
            amount=fixed(cents(row.amount), 2),
            status="reversed" if reversed_ else "received" if row.date <= through else "pending",
        )


class Payout(Model):
    """What was paid to creditors on a month's statements, leaving out what paid their own arrears (MGP.10.2)."""

    date: Date
    participant: str
    amount: Decimal


def payouts(state: State, month: str) -> list[Payout]:
    paid = sorted(item for item in entries(state, month) if item[0].kind == "payout")
    return [Payout(date=entry.date, participant=entry.participant, amount=fixed(amount, 2)) for entry, amount in paid]


class BankOrder(Model):
    """A day's instructions to the bank: what to pay, and what to recover after a correction (RC 14.9.1.4 b)."""

    reference: str
    date: Date
    order: Literal["pay", "recover"]
    participant: str
    amount: Decimal
    purpose: Literal["payout", "refill", "refund"]
    month: str
    instrument: str | None


def _refilled(state: State, part: Posted, instrument: str) -> str:
    """The instrument's owner, who may be a guarantor: as it was first posted, so it is recovered from who got it."""
    places = state.places(Posted, part.month, part.date, part.kind)
    first = next(at for at in places if instrument in {row.ref for row in cast(Posted, state.entry(at).message()).rows})
    return state.behind(first).fold(EVERY_INSTRUMENT)[instrument].participant


def bank_orders(state: State, period: str) -> Iterator[BankOrder]:
    net: Counter[tuple[Any, ...]] = Counter()
    for subject in state.subjects(Posted):
        if subject[3] == period and subject[2] in ("payout", "refill", "refund"):
            for part in state.events(Posted, *subject):
                for row in part.rows:
                    who = _refilled(state, part, row.ref) if row.ref else row.participant
                    net[part.month, part.kind, who, row.ref] += row.cents
    for (month, purpose, who, instrument), amount in sorted(item for item in net.items() if item[1]):
        yield BankOrder(
            reference="/".join([period, month, purpose, instrument or who]),
            date=dt.date.fromisoformat(period),
            order="pay" if amount > 0 else "recover",
            participant=who,
            amount=fixed(abs(amount), 2),
            purpose=purpose,
            month=month,
            instrument=instrument or None,
        )


_OWN = ("participant",)
REPORTS: list[Report[Any]] = [
    Report("notes", NoteRow, "month", notes, _OWN),
    Report("payments", PaymentRow, "month", payments, _OWN),
    Report("payouts", Payout, "month", payouts, _OWN),
    Report("bank-orders", BankOrder, "date", bank_orders, _OWN),
]
