"""How a service makes a proposal of a participant's rows, and takes the operator's answer and the parties' replies."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.declaring.intake import known_ids, refuse, same_rows, takes
from istmo_market.declaring.proposals import WAITING, Forum, Proposal, Proposed, Reply
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table

Enact = Callable[[Proposal], Iterable[Event]]
"""Gives the events that put a proposal in force, or raises `Refusal`."""
Suspend = Callable[[Proposal, Reply], Iterable[Event]]
"""Gives the events that take out of force the rows of a proposal to which a party objects, or raises `Refusal`."""


class Draft(NamedTuple):
    """A proposal that has no number yet."""

    table: Table[Any]
    rows: Sequence[Any]
    parties: Sequence[str]
    day: dt.date | None
    answer_by: dt.date | None
    why: Phrase | None = None
    replacing: Sequence[Any] | None = None
    """If it is in force at once, the rows that stood."""


class Clerk:
    """Numbers the proposals that one decision makes of one sender's rows."""

    def __init__(self, state: State, forum: Forum, sender: str) -> None:
        self.state, self.forum, self.sender = state, forum, sender
        self._last: dict[str, int] = {}
        self._open: dict[str, list[Proposal]] = {}

    def waiting(self, id_: str, table: Table[Any]) -> list[Proposal]:
        """The sender's own."""
        if id_ not in self._open:
            self._open[id_] = [one for one in self.forum.open(self.state, id_) if one.sender == self.sender]
        return [one for one in self._open[id_] if one.table is table]

    def replace(self, id_: str, table: Table[Any], sent: Sequence[Any], held: Sequence[Any]) -> Iterator[Event]:
        """Closes the sender's proposals that `sent` wholly restates, unless `held` is one of them again."""
        keys = set(map(table.key_of, sent))
        for earlier in self.waiting(id_, table):
            if earlier.keys <= keys and not same_rows(tuple(earlier.rows), tuple(held)):
                yield self.forum.replaced(id=id_, notice=earlier.number)

    def propose(self, id_: str, draft: Draft) -> Iterator[Event]:
        """Rows that already wait make no second proposal."""
        table, rows, in_force = draft.table, tuple(draft.rows), draft.replacing is not None
        if not rows or (not in_force and any(same_rows(tuple(one.rows), rows) for one in self.waiting(id_, table))):
            return
        self._last[id_] = number = (self._last.get(id_) or len(self.state.places(self.forum.event, id_))) + 1
        carried: dict[str, Any] = {self.forum.about: id_, table.name: rows}
        if isinstance(table, SeriesTable):
            carried[table.name] = tuple(table.blocks_of(rows))
            carried["before"] = next(table.blocks_of(draft.replacing or ()), None)
        notice = self.forum.event(
            notice=number,
            participant=self.sender,
            parties=tuple(draft.parties),
            date=draft.day,
            answer_by=draft.answer_by,
            in_force=in_force,
            why=draft.why,
            **carried,
        )
        yield notice
        told = [party for party in draft.parties if not (in_force and party == self.sender)]
        yield from (self.forum.flag(id_, _announcement(notice), party) for party in told)


def _announcement(notice: Proposed) -> Phrase:
    number, due = notice.notice, notice.answer_by
    if notice.in_force:
        return Phrase("proposals.in_force", sender=notice.participant, notice=number, due=due)
    waits = Phrase("proposals.waits_until", notice=number, due=due) if due else Phrase("proposals.waits", notice=number)
    return Phrase("proposals.waits_because", waits=waits, why=notice.why) if notice.why else waits


def takes_answers(forum: Forum, enactor: Callable[[State], Enact]) -> Handler:
    """The rules are checked again on authorising. If they fail, the answer is refused and the proposal stays open."""

    def review(state: State, rows: list[Any]) -> Iterator[Any]:
        enact, closed = enactor(state), set[str]()
        for row in sorted(rows, key=lambda row: (*forum.answers.key_of(row)[:2], row.answer != "clarify", row.answer)):
            try:
                proposal = _named(state, forum, row, closed)
                if proposal.status == "in_force":
                    raise Refusal("proposals.nothing_to_answer", forum.article)
                if row.answer == "authorize":
                    _check_authorization(proposal, row.reason)
                    yield from list(enact(proposal))
            except Refusal as refusal:
                yield refuse(forum.answers, row, refusal)
                continue
            yield row
            if row.answer != "clarify":
                closed.add(proposal.name)
            yield from _told_of_answer(proposal, row)

    return takes(forum.answers, review)


def _named(state: State, forum: Forum, row: Any, closed: set[str]) -> Proposal:
    """The proposal that an answer or a reply names, if it is still open. A stranger is not told that it exists."""
    found = forum.all(state, getattr(row, forum.about), row.notice)
    if not found or (isinstance(row, Reply) and row.participant not in found[0].notice.parties):
        raise Refusal("proposals.no_such_notice", forum.article, about=forum.about, notice=row.notice)
    if found[0].status not in (*WAITING, "in_force"):
        raise Refusal("proposals.already", forum.article, status=found[0].status)
    if found[0].name in closed:
        raise Refusal("proposals.already_answered", forum.article)
    return found[0]


def _check_authorization(proposal: Proposal, reason: str | None) -> None:
    if proposal.objectors and not reason:
        raise Refusal("proposals.objection_needs_reason", proposal.forum.article, parties=proposal.objectors)
    for column in (column for column in proposal.table.columns.values() if column.refers_to):
        named = {getattr(row, column.field) for row in proposal.rows} - {None}
        if gone := named - known_ids(proposal.state, column.refers_to or ""):
            raise Refusal("declaring.not_registered", column=column.name, id=min(gone))


def _told_of_answer(proposal: Proposal, row: Any) -> Iterator[Event]:
    forum, number, due, news = proposal.forum, proposal.number, proposal.notice.answer_by, None
    if row.answer == "clarify":
        news = Phrase("proposals.unclear", notice=number, reason=row.reason)
    elif row.answer == "reject":
        news = Phrase("proposals.rejected", notice=number, reason=row.reason)
    elif proposal.objectors:
        news = Phrase("proposals.overruled", notice=number, parties=proposal.objectors, reason=row.reason)
    elif forum.since.applies(proposal.state):
        news = Phrase("proposals.authorized", notice=number)
    if news:
        yield from (forum.flag(proposal.id, news, party) for party in proposal.notice.parties)
    if not proposal.answers and row.received and due and row.received.date() > due:
        yield forum.flag(proposal.id, Phrase("proposals.answered_late", notice=number, due=due))


def takes_replies(forum: Forum, suspend: Suspend | None = None) -> Handler:
    """Agreeing is final, and lifts the party's own objection. Later proposals are taken first, so that of two
    objections to the same rows, the one that goes further back has the last word.
    """

    def review(state: State, rows: list[Any]) -> Iterator[Any]:
        closed = set[str]()
        for row in sorted(rows, key=lambda row: (getattr(row, forum.about), -row.notice, row.reply)):
            try:
                proposal = _named(state, forum, row, closed)
                _check_reply(proposal, row)
                if suspend and proposal.status == "in_force" and row.reply == "object":
                    yield from list(suspend(proposal, row))
            except Refusal as refusal:
                yield refuse(forum.replies, row, refusal)
                continue
            yield row
            if row.reply == "withdraw":
                closed.add(proposal.name)
            told = (party for party in proposal.notice.parties if party != row.participant)
            yield from (forum.flag(proposal.id, _news_of(row), party) for party in told if row.reply != "agree")

    return takes(forum.replies, review)


def _check_reply(proposal: Proposal, row: Reply) -> None:
    who, article = row.participant, proposal.forum.article
    if (who == proposal.sender) != (row.reply in ("explain", "withdraw")):
        raise Refusal("proposals.wrong_reply", article)
    if row.reply == "explain" and not proposal.answers:
        raise Refusal("proposals.nothing_to_explain", article)
    if row.reply == "withdraw" and proposal.status == "in_force":
        raise Refusal("proposals.in_force_stays", article)
    if row.reply == "object" and who in proposal.said("agree"):
        raise Refusal("proposals.agreed", article, party=who)


def _news_of(row: Reply) -> Phrase:
    if row.reply == "withdraw":
        return Phrase("proposals.withdrawn", party=row.participant, notice=row.notice)
    if row.reply == "explain":
        return Phrase("proposals.explained", party=row.participant, notice=row.notice, reason=row.reason)
    return Phrase("proposals.objected", party=row.participant, notice=row.notice, reason=row.reason)
