"""Authorises rows about a contract, for good or provisionally, and flags what then needs a look (RC 4.1.3.4)."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from istmo_contracts.rules.limits import added, hourly_wh, levels, mega, share_e6, when
from istmo_contracts.state import PROVISIONAL, Book, with_rows
from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import micro, rounded, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import BACKED_ENERGY, NAMED_UNITS, SHARES_OF_ONE_BUYER
from istmo_market.contracts.contract_changes import CONTRACT_PERIODS
from istmo_market.contracts.contract_notices import ContractStatusChanged
from istmo_market.contracts.contract_terms import Agreement, hourly_term
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.registry import UNIT_CHANGES, UNITS, AdvanceClock, Unit, today, unit_register
from istmo_market.declaring.registers import Register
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
    unbuilt = day and any(not book.is_built(unit.unit, day) for unit in book.fleets[seller])
    if day and unbuilt and name not in book.provisional and book.awaits_unit(name, day, beyond=old):
        book.provisional.add(name)
        reason = Phrase("contracts.provisional")
        events += [ContractStatusChanged(contract=name, provisional=True), flag(name, reason, "RC 4.1.3.4", seller)]
    for backed in sorted({row.buyer for row in old.contracts if row.kind == "reserve"}):
        events += unbacked_sales(book, backed, current_day(book.state) or dt.date.min)
    if table is CONTRACTS and any(row.node is None for row in rows):
        events.append(flag(name, Phrase("contracts.no_node"), "RC 4.4.3.4", seller))
    passing = (row for row in rows if table is CONTRACTS and row.pass_through)
    if any(book.participants.on(row.buyer, row.from_ or dt.date.min).kind != "distributor" for row in passing):
        events.append(flag(name, Phrase("contracts.pass_through_to_other"), "RC 6.5.1.1", seller))
    if not NAMED_UNITS.applies(book.state):
        events += _beyond_its_unit(book, new)
    if BACKED_ENERGY.applies(book.state) and seller not in book.foreign:
        events += _beyond_its_fleet(book, new, old)
    if SHARES_OF_ONE_BUYER.applies(book.state):
        events += _beyond_its_buyer(book, new, old)
    return events + (list(_uneven_target(book.state, new)) if table is CONTRACT_PERIODS else [])


def _beyond_its_unit(book: Book, agreement: Agreement) -> list[Event]:
    """Format 1 only flagged it, and judged each contract alone."""
    for row in agreement.terms(book.state):
        if row.follows_output and row.unit and (row.capacity_mw or 0) > (mw := book.units.rows[row.unit].effective_mw):
            reason = Phrase("contracts.over_its_unit", mw=shortest(mw), unit=row.unit)
            return [flag(row.contract, reason, "RC 4.1.1.4", row.seller)]
    return []


def _beyond_its_fleet(book: Book, new: Agreement, old: Agreement) -> list[Event]:
    """The rest would be bought on the spot market (RC 8.3.1.2), at a risk that all creditors share."""
    name, seller = new.contracts[0].contract, new.contracts[0].seller
    more = added(new.terms(book.state), old.terms(book.state), hourly_wh)
    for day, (adds, sold_wh, fleet_w) in levels(more, book.positions[seller].sold_wh, book.fleet_steps(seller)):
        if adds > 0 and sold_wh > fleet_w:
            sold, fleet = mega(sold_wh), mega(fleet_w)
            reason = Phrase("contracts.over_its_fleet", seller=seller, sold_mwh=sold, fleet_mw=fleet, when=when(day))
            return [flag(name, reason, "RC 4.1.1.4", seller)]
    return []


def _beyond_its_buyer(book: Book, new: Agreement, old: Agreement) -> Iterator[Event]:
    """As when a client changes supplier, and the old contract is left running."""
    for buyer in sorted({row.buyer for row in new.contracts}):
        now, before = ([row for row in some.terms(book.state) if row.buyer == buyer] for some in (new, old))
        for day, (adds, total) in levels(added(now, before, share_e6), book.positions[buyer].shares_e6):
            if adds > 0 and total > 100 * 10**6:
                reason = Phrase("contracts.over_its_buyer", buyer=buyer, percent=mega(total), when=when(day))
                yield flag(now[0].contract, reason, "RC 8.3.1.1", buyer)
                break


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


def unbacked_sales(book: Book, seller: str, since: dt.date) -> Iterator[Event]:
    if lack := book.unbacked(seller, since):
        what = Phrase("contracts.contracts_of", seller=seller)
        yield Flagged(topic="contracts", what=what, reason=lack.reason, article=lack.article, party=seller)
    for name, agreement in book.agreements.items():
        if agreement.contracts and agreement.contracts[0].seller == seller:
            yield from (flag(name, lack.reason, lack.article, seller) for lack in book.without_source(name, since))


def left_unbacked(state: State, units: Register[Unit], changed: Iterable[str], since: dt.date) -> Iterator[Event]:
    """A unit that shrinks, is late or changes hands is a fact, so the sales that it leaves unbacked are only flagged.

    `units` is the register as it will be. Those who bought reserve from its owners may have sold the unit on.
    """
    before, book = unit_register(state), Book(state, units)
    known = {name for name in changed if name in before.rows}
    sellers = {facts.participant for name in known for _, facts in before.history(name)}
    if NAMED_UNITS.applies(state):
        sellers |= {who for who, position in book.positions.items() if known & position.named_w.keys()}
    for seller in sorted(sellers):
        yield from unbacked_sales(book, seller, since)


def review_units(state: State, rows: list[Unit]) -> Iterator[Unit | Event]:
    yield from rows
    units = Register(UNITS.index(state) | {row.unit: row for row in rows}, UNIT_CHANGES.rows(state))
    yield from left_unbacked(state, units, (row.unit for row in rows), current_day(state) or dt.date.min)


def confirm(state: State, command: AdvanceClock) -> Iterator[Event]:
    """A provisional contract is authorised for good once the units in service back the rest of its term."""
    ended = today(state)
    if state.fold(PROVISIONAL) and (ended is None or command.date > ended):
        book = Book(state)
        for name in sorted(book.provisional & book.agreements.keys()):
            if not book.awaits_unit(name, command.date, since=command.date):
                yield ContractStatusChanged(contract=name, provisional=False)
