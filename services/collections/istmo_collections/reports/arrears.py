"""Who is late, what they were told, and what it costs them (RC 14.9.1.5; MGP.11, 12)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_collections.state import Books
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_exact.quantities import fixed, rounded
from istmo_market.collections.ledger import Kind, entries, kept_through
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword


class Arrear(Model):
    """What is overdue at the end of a day: to creditors, as interest not yet billed, and to the guarantee.

    For a day beyond the market's clock, interest runs on as if nothing more were paid (RC 14.9.1.5, MGP.12.2).
    """

    participant: str
    month: str
    principal: Decimal
    interest: Decimal
    refill: Decimal


def arrears(state: State, period: str) -> list[Arrear]:
    day, rows = dt.date.fromisoformat(period), []
    books, known = Books(state, day), min(day, kept_through(state) or dt.date.min)
    for book in (book for book in books.in_play() if book.is_due(known)):
        for who in book.principal:
            owed = book.size("receivable", who), book.interest_owed(who, day), book.size("refill", who)
            if any(owed):
                principal, interest, refill = (fixed(cents, 2) for cents in owed)
                rows.append(
                    Arrear(participant=who, month=book.month, principal=principal, interest=interest, refill=refill)
                )
    return sorted(rows, key=lambda row: (row.participant, row.month))


class InterestSpan(Model):
    """The days, principal and rate behind the late interest on a month's debts, up to the clock (MGP.12.1.6)."""

    participant: str
    month: str
    first: Date
    last: Date
    days: int
    principal: Decimal
    rate_percent: Decimal
    interest: Decimal


def interest(state: State, month: str) -> Iterator[InterestSpan]:
    book, through = Books(state, dt.date.max)[month], kept_through(state) or dt.date.min
    for who in sorted(book.principal):
        for span in book.late_spans(who, through):
            yield InterestSpan(
                participant=who,
                month=month,
                first=span.first,
                last=span.last,
                days=span.days,
                principal=fixed(span.principal_cents, 2),
                rate_percent=span.percent,
                interest=rounded(span.interest_cents / 100, 4),
            )


class Notice(Model):
    """What is notified on a month's debts: each default, draw, credit kept back and write-off, and who bears it."""

    date: Date
    participant: str
    month: str
    notice: Keyword
    amount: Decimal
    instrument: str | None
    article: str


_NOTICES: dict[Kind, str] = {
    "default": "MGP.11.2",
    "draw": "MGP.11.4",
    "set_off": "RC 14.10.1.7",
    "written_off": "RC 14.9.1.2",
    "refill_written_off": "RC 14.9.1.2",
    "forgone": "RC 14.9.1.2",
}


def notices(state: State, month: str) -> Iterator[Notice]:
    for entry, cents in sorted(entries(state, month)):
        if entry.kind in _NOTICES:
            yield Notice(
                date=entry.date,
                participant=entry.participant,
                month=month,
                notice=entry.kind,
                amount=fixed(cents, 2),
                instrument=entry.ref if entry.kind in ("draw", "refill_written_off") else None,
                article=_NOTICES[entry.kind],
            )


REPORTS: list[Report[Any]] = [
    Report("arrears", Arrear, "date", arrears),
    Report("interest", InterestSpan, "month", interest),
    Report("notices", Notice, "month", notices, private_to=("participant",)),
]
