"""The books as they stood at the end of a day, ready to take further postings."""

import datetime as dt
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from istmo_collections.rules.interest import Rates, Span, accrued_cents, spans
from istmo_eventlog.state import Fold, State
from istmo_market.collections.ledger import Account, Balances, Entry, Kind, interest_cents, live_entries, open_months
from istmo_market.collections.payments import CALENDAR, Deposit, PaymentsFiled
from istmo_market.settlement.versions import VERSIONS, Carry, VersionIssued

_PRINCIPAL: dict[Kind, int] = {"debit_note": 1, "applied": -1, "draw": -1}
PERSONAL: tuple[Account, ...] = ("receivable", "payable", "credit", "interest", "refill")


def _file(deposits: dict[str, Deposit], event: PaymentsFiled) -> dict[str, Deposit]:
    deposits.update((row.payment, row) for row in event.rows)
    return deposits


_DEPOSITS: Fold[dict[str, Deposit]] = Fold((PaymentsFiled,), dict, _file)


def deposits(state: State, month: str, day: dt.date) -> list[Deposit]:
    return [row for row in state.fold(_DEPOSITS, month, day).values() if row.cents]


class InterestBill(NamedTuple):
    """The version of a later month that carried interest on this month's debts."""

    issued: VersionIssued
    carry: Carry


def interest_bills(state: State) -> list[InterestBill]:
    months = state.fold(VERSIONS).values()
    return [InterestBill(v, carry) for versions in months for v in versions for carry in v.carries if carry.statement]


class Book:
    """One statement month's accounts."""

    def __init__(self, state: State, month: str, through: dt.date, rates: Rates) -> None:
        self._state, self._rates, self.month = state, rates, month
        self.dates = CALENDAR.index(state).get(month)
        self.balances = Balances()
        self.notes_cents: dict[str, int] = {}
        """Each note's amount; a debtor's is negative."""
        self.principal: dict[str, Counter[dt.date]] = defaultdict(Counter)
        self.entries: Counter[Entry] = Counter()
        self.added: Counter[Entry] = Counter()
        """Those of this run."""
        for entry, cents in live_entries(state, month, through):
            self._enter(entry, cents)

    def post(self, day: dt.date, kind: Kind, participant: str, cents: int, ref: str = "") -> None:
        if cents:
            entry = Entry(day, kind, participant, ref)
            self.added[entry] += cents
            self._enter(entry, cents)

    def _enter(self, entry: Entry, cents: int) -> None:
        self.entries[entry] += cents
        self.balances.post(entry, cents)
        if entry.kind in _PRINCIPAL:
            self.principal[entry.participant][entry.date] += _PRINCIPAL[entry.kind] * cents
        if entry.kind in ("debit_note", "credit_note"):
            self.notes_cents[entry.participant] = cents if entry.kind == "credit_note" else -cents

    def size(self, account: Account, participant: str) -> int:
        """A balance without its sign: no personal account ever changes side."""
        return abs(self.balances.of[account][participant])

    def sizes(self, account: Account) -> dict[str, int]:
        """Those that are not zero, by participant in order."""
        return {who: abs(cents) for who, cents in sorted(item for item in self.balances.of[account].items() if item[1])}

    def is_due(self, day: dt.date) -> bool:
        return self.dates is not None and self.dates.due <= day

    @property
    def is_clear(self) -> bool:
        return not any(any(self.balances.of[account].values()) for account in PERSONAL)

    def late_spans(self, debtor: str, through: dt.date) -> list[Span]:
        movements = self.principal.get(debtor)
        return list(spans(movements, self.dates.payout, through, self._rates)) if movements and self.dates else []

    def interest_owed(self, debtor: str, day: dt.date) -> int:
        """Accrued, and neither on a statement yet nor kept back from its credits."""
        accrued = accrued_cents(self.late_spans(debtor, day))
        return accrued and max(accrued - self.interest_billed(debtor, day) - self.size("interest", debtor), 0)

    def interest_billed(self, debtor: str, day: dt.date) -> int:
        latest = {bill.carry.statement: cents for bill, cents in self.bills if bill.issued.date <= day}
        return -sum(cents.get(debtor, 0) for cents in latest.values())

    @cached_property
    def bills(self) -> list[tuple[InterestBill, dict[str, int]]]:
        """Each with the interest that had been billed once it was issued, oldest first."""
        own = sorted(
            (b for b in interest_bills(self._state) if b.carry.month == self.month), key=lambda b: b.carry.through
        )
        return [(b, interest_cents(self._state, self.month, str(b.carry.statement), b.carry.through)) for b in own]


class Books:
    """A month is read when first asked for, so that the work follows the months in play."""

    def __init__(self, state: State, through: dt.date) -> None:
        self.state, self._through, self._rates = state, through, Rates(state)
        self.read: dict[str, Book] = {}

    def __getitem__(self, month: str) -> Book:
        if month not in self.read:
            self.read[month] = Book(self.state, month, self._through, self._rates)
        return self.read[month]

    @cached_property
    def open(self) -> list[str]:
        return open_months(self.state, self._through)

    @cached_property
    def _collected(self) -> set[str]:
        """A month with neither a due date nor a payment cannot touch another."""
        paid = {month for month, _ in self.state.subjects(PaymentsFiled)}
        return paid.union(CALENDAR.index(self.state))

    def in_play(self) -> list[Book]:
        """Oldest first."""
        return [self[month] for month in sorted(self._collected & {*self.open, *self.read})]
