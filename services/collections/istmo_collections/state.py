"""The books as they stood at the end of a day, ready to take further postings."""

import datetime as dt
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from istmo_collections.rules.interest import Rates, Span, accrued_cents, spans
from istmo_eventlog.state import Fold, State
from istmo_market.collections.changes import REGIONAL_DEBTS
from istmo_market.collections.ledger import (
    Account,
    Balances,
    Entry,
    Kind,
    closed_before,
    interest_cents,
    live_entries,
    open_months,
    taken_by_books,
)
from istmo_market.collections.payments import (
    PAYMENTS,
    REVERSALS,
    Deposit,
    Payment,
    PaymentDates,
    PaymentsFiled,
    payment_dates,
)
from istmo_market.guarantees.instruments import REGIONAL_DEFAULTS
from istmo_market.guarantees.regional import regional_lines
from istmo_market.settlement.versions import VERSIONS, Carry, VersionIssued

_PRINCIPAL: dict[Kind, int] = {"debit_note": 1, "applied": -1, "draw": -1, "written_off": -1}
PERSONAL: tuple[Account, ...] = ("receivable", "payable", "credit", "interest", "refill")


def _file(deposits: dict[str, Deposit], event: PaymentsFiled) -> dict[str, Deposit]:
    deposits.update((row.payment, row) for row in event.rows)
    return deposits


_DEPOSITS: Fold[dict[str, Deposit]] = Fold((PaymentsFiled,), dict, _file)


def deposits(state: State, month: str, day: dt.date) -> list[Deposit]:
    return [row for row in state.fold(_DEPOSITS, month, day).values() if row.cents]


def recorded_payment(state: State, payment: str) -> Payment | None:
    return PAYMENTS.index(state, payment).get(payment)


def is_reversed(state: State, payment: str) -> bool:
    return bool(state.places(REVERSALS.event, payment) and REVERSALS.keyed(state, payment))


class InterestBill(NamedTuple):
    """The version of a later month that carried interest on this month's debts."""

    issued: VersionIssued
    carry: Carry


def interest_bills(state: State) -> list[InterestBill]:
    months = state.fold(VERSIONS).values()
    return [InterestBill(v, carry) for versions in months for v in versions for carry in v.carries if carry.statement]


class Book:
    """One statement month's accounts."""

    def __init__(self, state: State, month: str, through: dt.date, rates: Rates, dates: PaymentDates | None) -> None:
        self.state, self._rates, self.month, self.dates = state, rates, month, dates
        self.balances = Balances()
        self.notes_cents: dict[str, int] = {}
        """Each note's amount; a debtor's is negative."""
        self.principal: dict[str, Counter[dt.date]] = defaultdict(Counter)
        self.written_off: set[str] = set()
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
        if entry.kind == "written_off":
            self.written_off.add(entry.participant)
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
        if not movements or not self.dates:
            return []
        return list(spans(debtor, movements, self.dates.payout, through, self._rates))

    def interest_owed(self, debtor: str, day: dt.date) -> int:
        """Accrued, and not yet on a statement, kept back from its credits, or written off."""
        accrued = 0 if debtor in self.written_off else accrued_cents(self.late_spans(debtor, day))
        return accrued and max(accrued - self.interest_billed(debtor, day) - self.size("interest", debtor), 0)

    def interest_billed(self, debtor: str, day: dt.date) -> int:
        latest = {bill.carry.statement: cents for bill, cents in self.bills if bill.issued.date <= day}
        return -sum(cents.get(debtor, 0) for cents in latest.values())

    @cached_property
    def regional_lines(self) -> Counter[str]:
        return regional_lines(self.state, self.month)

    @cached_property
    def undivided_through(self) -> dt.date:
        """A draw up to this day took the whole debt as local."""
        return closed_before(self.state, REGIONAL_DEBTS)

    @cached_property
    def bills(self) -> list[tuple[InterestBill, dict[str, int]]]:
        """Each with the interest that had been billed once it was issued, oldest first."""
        own = sorted(
            (b for b in interest_bills(self.state) if b.carry.month == self.month), key=lambda b: b.carry.through
        )
        return [(b, interest_cents(self.state, self.month, str(b.carry.statement), b.carry.through)) for b in own]


class Books:
    """A month is read when first asked for, so that the work follows the months in play."""

    def __init__(self, state: State, through: dt.date) -> None:
        self.state, self._through, self._rates = state, through, Rates(state)
        self.calendar = payment_dates(state)
        self.read: dict[str, Book] = {}

    def __getitem__(self, month: str) -> Book:
        if month not in self.read:
            self.read[month] = Book(self.state, month, self._through, self._rates, self.calendar.get(month))
        return self.read[month]

    @cached_property
    def open(self) -> list[str]:
        return open_months(self.state, self._through)

    @cached_property
    def _collected(self) -> set[str]:
        """A month with no due date, payment or regional default cannot touch another."""
        paid = {month for month, _ in self.state.subjects(PaymentsFiled)}
        return paid.union(self.calendar, (row.month for row in REGIONAL_DEFAULTS.rows(self.state)))

    def in_play(self) -> list[Book]:
        """Oldest first."""
        return [self[month] for month in sorted(self._collected & {*self.open, *self.read})]

    def taken(self, day: dt.date) -> Counter[str]:
        """Cents by instrument that the draws posted so far have left it without, at the end of that day."""
        taken = taken_by_books(self.state, min(day, self._through))
        for entry, cents in (item for book in self.read.values() for item in book.added.items()):
            if entry.date <= day and entry.kind in ("draw", "refill"):
                taken[entry.ref] += cents if entry.kind == "draw" else -cents
        return taken
