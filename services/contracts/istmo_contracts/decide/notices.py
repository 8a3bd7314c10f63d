"""A party's terms wait as a proposal until the operator answers (RC 4.2.1; MHI.2.3.1)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from istmo_contracts.decide.authorization import authorize, current_day
from istmo_contracts.decide.hours import suspend
from istmo_contracts.rules.notice import answer_by
from istmo_contracts.state import Book, parties, with_rows
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import PROPOSALS
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES
from istmo_market.contracts.contracts import CONTRACT_HOURS
from istmo_market.contracts.registry import AdvanceClock, today
from istmo_market.declaring.answering import Clerk, Draft, takes_answers, takes_replies
from istmo_market.declaring.proposals import Proposal
from istmo_market.declaring.tables import Table


def notify(
    book: Book, clerk: Clerk, name: str, table: Table[Any], rows: Sequence[Any], first: dt.date, last: dt.date | None
) -> list[Event]:
    """What the operator could not authorise is refused now. A notice holds no capacity while it waits."""
    state, old = book.state, book.get(name)
    new = with_rows(old, table, rows)
    if clerk.sender not in parties(old if old.contracts else new):
        raise Refusal("contracts.not_a_party", "RC 4.2.1.1", sender=clerk.sender)
    book.change(name, new)
    book.put(name, old)
    day = max((row.received.date() for row in rows if row.received), default=None) or current_day(state)
    bound = sorted({*parties(new), *(parties(old) if PROPOSALS.applies(state) else ())})
    return list(clerk.propose(name, Draft(table, rows, bound, day, day and answer_by(state, day, first, last))))


def _enact(book: Book, proposal: Proposal) -> Iterator[Event]:
    """A contract may have gained a party since the notice, which was then never shown it."""
    untold = sorted(set(parties(book.get(proposal.id))) - set(proposal.notice.parties))
    if untold and PROPOSALS.applies(book.state):
        raise Refusal("proposals.party_untold", "RC 4.2.1.1", parties=untold)
    if proposal.table is not CONTRACT_HOURS:
        yield from authorize(book, proposal.id, proposal.table, proposal.rows)
    yield from proposal.table.record(proposal.rows)


def overdue(state: State, command: AdvanceClock) -> Iterator[Event]:
    """Silence authorises nothing: the operator is reminded, and the notice stays open."""
    ended = today(state) or dt.date.min
    for one in CONTRACT_NOTICES.open(state):
        if (due := one.notice.answer_by) and ended < due <= command.date and not one.answers:
            yield CONTRACT_NOTICES.flag(one.id, Phrase("contracts.answer_overdue", notice=one.number, due=due))


HANDLERS = [
    takes_answers(CONTRACT_NOTICES, lambda state: partial(_enact, Book(state))),
    takes_replies(CONTRACT_NOTICES, suspend),
    on(AdvanceClock, overdue),
]
