"""A default: its notice, the draw on the guarantee, and its write-off (MGP.10.1, 11.2, 11.3; RC 14.9.1.2)."""

import datetime as dt
from collections.abc import Mapping

from istmo_collections.rules.parts import unpaid_regional
from istmo_collections.state import Book, Books
from istmo_exact.apportion import apportion
from istmo_market.guarantees.instruments import RegionalDefault, draws
from istmo_market.guarantees.regional import billed_cents, is_owed, not_refilled, regional_draws


def give_notice(day: dt.date, book: Book) -> None:
    """To each debtor that has not paid in full by the end of the due date (MGP.11.2)."""
    for debtor, unpaid in book.sizes("receivable").items():
        book.post(day, "default", debtor, unpaid)


def draw(day: dt.date, book: Book, books: Books) -> None:
    """Each part from its own market's instruments, for what is unpaid after that day's payments (MGP.11.3)."""
    unpaid = book.sizes("receivable")
    regional = {who: unpaid_regional(book, who) if day > book.undivided_through else 0 for who in unpaid}
    _draw(day, book, books, "local", {who: cents - regional[who] for who, cents in unpaid.items()})
    _draw(day, book, books, "mer", regional)


def draw_as_asked(day: dt.date, default: RegionalDefault, books: Books) -> None:
    """What the regional operator asks for lowers the same debt, so it draws only what is still unpaid of it."""
    book, debtor = books[default.month], default.participant
    if is_owed(default, day) and (billed := billed_cents(books.state, default)):
        _draw(day, book, books, "mer", {debtor: min(billed, unpaid_regional(book, debtor))})


def _draw(day: dt.date, book: Book, books: Books, market: str, unpaid: Mapping[str, int]) -> None:
    if not any(unpaid.values()):
        return
    taken = books.taken(day)
    if market == "mer":
        taken += not_refilled([made for made in regional_draws(books.state, books.taken) if made.date < day], day)
    for debtor, instrument, cents in draws(books.state, day, market, unpaid, taken):
        book.post(day, "draw", debtor, cents, instrument.instrument)


def write_off(day: dt.date, book: Book, debtor: str) -> None:
    """After that day's payouts. Creditors bear it in proportion to what they are still owed (RC 14.9.1.2)."""
    unpaid = book.size("receivable", debtor)
    for creditor, cents in apportion(unpaid, book.sizes("payable")).items():
        book.post(day, "forgone", creditor, cents)
    book.post(day, "written_off", debtor, unpaid)
    for instrument, cents in sorted(book.balances.drawn[debtor].items()):
        book.post(day, "refill_written_off", debtor, cents, instrument)
