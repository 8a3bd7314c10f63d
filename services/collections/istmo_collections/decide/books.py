"""Runs the books up to the clock, and records how they differ from what was posted before.

The books are a function of statements, calendar, payments and instruments, whatever the order in which those
came. So a late or reversed payment needs no rule of its own: they are run again from its date.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from istmo_collections.rules.days import run
from istmo_collections.rules.interest import accrued_cents, billing_month
from istmo_collections.rules.parts import waited
from istmo_collections.state import PERSONAL, Book, Books
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_exact.calendar import DAY, FIRST_YEAR
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.collections.changes import INTEREST_BY_WAIT, PAYMENT_GUARDS
from istmo_market.collections.ledger import (
    LEGS,
    Balances,
    BooksKept,
    Brought,
    BroughtForward,
    InterestCharged,
    Kind,
    Posted,
    Posting,
    brought_forward,
    closed_before,
    entries_between,
    interest_cents,
)
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import today
from istmo_market.declaring.tables import BLOCK_BYTES, in_blocks, json_size

BEGINNING = dt.date(FIRST_YEAR, 1, 1)


def keep(state: State, changed: Iterable[dt.date] = ()) -> Iterator[Event]:
    """`changed` are the days about which something new is known."""
    before, through = state.latest(BooksKept) or BooksKept(), today(state)
    unposted = [before.through + DAY if before.through else BEGINNING] if through != before.through else []
    since = min([*changed, *unposted], default=None)
    if since is None:
        return
    books = Books(state, since - DAY)
    run(books, since, through)
    months = sorted({month for month, day, *_ in state.subjects(Posted) if day >= str(since)}.union(books.read))
    posted = [event for month in months for event in _differences(state, books[month], since, before.through)]
    yield from posted
    yield from (flag for event in posted for flag in _flags(event))
    yield from _without_dates(state, books, posted) if PAYMENT_GUARDS.applies(state) else ()
    still_open = set(before.open) - set(months)
    for book in (books[month] for month in months):
        try:
            yield from _charge_interest(state, book)
            if not book.is_clear or (through and any(book.interest_owed(who, through) for who in book.principal)):
                still_open.add(book.month)
        except Refusal as refusal:
            still_open.add(book.month)
            flag = Flagged(
                topic="arrears",
                what=Phrase("collections.interest", month=book.month),
                key=f"interest {book.month}",
                reason=refusal.reason,
                article="MGP.12.1.1",
            )
            yield from [] if _was_given(state, flag) else [flag]
    for book in (books[month] for month in months if month in still_open):
        if book.dates and through and book.dates.payout <= through:
            yield from _bring_forward(state, book, book.dates.payout, posted)
    drawn = sorted({event.month for event in posted if event.kind == "draw"})
    if posted or (through, still_open) != (before.through, set(before.open)):
        yield BooksKept(through=through, advanced=bool(unposted), open=tuple(sorted(still_open)), drawn=tuple(drawn))


def _without_dates(state: State, books: Books, posted: list[Posted]) -> Iterator[Flagged]:
    """Money has come in for a month that the calendar never pays out."""
    for month in sorted({event.month for event in posted if event.kind == "applied"} - books.calendar.keys()):
        what, reason = Phrase("log.named", name=CALENDAR.name, parts=[month]), Phrase("collections.never_paid_out")
        flag = Flagged(topic="calendar", what=what, reason=reason, article="RC 14.9.1.4")
        yield from [] if _was_given(state, flag) else [flag]


def _was_given(state: State, flag: Flagged) -> bool:
    """A flag of format 1 has only its English, which names the same figures."""
    last = state.latest(Flagged, *flag.subject())
    if last and isinstance(last.reason, str) and isinstance(flag.reason, Phrase):
        return all(str(figure) in last.reason for figure in flag.reason.figures())
    return last is not None and last.reason == flag.reason


def _differences(state: State, book: Book, since: dt.date, closed: dt.date | None) -> Iterator[Posted]:
    """What falls on a closed day is booked on the first one that is still open."""
    difference = Counter(book.added)
    difference.subtract(entries_between(state, book.month, since))
    groups: dict[tuple[dt.date, Kind], list[Posting]] = defaultdict(list)
    for entry, cents in difference.items():
        if cents:
            groups[entry.date, entry.kind].append(Posting(participant=entry.participant, ref=entry.ref, cents=cents))
    for day, kind in sorted(groups, key=lambda group: (group[0], list(LEGS).index(group[1]))):
        booked = max(day, closed + DAY) if closed else day
        for rows in in_blocks(sorted(groups[day, kind], key=lambda row: (row.participant, row.ref)), json_size):
            yield Posted(month=book.month, date=day, booked=booked, kind=kind, rows=tuple(rows))


def _bring_forward(state: State, book: Book, payout: dt.date, posted: list[Posted]) -> Iterator[BroughtForward]:
    """Where what is left would not fit one message, there is little to gain."""
    if brought_forward(state, book.month) and not any(e.month == book.month and e.date <= payout for e in posted):
        return
    early, balances = sorted(item for item in book.entries.items() if item[0].date <= payout), Balances()
    for entry, cents in early:
        balances.post(entry, cents)
    live = {who for who, cents in book.notes_cents.items() if cents > 0}
    live.update(who for account in PERSONAL for who, cents in balances.of[account].items() if cents)
    rows = [Brought(**entry._asdict(), cents=cents) for entry, cents in early if entry.participant in live]
    if sum(map(json_size, rows)) <= BLOCK_BYTES:
        yield BroughtForward(month=book.month, through=payout, rows=tuple(rows))


def _flags(event: Posted) -> Iterator[Flagged]:
    """The notice of MGP.11.2, which also keeps the market informed (RC 14.9.1.5)."""
    for row in event.rows if event.kind == "default" else ():
        usd = fixed(abs(row.cents), 2)
        reason = (
            Phrase("collections.unpaid", usd=usd, day=event.date)
            if row.cents > 0
            else Phrase("collections.default_withdrawn", day=event.date, usd=usd)
        )
        what = Phrase("collections.default", month=event.month, participant=row.participant)
        yield Flagged(topic="arrears", what=what, reason=reason, article="MGP.11.2", party=row.participant)
    for row in event.rows if event.kind == "written_off" else ():
        usd = fixed(abs(row.cents), 2)
        reason = (
            Phrase("collections.written_off", usd=usd, day=event.date)
            if row.cents > 0
            else Phrase("collections.write_off_lowered", usd=usd, day=event.date)
        )
        what = Phrase("collections.default", month=event.month, participant=row.participant)
        yield Flagged(topic="arrears", what=what, reason=reason, article="RC 14.9.1.5", party=row.participant)
    if event.kind == "payout" and (taken_back := -sum(row.cents for row in event.rows if row.cents < 0)):
        reason = Phrase("collections.payouts_lowered", usd=fixed(taken_back, 2), booked=event.booked)
        yield Flagged(
            topic="payouts",
            what=Phrase("collections.payouts", month=event.month, day=event.date),
            reason=reason,
            article="RC 14.9.1.4",
        )


def _interest_weights(state: State, book: Book, debtors: Iterable[str]) -> Mapping[str, int] | Mapping[str, Fraction]:
    """Creditors wait in proportion to their credits, unless a draw can pay one part's ahead (MGP.11.3 a, 12.1.7)."""
    credits, since = +Counter(book.notes_cents), closed_before(state, INTEREST_BY_WAIT)
    paid_off = {debtor: max(book.principal[debtor]) for debtor in debtors}
    if any(day > since for day in paid_off.values()) and any(book.regional_lines[who] > 0 for who in credits):
        return waited(book, (span for debtor, day in paid_off.items() for span in book.late_spans(debtor, day)))
    return credits


def _charge_interest(state: State, book: Book) -> Iterator[InterestCharged]:
    charges: dict[str, dict[str, int]] = defaultdict(dict)
    for debtor, movements in sorted(book.principal.items()):
        statement = None if debtor in book.written_off else billing_month(movements)
        if statement and (interest := accrued_cents(book.late_spans(debtor, max(movements)))):
            charges[statement][debtor] = -interest
    recorded = sorted((statement, int(v)) for _, statement, v in state.subjects(InterestCharged, book.month))
    versions = dict(recorded)
    for statement in sorted({*charges, *versions}):
        shares = apportion(-sum(charges[statement].values()), _interest_weights(state, book, charges[statement]))
        amounts = {who: cents for who, cents in sorted((charges[statement] | shares).items()) if cents}
        version = versions.get(statement, 0)
        if amounts != interest_cents(state, book.month, statement, version):
            for part in list(in_blocks(amounts.items(), lambda item: 6 * len(item[0]) + 20)) or [[]]:
                yield InterestCharged(statement=statement, month=book.month, version=version + 1, cents=dict(part))
