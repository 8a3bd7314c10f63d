"""The ledger, and each participant's place in it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pydantic import Field

from istmo_collections.state import PERSONAL, Books
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date
from istmo_exact.quantities import fixed
from istmo_market.collections.ledger import LEGS, Entry, Posted, entries
from istmo_market.collections.payments import NotesIssued
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.settlement.carries import carried_cents, uncarried
from istmo_market.settlement.versions import VERSIONS, VersionIssued


class LedgerLine(Model):
    """A month's double entries, in the order in which they were made. A correction has the sides swapped."""

    booked: Date
    date: Date
    kind: Keyword
    participant: str
    ref: str
    debit: Keyword
    credit: Keyword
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
    pending: Decimal = Field(
        description="a later version's difference that no statement has carried; + is in its favour"
    )


def _pending(state: State) -> Iterator[tuple[VersionIssued, Counter[str]]]:
    """The last version of each month whose difference awaits a statement (RC 14.8.1.4), and that difference."""
    for carry in uncarried(state):
        if carry.concept == "adjustment":
            yield state.fold(VERSIONS)[carry.month][-1], carried_cents(state, carry)


def balances(state: State, period: str) -> list[Balance]:
    """A version is dated the day after the clock's, so it shows from the eve of its date."""
    day = dt.date.fromisoformat(period)
    books, pending = Books(state, day), {v.month: cents for v, cents in _pending(state) if v.date - DAY <= day}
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
            pending=fixed(differences[who], 2),
        )
        for book in (books[month] for month in {*books.open, *pending})
        for differences in [pending.get(book.month, Counter())]
        for who in {who for sizes in (*map(book.sizes, PERSONAL), +differences, -differences) for who in sizes}
    ]
    return sorted(rows, key=lambda row: (row.participant, row.month))


class AccountLine(Model):
    """A participant's account statement. Amounts and the balance are positive in its favour.

    A notice, a draw, a set-off or a refill leaves the balance as it was, and has its sum under `memo`.
    So does a later version's difference, as `pending`, until a statement carries it.
    """

    date: Date
    participant: str
    month: str
    kind: Keyword
    ref: str
    amount: Decimal
    balance: Decimal
    memo: Decimal | None


def _own_entries(state: State, month: str, who: str) -> Iterator[tuple[Entry, str, int]]:
    """A note is shown under its number, and on the day of its issue."""
    notes = [
        (part.date, row.number)
        for part in state.events(NotesIssued, month)
        for row in part.rows
        if row.participant == who
    ]
    for entry, cents in entries(state, month):
        if entry.participant == who and entry.kind not in ("applied", "moved_in", "moved_out"):
            date, ref = notes[-1] if notes and entry.kind.endswith("_note") else (entry.date, entry.ref)
            yield entry._replace(date=date, ref=ref), month, cents


def account(state: State, who: str) -> Iterator[AccountLine]:
    if (who,) not in PARTICIPANTS.keyed(state):
        raise Refusal("collections.not_participant", participant=who)
    months, order, balance = sorted({subject[0] for subject in state.subjects(Posted)}), list(LEGS), 0
    own = [item for month in months for item in _own_entries(state, month, who)]
    for entry, month, cents in sorted(own, key=lambda item: (item[0].date, order.index(item[0].kind), item)):
        change = cents * sum((credit in PERSONAL) - (debit in PERSONAL) for debit, credit in LEGS[entry.kind])
        balance += change
        yield AccountLine(
            date=entry.date,
            participant=who,
            month=month,
            kind=entry.kind,
            ref=entry.ref,
            amount=fixed(change, 2),
            balance=fixed(balance, 2),
            memo=None if change else fixed(cents, 2),
        )
    for issued, differences in _pending(state):
        if differences[who]:
            yield AccountLine(
                date=issued.date,
                participant=who,
                month=issued.month,
                kind="pending",
                ref=str(issued.version),
                amount=fixed(0, 2),
                balance=fixed(balance, 2),
                memo=fixed(differences[who], 2),
            )


_OWN = ("participant",)
REPORTS: list[Report[Any]] = [
    Report("ledger", LedgerLine, "month", ledger, _OWN),
    Report("balances", Balance, "date", balances, _OWN),
    Report("account", AccountLine, "id", account, _OWN),
]
