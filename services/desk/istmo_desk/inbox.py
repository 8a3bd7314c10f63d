"""What waits for a given party: each proposal and claim, with its deadline and the row that answers it."""

import datetime as dt
from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal

from pydantic import Field

from istmo_desk.proposals import Term, terms
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date
from istmo_language.phrases import Phrase, Wording
from istmo_market.catalogue import FORUMS
from istmo_market.contracts.registry import today
from istmo_market.declaring.proposals import WAITING, Proposal
from istmo_market.declaring.rows import Keyword
from istmo_market.declaring.tables import Role, Table
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    AwardOffered,
    ClaimFiled,
    ClaimReferred,
    standings,
)
from istmo_settlement.reports.claims import ClaimStatus, claims

TERMS_SHOWN = 30


class Waiting(Model):
    """To answer it, send `row` to `table`, with one of `choices` in `column`, and a `reason` where that needs one."""

    kind: Literal["proposal", "claim"]
    id: str = Field(description="a proposal's name, or a claim's month, participant and reference")
    title: Wording
    task: Literal["answer", "object", "clarify", "follow", "accept", "contest", "decide"] = Field(
        description="`follow` asks nothing: it is the sender's own, and can be withdrawn"
    )
    sent_by: str
    due: Date | None
    overdue: bool
    table: Keyword
    row: dict[str, str]
    column: str
    choices: list[str]
    terms: list[Term] = Field(default=[], description="a proposal's first values that differ from those in force")
    claim: ClaimStatus | None = None


def waiting_for(state: State, role: Role, participant: str | None = None) -> list[Waiting]:
    """Soonest first. It holds only what that party may see; nothing waits for an auditor or a feed."""
    items = [*_proposals(state, role, participant), *_claims(state, role, participant)]
    return sorted(items, key=lambda item: (item.task == "follow", item.due or dt.date.max, item.id))


def _under_way(state: State) -> dt.date:
    ended = today(state)
    return ended + DAY if ended else dt.date.min


def _proposals(state: State, role: Role, who: str | None) -> Iterator[Waiting]:
    for forum in FORUMS.values():
        for one in forum.open(state, objections_from=_under_way(state) if who else dt.date.max):
            if role == "operator":
                choices = ["authorize", "reject"] if one.answers else ["authorize", "clarify", "reject"]
                yield _of_proposal(one, "answer", forum.answers, "answer", choices)
            elif who == one.sender and one.status in WAITING:
                task = "clarify" if one.status == "clarify" else "follow"
                yield _of_proposal(one, task, forum.replies, "reply", ["withdraw"], participant=who)
            elif who in one.notice.parties and who not in (one.sender, *one.said("agree"), *one.said("object")):
                yield _of_proposal(one, "object", forum.replies, "reply", ["agree", "object"], participant=who or "")


def _of_proposal(one: Proposal, task: Any, table: Table[Any], column: str, choices: list[str], **row: str) -> Waiting:
    due = one.notice.answer_by
    return Waiting(
        kind="proposal",
        id=one.name,
        title=Phrase("log.named", name=one.table.name, parts=[one.id]),
        task=task,
        sent_by=one.sender,
        due=due,
        overdue=bool(due and due < _under_way(one.state)),
        table=table.name,
        row={one.forum.about: one.id, "notice": str(one.number), **row},
        column=column,
        choices=choices,
        terms=list(islice((term for term in terms(one) if term.in_force != term.proposed), TERMS_SHOWN)),
    )


def _claims(state: State, role: Role, who: str | None) -> Iterator[Waiting]:
    for key, claim in standings(state).items():
        step, due, is_own = claim.step, claim.reply_by, claim.filed.participant == who
        if role == "operator" and isinstance(step, ClaimFiled):
            yield _of_claim(state, key, "answer", step.answer_by, CLAIM_ANSWERS, "outcome", ["upheld", "rejected"])
        elif role == "regulator" and isinstance(step, ClaimReferred):
            yield _of_claim(state, key, "decide", None, CLAIM_DECISIONS, "outcome", ["upheld", "rejected"])
        elif is_own and due and due >= _under_way(state):
            task = "accept" if isinstance(step, AwardOffered) else "contest"
            yield _of_claim(state, key, task, due, CLAIM_REPLIES, "reply", ["accept", "reject"])
        elif is_own and isinstance(step, ClaimFiled | ClaimReferred) and not claim.resolved:
            due = step.answer_by if isinstance(step, ClaimFiled) else None
            yield _of_claim(state, key, "follow", due, CLAIM_REPLIES, "reply", ["withdraw"])


def _of_claim(
    state: State,
    key: tuple[str, ...],
    task: Any,
    due: dt.date | None,
    table: Table[Any],
    column: str,
    choices: list[str],
) -> Waiting:
    month, claimant, name = key
    (claim,) = claims(state, *key)
    award = claim.offer if task == "accept" else claim.award if task == "contest" else None
    return Waiting(
        kind="claim",
        id="/".join(key),
        title=Phrase("log.named", name="claims", parts=key),
        task=task,
        sent_by=claimant,
        due=due,
        overdue=bool(due and due < _under_way(state)),
        table=table.name,
        row={"month": month, "participant": claimant, "claim": name} | ({"amount": f"{award:f}"} if award else {}),
        column=column,
        choices=choices,
        claim=claim,
    )
