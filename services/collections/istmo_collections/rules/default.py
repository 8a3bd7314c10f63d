"""A default: its notice, and the draw on the guarantee (MGP.10.1, 11.2, 11.3)."""

import datetime as dt
from collections import Counter, defaultdict
from typing import get_args

from istmo_collections.state import Book, Books
from istmo_market.messages.instruments import Instrument, InstrumentKind, guarantors_on, instruments_in_force
from istmo_market.quantities import cents


def give_notice(day: dt.date, book: Book) -> None:
    """To each debtor that has not paid in full by the end of the due date (MGP.11.2)."""
    for debtor, unpaid in book.sizes("receivable").items():
        book.post(day, "default", debtor, unpaid)


def draw(day: dt.date, book: Book, books: Books) -> None:
    """The `local` instruments in force, up to what is unpaid after that day's payments (MGP.11.3).

    Cash goes first, then escrow, then letters of credit, each by id. What an earlier draw took and nobody has
    refilled is not there. A guarantor's instruments answer last, and for its own debt before another's (MGP.7.4).
    """
    owned: dict[str, list[Instrument]] = defaultdict(list)
    for row in sorted(instruments_in_force(books.state, day), key=lambda r: get_args(InstrumentKind).index(r.kind)):
        if row.market == "local":
            owned[row.participant].append(row)
    taken: Counter[str] = Counter()
    for other in books.in_play():
        for drawn in other.balances.drawn.values():
            taken.update(drawn)
    debtors, guarantors = book.sizes("receivable"), guarantors_on(books.state, day)
    for debtor, owner in [*((d, d) for d in debtors), *((d, guarantors[d]) for d in debtors if d in guarantors)]:
        for row in owned[owner]:
            amount = min(book.size("receivable", debtor), max(cents(row.amount) - taken[row.instrument], 0))
            book.post(day, "draw", debtor, amount, row.instrument)
            taken[row.instrument] += amount
