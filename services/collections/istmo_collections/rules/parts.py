"""The local and the regional part of a note. Each has its own guarantee and its own creditors (MGP.11.3 a)."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise

from istmo_collections.rules.interest import Span
from istmo_collections.state import Book
from istmo_exact.apportion import apportion
from istmo_exact.calendar import DAY
from istmo_exact.quantities import half_up
from istmo_market.collections.ledger import Entry
from istmo_market.guarantees.instruments import EVERY_INSTRUMENT


def _market(book: Book, draw: Entry) -> str:
    return book.state.fold(EVERY_INSTRUMENT)[draw.ref].market


def unpaid_regional(book: Book, debtor: str) -> int:
    """A debt is regional up to its `regional` line. A payment covers both parts in proportion, and a draw its own."""
    unpaid = -book.notes_cents.get(debtor, 0)
    regional = min(unpaid, -book.regional_lines[debtor])
    if regional <= 0:
        return 0
    paid = (item for item in book.entries.items() if item[0].participant == debtor and item[1])
    for entry, cents in sorted(item for item in paid if item[0].kind in ("applied", "draw")):
        if entry.kind == "applied":
            regional -= half_up(Fraction(cents * regional, unpaid))
        elif _market(book, entry) == "mer":
            regional -= cents
        unpaid -= cents
        regional = min(max(regional, 0), unpaid)
    return min(regional, book.size("receivable", debtor))


def shares(book: Book, day: dt.date, payout: dt.date, collected: int) -> dict[str, int]:
    """By creditor. Each draw goes first to its part's creditors (MGP.10.2); the rest, by what all are still owed."""
    owed, drawn = book.sizes("payable"), Counter[str]()
    for entry, cents in book.entries.items():
        if entry.kind == "draw" and max(entry.date, payout) == day and entry.date > book.undivided_through:
            drawn[_market(book, entry)] += cents
    regional = _owed_regional(book, owed) if drawn else {}
    if not any(regional.values()):
        return apportion(collected, owed)
    first: Counter[str] = Counter()
    for market, part in (("mer", regional), ("local", {who: owed[who] - regional[who] for who in owed})):
        first.update(apportion(min(drawn[market], sum(part.values())), part))
    rest = apportion(collected - first.total(), {who: owed[who] - first[who] for who in owed})
    return {who: first[who] + rest[who] for who in owed}


def _owed_regional(book: Book, owed: dict[str, int]) -> dict[str, int]:
    """What a creditor is still owed is regional in the proportion that its `regional` line has in its note."""
    return {
        who: min(half_up(Fraction(cents * max(book.regional_lines[who], 0), book.notes_cents[who])), cents)
        for who, cents in owed.items()
    }


def waited(book: Book, late: Iterable[Span]) -> dict[str, Fraction]:
    """By creditor, each day's interest in proportion to what it was still owed as that day began (MGP.12.1.7)."""
    paid = [item for item in book.entries.items() if item[0].kind in ("payout", "set_off", "forgone")]
    earned: dict[str, Fraction] = defaultdict(Fraction)
    for span in late:
        changes = {entry.date + DAY for entry, _ in paid if span.first <= entry.date <= span.last}
        for first, end in pairwise(sorted({span.first, *changes, span.last + DAY})):
            owed = +Counter(book.notes_cents)
            for entry, cents in paid:
                owed[entry.participant] -= cents if entry.date < first else 0
            rate = span._replace(first=first, last=end - DAY).interest_cents / owed.total()
            for who, cents in owed.items():
                earned[who] += rate * cents
    return earned
