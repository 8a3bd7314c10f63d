"""What a participant's money pays, and in which order (RC 14.9.1.4, 14.10.1.7)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from istmo_collections.rules.parts import shares
from istmo_collections.state import Book
from istmo_eventlog.messages import Refusal
from istmo_exact.apportion import apportion
from istmo_market.collections.ledger import Kind


class Debt(NamedTuple):
    book: Book
    paid_by: Kind
    cents: int
    instrument: str = ""


def _debts(who: str, books: list[Book], interest_through: dt.date | None = None) -> Iterator[Debt]:
    """What creditors are owed comes first, then the refill; within each, the oldest month."""
    yield from (Debt(book, "applied", book.size("receivable", who)) for book in books)
    if interest_through:
        for book in books:
            with suppress(Refusal):  # the books are run again when the missing rate comes
                yield Debt(book, "withheld", book.interest_owed(who, interest_through))
    for book in books:
        drawn = book.balances.drawn.get(who, Counter())
        yield from (Debt(book, "refill", cents, instrument) for instrument, cents in sorted(drawn.items()))


def _pay(day: dt.date, who: str, source: Book, cents: int, debts: Iterable[Debt]) -> Counter[str]:
    """Spends up to `cents` of the credit in `source`, and says how much went to which month."""
    spent: Counter[str] = Counter()
    for debt in debts:
        if paid := min(cents, debt.cents):
            if debt.book is not source:
                source.post(day, "moved_out", who, paid, debt.book.month)
                debt.book.post(day, "moved_in", who, paid, source.month)
            debt.book.post(day, debt.paid_by, who, paid, debt.instrument)
            spent[debt.book.month] += paid
            cents -= paid
    return spent


def apply_credit(day: dt.date, books: list[Book]) -> None:
    """A payment pays the statement that it names. The excess is held, and pays any other once that is due.

    Money for a month that has no notes yet waits for them.
    """
    billed, due = [book for book in books if book.notes_cents], [book for book in books if book.is_due(day)]
    for own_month in (True, False):
        for book in billed:
            for who, held in book.sizes("credit").items():
                _pay(day, who, book, held, _debts(who, [book] if own_month else due))


def pay_out(day: dt.date, books: list[Book], every_credit: bool) -> None:
    """From the payout date on, all that has come in goes to creditors in proportion to what they are still owed.

    A defaulter's share first pays its other months (RC 14.10.1.7), whose creditors get it the same day; so the latest
    month goes first. Money that comes round to a month again that day pays only earlier ones, or it could circle for
    ever. The operator never funds a gap (RC 14.9.1.4 c).
    """
    paying, done = [(b, b.dates.payout) for b in reversed(books) if b.dates and b.dates.payout <= day], set[str]()
    while found := next(((book, payout) for book, payout in paying if _collected(book)), None):
        book, payout = found
        again = book.month in done
        done.add(book.month)
        both_ways = every_credit and not again
        others = [o for o in books if o.is_due(day) and (o.month < book.month or (both_ways and o is not book))]
        collected = _collected(book)
        parts = apportion(collected, book.sizes("payable")) if again else shares(book, day, payout, collected)
        for who, cents in parts.items():
            kept = _pay(day, who, book, cents, _debts(who, others, day))
            for month, paid in kept.items():
                book.post(day, "set_off", who, paid, month)
            book.post(day, "payout", who, cents - kept.total())


def _collected(book: Book) -> int:
    """What has come in, and not gone out."""
    return -book.balances.of["payable"].total() - book.balances.of["receivable"].total()
