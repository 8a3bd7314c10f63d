"""A default: its notice, and the draw on the guarantee (MGP.10.1, 11.2, 11.3)."""

import datetime as dt

from istmo_collections.state import Book, Books
from istmo_market.collections.ledger import unrefilled
from istmo_market.guarantees.instruments import draws


def give_notice(day: dt.date, book: Book) -> None:
    """To each debtor that has not paid in full by the end of the due date (MGP.11.2)."""
    for debtor, unpaid in book.sizes("receivable").items():
        book.post(day, "default", debtor, unpaid)


def draw(day: dt.date, book: Book, books: Books) -> None:
    """On the `local` instruments, for what is unpaid after that day's payments (MGP.11.3)."""
    taken = unrefilled(other.balances for other in books.in_play())
    for debtor, instrument, cents in draws(books.state, day, "local", book.sizes("receivable"), taken):
        book.post(day, "draw", debtor, cents, instrument.instrument)
