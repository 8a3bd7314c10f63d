"""Takes contracts, their amendments, terminations and periods: on time or late, at once or as a notice (RC 4)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from istmo_contracts.decide import hours, notices, principal_buyer
from istmo_contracts.decide.authorization import authorize, confirm, flag
from istmo_contracts.decide.capacity_price import capacity_price
from istmo_contracts.rules.notice import notice_by
from istmo_contracts.state import Book
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler, on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import RESERVE_CHAINS
from istmo_market.contracts.contract_changes import CONTRACT_AMENDMENTS, CONTRACT_TERMINATIONS, Amendment, Termination
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES
from istmo_market.contracts.contract_terms import TERMS, Agreement
from istmo_market.contracts.contracts import CAPACITY_TESTS, CONTRACT_HOURS, CONTRACTS, DAY_CAPACITY_PRICE
from istmo_market.contracts.registry import AdvanceClock, today
from istmo_market.declaring.answering import Clerk
from istmo_market.declaring.intake import takes
from istmo_market.declaring.tables import Table


def review(table: Table[Any], state: State, rows: list[Any]) -> Iterator[Any]:
    """Reserve contracts are judged first, then by id. A contract's rows stand or fall together.

    One that is refused is judged again once others are taken, since a correction may have made room for it.
    """
    book, groups = Book(state), dict[str, list[Any]]()
    for row in sorted(rows, key=table.order or table.key_of):
        groups.setdefault(row.contract, []).append(row)
    if table is CONTRACTS and RESERVE_CHAINS.applies(state):
        yield from _in_rounds(book, table, groups, [n for n, group in groups.items() if group[0].kind == "reserve"], [])
    refusals: list[Event] = []
    yield from _in_rounds(book, table, groups, list(groups), refusals)
    yield from refusals


def _in_rounds(
    book: Book, table: Table[Any], groups: dict[str, list[Any]], names: list[str], refusals: list[Event]
) -> Iterator[Any]:
    """Until a round takes none. Those that are taken leave `groups`, and `refusals` has the last round's."""
    while True:
        refusals.clear()
        for name in (judged := [name for name in names if name in groups]):
            try:
                yield from _judge(book, name, table, groups[name])
                del groups[name]
            except Refusal as refusal:
                party = groups[name][0].sent_by or (book.get(name).contracts or groups[name])[0].seller
                refusals.append(refusal.event(Phrase("contracts.contract", contract=name), party))
        if len(refusals) == len(judged):
            return


def _judge(book: Book, name: str, table: Table[Any], rows: list[Any]) -> list[Any]:
    """The operator's own rows are authorised at once. Those that a party sent wait for its answer."""
    agreement = book.get(name)
    held = {table.key_of(row): row for row in getattr(agreement, table.name)}
    rows = [row for row in rows if _terms([row]) != _terms([held.get(table.key_of(row))])]
    if not rows:
        return []
    first = min(_first_day(row) for new in rows for row in (new, held.get(table.key_of(new), new)))
    last = None if table is CONTRACT_TERMINATIONS or not all(r.to for r in rows) else max(r.to for r in rows)
    _check_in_force(book.state, agreement, rows)
    sender = next((row.sent_by for row in rows if row.sent_by), None)
    clerk = Clerk(book.state, CONTRACT_NOTICES, sender) if sender else None
    waiting = [earlier.rows for earlier in clerk.waiting(name, table)] if clerk else []
    if waiting and _terms(waiting[0]) == _terms(rows):
        return []
    renewed = any(min(map(_first_day, earlier)) <= first for earlier in waiting)
    flags = list(_check_time(book, name, table, rows, first, last, needs_notice=table is CONTRACTS and not renewed))
    if clerk:
        return [*notices.notify(book, clerk, name, table, rows, first, last), *flags]
    return [*authorize(book, name, table, rows), *rows, *flags]


def _terms(rows: Sequence[Any]) -> list[Any]:
    """Who sent a row, and when, does not make it another row."""
    return [row and vars(row) | {"received": None, "sent_by": None} for row in rows]


def _first_day(row: Any) -> dt.date:
    """The first day that the row bears on."""
    day: dt.date = row.to + DAY if isinstance(row, Termination) else row.from_ or dt.date.min
    return day


def _check_in_force(state: State, agreement: Agreement, rows: Sequence[Any]) -> None:
    for row in rows:
        if isinstance(row, Amendment | Termination):
            if row.buyer and all(row.buyer != contract.buyer for contract in agreement.contracts):
                raise Refusal("contracts.not_a_buyer", "RC 4.2.1.2", buyer=row.buyer)
            ends = [t.to for t in agreement.contract_terminations if t.buyer in (None, row.buyer)]
            if isinstance(row, Amendment) and ends and min(ends) < row.from_:
                raise Refusal("contracts.terminated_before", "RC 4.2.1.2", terminated=min(ends), day=row.from_)
    amendments = sorted((row for row in rows if isinstance(row, Amendment)), key=lambda row: row.from_)
    if amendments and not amendments[0].to and not any(agreement.terms(state, amendments[0].from_)):
        raise Refusal("contracts.already_ended", "RC 4.2.1.2", day=amendments[0].from_)


def _check_time(
    book: Book, name: str, table: Table[Any], rows: list[Any], first: dt.date, last: dt.date | None, needs_notice: bool
) -> Iterator[Event]:
    """A new contract needs its notice (MHI.2.3.1), and a change must come before its first day (RC 4.2.1.2).

    The operator may correct any row of `contracts` or `contract_periods` by sending it with no `received`.
    """
    received, ended = max((r.received.date() for r in rows if r.received), default=None), today(book.state)
    article = "MHI.2.3.1" if table is CONTRACTS else "RC 4.2.1.4" if table is CONTRACT_TERMINATIONS else "RC 4.2.1.2"
    if received and first == dt.date.min:
        raise Refusal("contracts.no_first_day", article)
    if received and received > (due := notice_by(book.state, first, last) if needs_notice else first - DAY):
        raise Refusal("contracts.late", article, first=first, due=due, received=received)
    if table in (CONTRACT_AMENDMENTS, CONTRACT_TERMINATIONS) and ended and first <= ended:
        if not received:
            raise Refusal("contracts.reprices_the_past", article, day=first)
        reason = Phrase("contracts.changes_past_days", first=first)
        yield flag(name, reason, article, book.get(name).contracts[0].seller)


HANDLERS: list[Handler] = [
    *(takes(t, partial(review, t)) for t in TERMS),
    takes(CAPACITY_TESTS),
    Handler(CONTRACT_HOURS.command_name, hours.schedule),
    *notices.HANDLERS,
    on(AdvanceClock, confirm),
    DAY_CAPACITY_PRICE.handler(capacity_price),
    *principal_buyer.HANDLERS,
]
