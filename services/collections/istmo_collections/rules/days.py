"""The days on which money moves, and what happens on each (RC 14.9.1.4; MGP.10 to 12)."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field

from istmo_collections.rules.credits import apply_credit, pay_out
from istmo_collections.rules.default import draw, draw_as_asked, give_notice, write_off
from istmo_collections.state import Book, Books, InterestBill, deposits, interest_bills
from istmo_eventlog.state import State
from istmo_market.collections.changes import EVERY_CREDIT, REGIONAL_DEBTS
from istmo_market.collections.ledger import closed_before, notes_day
from istmo_market.collections.payments import REFUNDS, WRITE_OFFS, PaymentDates, PaymentsFiled, WriteOff
from istmo_market.contracts.business_days import business_day_after
from istmo_market.guarantees.instruments import REGIONAL_DEFAULTS, RegionalDefault
from istmo_market.guarantees.regional import day_in_books
from istmo_market.settlement.versions import VERSIONS, payable_version, stated_nets


@dataclass
class Day:
    """What falls on it: months, or the rows that order it."""

    notes: list[str] = field(default_factory=list)
    payments: list[str] = field(default_factory=list)
    interest_billed: list[InterestBill] = field(default_factory=list)
    due: list[str] = field(default_factory=list)
    draws: list[str] = field(default_factory=list)
    asked: list[RegionalDefault] = field(default_factory=list)
    write_offs: list[WriteOff] = field(default_factory=list)


def run(books: Books, since: dt.date, through: dt.date | None) -> None:
    """Posts what falls from `since` through the clock's day. Notes are posted even if the clock is behind them."""
    agenda = _agenda(books.state, books.calendar)

    def plan_draw(book: Book) -> None:
        if book.dates and any(book.balances.of["receivable"].values()):
            agenda[business_day_after(books.state, book.dates.due)].draws.append(book.month)

    for month, dates in books.calendar.items():
        if dates.due < since and month in books.open:
            plan_draw(books[month])
    while agenda:
        plan = agenda.pop(day := min(agenda))
        if day >= since:
            for month in plan.notes:
                _post_notes(day, books[month], books.state)
            if through and day <= through:
                _run_day(day, plan, books)
                for month in plan.due:
                    plan_draw(books[month])


def _agenda(state: State, calendar: dict[str, PaymentDates]) -> dict[dt.date, Day]:
    """All but the draws, which only a default calls for."""
    days: dict[dt.date, Day] = defaultdict(Day)
    for month in state.fold(VERSIONS):
        days[notes_day(month)].notes.append(month)
    for month, date in state.subjects(PaymentsFiled):
        days[dt.date.fromisoformat(date)].payments.append(month)
    for month, dates in calendar.items():
        days[dates.due].due.append(month)
        days.setdefault(dates.payout, Day())
    for bill in interest_bills(state):
        due = calendar[bill.issued.month].due if bill.issued.month in calendar else bill.issued.date
        days[max(due, bill.issued.date)].interest_billed.append(bill)
    for (date,) in state.subjects(REFUNDS.event):
        days.setdefault(dt.date.fromisoformat(date), Day())
    for default in REGIONAL_DEFAULTS.rows(state) if REGIONAL_DEBTS.applies(state) else ():
        days[day_in_books(state, default)].asked.append(default)
    for order in WRITE_OFFS.rows(state):
        days[order.date].write_offs.append(order)
    return days


def _post_notes(day: dt.date, book: Book, state: State) -> None:
    version = payable_version(state.fold(VERSIONS)[book.month])
    for who, net in stated_nets(state, book.month, version).items():
        book.post(day, "credit_note" if net > 0 else "debit_note", who, abs(net))


def _run_day(day: dt.date, plan: Day, books: Books) -> None:
    for month in plan.payments:
        for deposit in deposits(books.state, month, day):
            books[month].post(day, "payment", deposit.participant, deposit.cents, deposit.payment)
    released = [item for bill in plan.interest_billed for item in _release(day, books[bill.carry.month], bill)]
    in_play = books.in_play()
    apply_credit(day, in_play)
    for month in plan.due:
        give_notice(day, books[month])
    for month in sorted(plan.draws):
        draw(day, books[month], books)
    for default in plan.asked:
        draw_as_asked(day, default, books)
    pay_out(day, in_play, day > closed_before(books.state, EVERY_CREDIT))
    for ended in plan.write_offs:
        write_off(day, books[ended.month], ended.participant)
    for book, who, cents in released:
        book.post(day, "refund", who, min(cents, book.size("credit", who)))
    for order in REFUNDS.rows(books.state, day):
        for book in in_play:
            book.post(day, "refund", order.participant, book.size("credit", order.participant))


def _release(day: dt.date, book: Book, bill: InterestBill) -> list[tuple[Book, str, int]]:
    """Interest that was kept back pays the statement that bills it. What that does not need goes back."""
    billed = next(cents for other, cents in book.bills if other == bill)
    kept = [(book, who, cents) for who, cents in book.sizes("interest").items() if who in billed]
    for _, who, cents in kept:
        book.post(day, "released", who, cents)
    return kept
