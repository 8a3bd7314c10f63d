"""Authorises rows about a contract, for good or provisionally, and flags what then needs a look (RC 4.1.3.4)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from istmo_contracts.state import PROVISIONAL, Book, with_rows
from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import micro, rounded, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_changes import CONTRACT_PERIODS
from istmo_market.contracts.contract_notices import ContractStatusChanged
from istmo_market.contracts.contract_terms import Agreement, hourly_term
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.registry import AdvanceClock, Unit, today
from istmo_market.declaring.tables import Table

TARGET_MARGIN_PERCENT = 1
"""How far the mean of a year's hourly targets may lie from the contract's before it is flagged."""


def flag(contract: str, reason: Phrase, article: str, party: str) -> Flagged:
    what = Phrase("contracts.contract", contract=contract)
    return Flagged(topic="contracts", what=what, reason=reason, article=article, party=party)


def current_day(state: State) -> dt.date | None:
    """The day that is under way on the market's clock."""
    ended = today(state)
    return ended + DAY if ended else None


def authorize(book: Book, name: str, table: Table[Any], rows: Sequence[Any]) -> list[Event]:
    """Enters the rows in the book, or raises `Refusal`. Recording them is left to the caller."""
    old = book.get(name)
    book.change(name, new := with_rows(old, table, rows))
    seller, events = new.contracts[0].seller, list[Event]()
    day = current_day(book.state) or max((row.received.date() for row in rows if row.received), default=None)
    unbuilt = day and any(unit.from_ and unit.from_ > day for unit in book.fleets[seller])
    if day and unbuilt and name not in book.provisional and book.awaits_unit(name, day, beyond=old):
        book.provisional.add(name)
        reason = Phrase("contracts.provisional")
        events += [ContractStatusChanged(contract=name, provisional=True), flag(name, reason, "RC 4.1.3.4", seller)]
    for backed in sorted({row.buyer for row in old.contracts if row.kind == "reserve"}):
        events += _unbacked(book, backed)
    if table is CONTRACTS and any(row.node is None for row in rows):
        events.append(flag(name, Phrase("contracts.no_node"), "RC 4.4.3.4", seller))
    if table is CONTRACTS and any(r.pass_through and book.participants[r.buyer].kind != "distributor" for r in rows):
        events.append(flag(name, Phrase("contracts.pass_through_to_other"), "RC 6.5.1.1", seller))
    events += _beyond_its_unit(book, new)
    return events + (list(_uneven_target(book.state, new)) if table is CONTRACT_PERIODS else [])


def _beyond_its_unit(book: Book, agreement: Agreement) -> list[Event]:
    """The limit is on the seller's fleet, so a contract that would move more than its unit makes is only flagged."""
    for row in agreement.terms(book.state):
        if row.follows_output and row.unit and (row.capacity_mw or 0) > (mw := book.units[row.unit].effective_mw):
            reason = Phrase("contracts.over_its_unit", mw=shortest(mw), unit=row.unit)
            return [flag(row.contract, reason, "RC 4.1.1.4", row.seller)]
    return []


def _uneven_target(state: State, agreement: Agreement) -> Iterator[Event]:
    """The hourly targets of the contract's first year must average its own (RC 6.5.2.4)."""
    row = agreement.contracts[0]
    if row.from_ and row.availability_percent is not None:
        days = [row.from_ + n * DAY for n in range(min(((row.to or dt.date.max) - row.from_).days + 1, 365))]
        targets = hourly_term(state, row, agreement.contract_periods, days, "availability_percent", 6)
        mean = Fraction(int(targets.sum()), len(targets) * 10**6)
        if abs(mean - Fraction(micro(row.availability_percent), 10**6)) > TARGET_MARGIN_PERCENT:
            reason = Phrase(
                "contracts.uneven_availability", mean=rounded(mean, 2), target=shortest(row.availability_percent)
            )
            yield flag(row.contract, reason, "RC 6.5.2.4", row.seller)


def _unbacked(book: Book, seller: str) -> Iterator[Event]:
    if lack := book.unbacked(seller, current_day(book.state) or dt.date.min):
        what = Phrase("contracts.contracts_of", seller=seller)
        yield Flagged(topic="contracts", what=what, reason=lack.reason, article=lack.article, party=seller)


def review_units(state: State, rows: list[Unit]) -> Iterator[Unit | Event]:
    """A unit that shrinks, is late or changes hands is a fact, so an owner that it leaves oversold is only flagged."""
    yield from rows
    book = Book(state)
    owners = sorted({book.units[row.unit].participant for row in rows if row.unit in book.units})
    units = book.units | {row.unit: row for row in rows}
    for owner in owners:
        book.fleets[owner] = [unit for unit in units.values() if unit.participant == owner]
        yield from _unbacked(book, owner)


def confirm(state: State, command: AdvanceClock) -> Iterator[Event]:
    """A provisional contract is authorised for good once the units in service back the rest of its term."""
    ended = today(state)
    if state.fold(PROVISIONAL) and (ended is None or command.date > ended):
        book = Book(state)
        for name in sorted(book.provisional):
            if not book.awaits_unit(name, command.date, since=command.date):
                yield ContractStatusChanged(contract=name, provisional=False)
