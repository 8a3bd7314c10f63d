"""A party's rows wait as a notice until the operator answers (RC 4.2.1; MHI.2.3.1)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from istmo_contracts.decide.authorization import authorize, current_day, flag
from istmo_contracts.rules.notice import answer_by
from istmo_contracts.state import Book, with_rows
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_notices import CONTRACT_ANSWERS, ContractAnswer, ContractNoticed
from istmo_market.contracts.contract_terms import Agreement
from istmo_market.contracts.registry import AdvanceClock, today
from istmo_market.declaring.intake import refuse
from istmo_market.declaring.tables import TABLES, Table

Status = Literal["pending", "clarify", "authorized", "rejected", "replaced"]
OPEN = ("pending", "clarify")
_ALREADY = {
    "authorized": Phrase("contracts.notice_already_authorized"),
    "rejected": Phrase("contracts.notice_already_rejected"),
    "replaced": Phrase("contracts.notice_already_replaced"),
}


def content(notice: ContractNoticed) -> tuple[Table[Any], tuple[Any, ...]]:
    name = next(name for name in Agreement._fields if getattr(notice, name))
    return TABLES[name], getattr(notice, name)


def notices_of(state: State, contract: str) -> list[tuple[ContractNoticed, Status]]:
    """An open notice is replaced by its sender's next one of the same table."""
    notices = list(state.events(ContractNoticed, contract))
    answers = CONTRACT_ANSWERS.keyed(state, contract) if notices else {}
    last = {(notice.participant, content(notice)[0]): notice.notice for notice in notices}

    def status(notice: ContractNoticed) -> Status:
        if (contract, notice.notice, "authorize") in answers:
            return "authorized"
        if (contract, notice.notice, "reject") in answers:
            return "rejected"
        if last[notice.participant, content(notice)[0]] != notice.notice:
            return "replaced"
        return "clarify" if (contract, notice.notice, "clarify") in answers else "pending"

    return [(notice, status(notice)) for notice in notices]


def notify(
    book: Book, name: str, table: Table[Any], rows: Sequence[Any], first: dt.date, last: dt.date | None
) -> list[Event]:
    """What the operator could not authorise is refused now. A notice holds no capacity while it waits."""
    state, old, sender = book.state, book.get(name), next(row.sent_by for row in rows if row.sent_by)
    new = with_rows(old, table, rows)
    if sender not in parties(old if old.contracts else new):
        raise Refusal("contracts.not_a_party", "RC 4.2.1.1", sender=sender)
    book.change(name, new)
    book.put(name, old)
    day = max((row.received.date() for row in rows if row.received), default=None) or current_day(state)
    notice = ContractNoticed(
        contract=name,
        notice=len(state.places(ContractNoticed, name)) + 1,
        participant=sender,
        parties=tuple(parties(new)),
        date=day,
        answer_by=day and answer_by(state, day, first, last),
        **{table.name: tuple(rows)},
    )
    reason = Phrase("contracts.notice_waits", notice=notice.notice)
    if day:
        reason = Phrase("contracts.notice_waits_until", notice=notice.notice, due=notice.answer_by)
    return [notice, *(flag(name, reason, "MHI.2.3.1", party) for party in notice.parties)]


def parties(agreement: Agreement) -> list[str]:
    return sorted({party for row in agreement.contracts for party in (row.seller, row.buyer)})


def review_answers(state: State, rows: list[ContractAnswer]) -> Iterator[ContractAnswer | Event]:
    """The limit is checked again on authorising. If it fails, the answer is refused and the notice stays open."""
    book, closed = Book(state), set()
    for row in sorted(rows, key=lambda row: (row.contract, row.notice, row.answer != "clarify", row.answer)):
        try:
            notices = notices_of(state, row.contract)
            if row.notice > len(notices):
                raise Refusal("contracts.no_such_notice", "MHI.2.3.1", notice=row.notice)
            notice, status = notices[row.notice - 1]
            if status not in OPEN or (row.contract, row.notice) in closed:
                raise Refusal(_ALREADY.get(status, Phrase("contracts.notice_already_answered")), "MHI.2.3.1")
            table, held = content(notice)
            if row.answer == "authorize":
                yield from [*authorize(book, row.contract, table, held), *table.record(held)]
        except Refusal as refusal:
            yield refuse(CONTRACT_ANSWERS, row, refusal)
            continue
        yield row
        if row.answer != "clarify":
            closed.add((row.contract, row.notice))
        if row.reason and row.answer != "authorize":
            if row.answer == "clarify":
                reason = Phrase("contracts.notice_unclear", notice=row.notice, reason=row.reason)
            else:
                reason = Phrase("contracts.notice_rejected", notice=row.notice, reason=row.reason)
            yield from (flag(row.contract, reason, "MHI.2.3.1", party) for party in notice.parties)
        if status == "pending" and row.received and notice.answer_by and row.received.date() > notice.answer_by:
            reason = Phrase("contracts.answered_late", notice=row.notice, due=notice.answer_by)
            yield flag(row.contract, reason, "MHI.2.3.1", "")


def overdue(state: State, command: AdvanceClock) -> Iterator[Event]:
    """Silence authorises nothing: the operator is reminded, and the notice stays open."""
    ended = today(state) or dt.date.min
    for contract, number, due in state.subjects(ContractNoticed):
        if str(ended) < due <= str(command.date) and notices_of(state, contract)[int(number) - 1][1] == "pending":
            reason = Phrase("contracts.answer_overdue", notice=int(number), due=dt.date.fromisoformat(due))
            yield flag(contract, reason, "MHI.2.3.1", "")
