"""The ledger, and each participant's place in it."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_collections.state import PERSONAL, Books
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_market.calendar import Date
from istmo_market.messages.ledger import LEGS, Posted, entries
from istmo_market.messages.registry import PARTICIPANTS
from istmo_market.quantities import fixed
from istmo_market.results import Report


class LedgerLine(Model):
    """A month's double entries, in the order in which they were made. A correction has the sides swapped."""

    booked: Date
    date: Date
    kind: str
    participant: str
    ref: str
    debit: str
    credit: str
    amount: Decimal


def ledger(state: State, month: str) -> Iterator[LedgerLine]:
    for part in state.events(Posted, month):
        for row in part.rows:
            for debit, credit in LEGS[part.kind]:
                yield LedgerLine(
                    booked=part.booked,
                    date=part.date,
                    kind=part.kind,
                    participant=row.participant,
                    ref=row.ref,
                    debit=debit if row.cents > 0 else credit,
                    credit=credit if row.cents > 0 else debit,
                    amount=fixed(abs(row.cents), 2),
                )


class Balance(Model):
    """What each participant has to pay, to receive and to refill at the end of a day, and what is held for it."""

    participant: str
    month: str
    due: Date | None
    payout: Date | None
    to_pay: Decimal
    to_receive: Decimal
    refill: Decimal
    held: Decimal


def balances(state: State, period: str) -> list[Balance]:
    books = Books(state, dt.date.fromisoformat(period))
    rows = [
        Balance(
            participant=who,
            month=book.month,
            due=book.dates.due if book.dates else None,
            payout=book.dates.payout if book.dates else None,
            to_pay=fixed(book.size("receivable", who), 2),
            to_receive=fixed(book.size("payable", who), 2),
            refill=fixed(book.size("refill", who), 2),
            held=fixed(book.size("credit", who) + book.size("interest", who), 2),
        )
        for book in (books[month] for month in books.open)
        for who in {who for account in PERSONAL for who in book.sizes(account)}
    ]
    return sorted(rows, key=lambda row: (row.participant, row.month))


class AccountLine(Model):
    """A participant's account statement. The balance is positive where the market owes it.

    A draw, a set-off or a refill turns one debt into another, or pays it from the account, so the balance stays.
    """

    date: Date
    participant: str
    month: str
    kind: str
    ref: str
    amount: Decimal
    balance: Decimal


def account(state: State, who: str) -> Iterator[AccountLine]:
    if (who,) not in PARTICIPANTS.keyed(state):
        raise Refusal(f"{who} is not a participant")
    months, order, balance = sorted({subject[0] for subject in state.subjects(Posted)}), list(LEGS), 0
    own = [(e, month, cents) for month in months for e, cents in entries(state, month) if e.participant == who]
    for entry, month, cents in sorted(own, key=lambda item: (item[0].date, order.index(item[0].kind), item)):
        if entry.kind not in ("applied", "moved_in", "moved_out"):
            balance += cents * sum((credit in PERSONAL) - (debit in PERSONAL) for debit, credit in LEGS[entry.kind])
            yield AccountLine(
                date=entry.date,
                participant=who,
                month=month,
                kind=entry.kind,
                ref=entry.ref,
                amount=fixed(cents, 2),
                balance=fixed(balance, 2),
            )


_OWN = ("participant",)
REPORTS: list[Report[Any]] = [
    Report("ledger", LedgerLine, "month", ledger, _OWN),
    Report("balances", Balance, "date", balances, _OWN),
    Report("account", AccountLine, "id", account, _OWN),
]
