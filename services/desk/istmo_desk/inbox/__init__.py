"""What waits for a given party, each thing with its deadline and the row or the command that deals with it."""

import datetime as dt

from istmo_desk.inbox import answers, approvals, duties, news
from istmo_desk.inbox.item import Reader, Waiting
from istmo_eventlog.state import State
from istmo_market.declaring.tables import Role

__all__ = ["Waiting", "waiting_for"]

SOURCES = (
    approvals.waiting,
    answers.proposals,
    answers.claims,
    duties.declarations,
    duties.months,
    duties.payments,
    duties.guarantees,
    duties.objections_and_reviews,
    news.flags,
)
_LATER = {"follow": 1, "see": 2}


def waiting_for(state: State, role: Role, participant: str | None = None, actor: str = "") -> list[Waiting]:
    """Tasks, soonest first; then what the party only follows; then flags, newest first.

    It holds only what that party may see, and nothing waits for an auditor or a feed.
    """
    reader = Reader(state, role, participant, actor)
    items = [item for source in SOURCES for item in source(reader)]
    return sorted(items, key=lambda item: (_LATER.get(item.task, 0), item.due or dt.date.max))
