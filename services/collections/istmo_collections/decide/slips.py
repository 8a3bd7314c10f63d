"""Payments that look mistyped. Only one that would erase money already paid out is refused."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache

from istmo_collections.state import deposits, is_reversed, recorded_payment
from istmo_eventlog.messages import Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.quantities import cents, fixed
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import entries_between, open_books
from istmo_market.collections.payments import PAYMENTS, Payment
from istmo_market.contracts.yearly_results import listed
from istmo_market.settlement.versions import VERSIONS

FAR_ABOVE = Fraction(11, 10)
"""A payment of more than this times all that its payer owes is flagged."""


def _flag(row: Payment, reason: Phrase) -> Flagged:
    what = PAYMENTS.label(row)
    return Flagged(topic="payments", what=what, reason=reason, article="RC 14.9.1.4", party=row.participant)


def _described(row: Payment) -> Phrase:
    usd = fixed(cents(row.amount), 2)
    return Phrase("collections.payment", usd=usd, participant=row.participant, day=row.date, month=row.month)


def _has_left_the_account(state: State, row: Payment) -> bool:
    """Whether its payer's money has been used since, and anything that it can have paid for has gone out."""
    since = +entries_between(state, row.month, row.date)
    own = {entry.kind for entry in since if entry.participant == row.participant}
    shared = any(entry.kind in ("payout", "set_off") for entry in since)
    return "payment" in own and bool(own & {"moved_out", "refill", "refund"} or ("applied" in own and shared))


def check_reference(state: State, row: Payment) -> Iterator[Flagged]:
    """A row that keeps at most one of payer, date, month and amount is another payment, and no correction."""
    old = recorded_payment(state, row.payment)
    if old is None or is_reversed(state, row.payment):
        return
    changed = {name for name in ("participant", "date", "month", "amount") if getattr(old, name) != getattr(row, name)}
    if _has_left_the_account(state, old):
        if len(changed) > 2:
            raise Refusal("collections.reference_reused", "RC 14.9.1.4", old=_described(old))
        yield _flag(row, Phrase("collections.paid_out_payment_replaced", old=_described(old), new=_described(row)))
    elif changed & {"participant", "month"}:
        yield _flag(row, Phrase("collections.payment_replaced", old=_described(old), new=_described(row)))


def lookalikes(state: State, rows: list[Payment]) -> Iterator[Flagged]:
    """A bank may repeat a payment under a new reference. Both count, until one is reversed."""
    fresh = {row.payment for row in rows}

    @cache
    def seen(month: str, day: dt.date) -> dict[tuple[str, int], str]:
        return {(d.participant, d.cents): d.payment for d in deposits(state, month, day) if d.payment not in fresh}

    for row in rows:
        first = seen(row.month, row.date).setdefault((row.participant, cents(row.amount)), row.payment)
        if first != row.payment:
            yield _flag(row, Phrase("collections.repeated_payment", payment=first))


def doubts(state: State, rows: list[Payment]) -> Iterator[Flagged]:
    """Money for a month with no statement, and money far above all that its payer owes. Both are held."""
    unbilled: dict[str, list[str]] = defaultdict(list)
    owed: Counter[str] = Counter()
    for book in open_books(state, dt.date.max) if rows else ():
        owed.update(book.of["receivable"])
        owed.update(book.of["refill"])
    for row in rows:
        old = recorded_payment(state, row.payment)
        replaced = cents(old.amount) if old and old.participant == row.participant else 0
        if row.month not in state.fold(VERSIONS):
            unbilled[row.month].append(row.payment)
        elif cents(row.amount) > FAR_ABOVE * owed[row.participant] + replaced:
            usd, debt = fixed(cents(row.amount), 2), fixed(owed[row.participant], 2)
            yield _flag(row, Phrase("collections.far_above_debt", usd=usd, participant=row.participant, owed=debt))
    for month, payments in sorted(unbilled.items()):
        what = Phrase("log.named", name=PAYMENTS.name, parts=[listed(payments)])
        reason = Phrase("collections.no_statement", month=month)
        yield Flagged(topic="payments", what=what, reason=reason, article="RC 14.9.1.4")


def stays_reversed(state: State, rows: Iterable[Payment]) -> Iterator[Flagged]:
    return (_flag(row, Phrase("collections.stays_reversed")) for row in rows if is_reversed(state, row.payment))
