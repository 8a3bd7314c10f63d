"""The hours of a `schedule` contract. A party's are in force at once, until the other objects (RC 4.2.1.2)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal

from istmo_contracts.decide.authorization import current_day, flag
from istmo_contracts.rules.limits import levels, mega
from istmo_contracts.state import Book, parties
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, first_day, last_day
from istmo_exact.quantities import micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.changes import PROPOSALS
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES, CONTRACT_REPLIES
from istmo_market.contracts.contracts import CONTRACT_HOURS, ContractHour
from istmo_market.contracts.senders import last_begun, sender
from istmo_market.declaring.answering import Clerk, Draft
from istmo_market.declaring.proposals import Proposal, Reply
from istmo_market.declaring.series import Block, BlockRecorded, SubmitBlocks

ARTICLE = "RC 4.2.1.2"

_take_hours = CONTRACT_HOURS.handler()


def schedule(state: State, command: SubmitBlocks) -> Iterator[Event]:
    """New or changed hours must come before their day. Those of later days are still taken."""
    book, party = Book(state), sender(state)
    clerk = party and Clerk(state, CONTRACT_NOTICES, party)
    for sent in command.blocks:
        if party and sent.id in book.agreements and party not in parties(book.get(sent.id)):
            yield Refusal("contracts.not_a_party", "RC 4.2.1.1", sender=party).event(CONTRACT_HOURS.block_label(sent))
            continue
        event = next(iter(_take_hours.decide(state, command.model_copy(update={"blocks": (sent,)}))), None)
        if isinstance(event, BlockRecorded):
            yield from _of_a_party(book, clerk, sent, event.block) if clerk else _of_the_operator(book, event)
            yield from _without_schedule(book, sent)
        elif event:
            yield event
        elif clerk and sent.id:
            yield from clerk.replace(sent.id, CONTRACT_HOURS, CONTRACT_HOURS.rows_of(sent), ())


def _late(block: Block, rows: Sequence[ContractHour], begun: dt.date) -> Iterator[Event]:
    for day in sorted({row.date for row in rows if row.date <= begun}):
        refusal = Refusal("contracts.hours_late", ARTICLE, day=day, received=begun)
        yield refusal.event(CONTRACT_HOURS.block_label(block))


def _of_the_operator(book: Book, event: BlockRecorded) -> Iterator[Event]:
    rows, received, name = CONTRACT_HOURS.rows_of(event.block), event.block.received, event.block.id or ""
    if received:
        yield from _late(event.block, rows, received.date())
        yield from CONTRACT_HOURS.record(rows := [row for row in rows if row.date > received.date()])
    else:
        yield event
    if PROPOSALS.applies(book.state) and (excess := next(_excesses(book, name, rows), None)):
        yield flag(name, excess[1], "RC 4.1.1.4", book.get(name).contracts[0].seller)


def _of_a_party(book: Book, clerk: Clerk, sent: Block, fresh: Block) -> Iterator[Event]:
    """Once a day's hours are disputed, neither party sets them alone again."""
    state, name, rows = book.state, sent.id or "", CONTRACT_HOURS.rows_of(fresh)
    begun = last_begun(state, sent.received)
    yield from _late(fresh, rows, begun)
    excesses = dict(_excesses(book, name, [row for row in rows if row.date > begun]))
    for reason in excesses.values():
        yield Refusal(reason, "RC 4.1.1.4").event(CONTRACT_HOURS.block_label(fresh), clerk.sender)
    taken, disputed = [row for row in rows if row.date > begun and row.date not in excesses], _disputed(state, name)
    safe, held = ([row for row in taken if (row.date in disputed) is side] for side in (False, True))
    refused = set(rows) - set(taken)
    yield from clerk.replace(name, CONTRACT_HOURS, [r for r in CONTRACT_HOURS.rows_of(sent) if r not in refused], held)
    yield from CONTRACT_HOURS.record(safe)
    told, next_day = parties(book.get(name)), business_day_after(state, begun)
    if safe:
        due = max(next_day, safe[-1].date - DAY)
        yield from clerk.propose(name, Draft(CONTRACT_HOURS, safe, told, begun, due, replacing=_standing(state, safe)))
    if held:
        why = Phrase("contracts.hours_disputed", day=held[0].date)
        yield from clerk.propose(name, Draft(CONTRACT_HOURS, held, told, begun, held[0].date - DAY, why))


def _excesses(book: Book, name: str, rows: Sequence[ContractHour]) -> Iterator[tuple[dt.date, Phrase]]:
    """The days with an hour above the contract's capacity, or above its seller's fleet. Exactly all is allowed."""
    most_mwh: dict[dt.date, Decimal] = {}
    for row in rows:
        most_mwh[row.date] = max(row.mwh, most_mwh.get(row.date, row.mwh))
    agreement = book.get(name)
    seller, terms = (
        agreement.contracts[0].seller,
        list(agreement.terms(book.state, min(most_mwh), max(most_mwh)) if rows else ()),
    )
    fleet = book.fleet_steps(seller)
    for day, mwh in most_mwh.items():
        capacity_mw = max((row.capacity_mw or Decimal(0) for row in terms if row.holds_on(day)), default=Decimal(0))
        if capacity_mw and mwh > capacity_mw:
            yield day, Phrase("contracts.hours_over_capacity", day=day, mwh=shortest(mwh), mw=shortest(capacity_mw))
        elif seller not in book.foreign and micro(mwh) > (fleet_w := next(levels(fleet, since=day))[1][0]):
            yield day, Phrase("contracts.hours_over_fleet", day=day, mwh=shortest(mwh), mw=mega(fleet_w), seller=seller)


def _without_schedule(book: Book, block: Block) -> Iterator[Event]:
    name, month = block.id or "", block.month
    agreement = book.get(name)
    if all(row.energy_rule != "schedule" for row in agreement.terms(book.state, first_day(month), last_day(month))):
        reason = Phrase("contracts.hours_without_schedule", month=month)
        yield flag(name, reason, "RC 4.2.1.1", agreement.contracts[0].seller)


def _standing(state: State, rows: Sequence[ContractHour]) -> list[ContractHour]:
    """The rows in force that have the keys of these, which are of one month."""
    held = CONTRACT_HOURS.held(state, next(CONTRACT_HOURS.blocks_of(rows)))
    return CONTRACT_HOURS.rows_of(held) if held else []


def _disputed(state: State, name: str) -> set[dt.date]:
    objected = {row.notice for row in CONTRACT_REPLIES.rows(state, name) if row.reply == "object"}
    notices = (one for number in objected for one in CONTRACT_NOTICES.all(state, name, number))
    return {row.date for one in notices if one.table is CONTRACT_HOURS for row in one.rows}


def suspend(proposal: Proposal, objection: Reply) -> Iterator[Event]:
    """The earlier hours come back wherever the sender's still stand, from this notice or a later one.

    Days that have begun keep theirs, unless the objection comes by the first business day after the notice.
    """
    state, notice, key = proposal.state, proposal.notice, CONTRACT_HOURS.key_of
    assert notice.date and notice.answer_by
    begun = last_begun(state, objection.received) if objection.received else current_day(state) or notice.date
    if begun > notice.answer_by:
        raise Refusal("contracts.objection_late", ARTICLE, due=notice.answer_by)
    is_prompt = begun <= business_day_after(state, notice.date)
    since = (one for one in CONTRACT_NOTICES.all(state, proposal.id)[proposal.number - 1 :] if one.notice.in_force)
    own = {(key(row), row.mwh) for one in since if one.sender == proposal.sender for row in one.rows}
    gone = [r for r in _standing(state, proposal.rows) if (key(r), r.mwh) in own and (is_prompt or r.date > begun)]
    before = {key(row): row for row in CONTRACT_HOURS.rows_of(notice.before)} if notice.before else {}
    yield from CONTRACT_HOURS.record((row for row in gone if key(row) not in before), withdrawn=True)
    yield from CONTRACT_HOURS.record(before[key(row)] for row in gone if key(row) in before)
