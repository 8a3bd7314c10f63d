"""The proposals and claims that wait for a word from the reader, and its own that wait for another's."""

import datetime as dt
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from istmo_desk.inbox.item import Reader, Task, Waiting
from istmo_desk.proposals import terms, title
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.catalogue import FORUMS
from istmo_market.declaring.proposals import WAITING, Proposal
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DAYS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    AwardOffered,
    ClaimFiled,
    ClaimReferred,
    ClaimResolved,
    Standing,
    standings,
)
from istmo_market.settlement.concepts import CONCEPTS
from istmo_settlement.reports import claims as claims_report

TERMS_SHOWN = 30


class Turn(NamedTuple):
    """What the reader may say now."""

    task: Task
    due: dt.date | None
    table: str
    column: str
    choices: list[str]


def turn_on_proposal(reader: Reader, one: Proposal) -> Turn | None:
    """A party that has objected may still agree, which lifts its objection."""
    who, due, forum = reader.participant, one.notice.answer_by, one.forum
    waits, is_open = one.status in WAITING, not (due and reader.day and due < reader.day)
    if reader.role == "operator" and waits:
        choices = ["authorize", "reject"] if one.answers else ["authorize", "clarify", "reject"]
        return Turn("answer", due, forum.answers.name, "answer", choices)
    if who == one.sender and waits:
        if one.status == "clarify":
            return Turn("clarify", due, forum.replies.name, "reply", ["explain", "withdraw"])
        return Turn("follow", due, forum.replies.name, "reply", ["withdraw"])
    if who not in one.notice.parties or who in (one.sender, *one.said("agree")):
        return None
    if who in one.said("object"):
        return Turn("follow", due, forum.replies.name, "reply", ["agree"]) if waits else None
    if waits or (one.status == "in_force" and is_open):
        return Turn("object", due, forum.replies.name, "reply", ["agree", "object"])
    return None


def proposals(reader: Reader) -> Iterator[Waiting]:
    who = reader.participant
    for forum in FORUMS.values():
        for one in forum.open(reader.state, objections_from=(reader.day or dt.date.min) if who else dt.date.max):
            if turn := turn_on_proposal(reader, one):
                yield reader.item(
                    "proposal",
                    id_=one.name,
                    title=title(one),
                    detail=_standing(one),
                    article=forum.article,
                    sent_by=one.sender,
                    row={forum.about: one.id, "notice": str(one.number)} | ({"participant": who} if who else {}),
                    terms=list(islice((term for term in terms(one) if term.in_force != term.proposed), TERMS_SHOWN)),
                    **turn._asdict(),
                )


def _standing(one: Proposal) -> Phrase:
    sender = one.sender
    if one.status == "clarify":
        return Phrase("The operator asks {sender}: {reason}", sender=sender, reason=one.answers[0].reason)
    if one.status == "objected":
        objection = next(row for row in one.replies if row.participant in one.objectors)
        return Phrase("{party} objects: {reason}", party=objection.participant, reason=objection.reason)
    if one.status == "in_force":
        return Phrase("{sender} set them, and they hold unless a party objects.", sender=sender)
    if one.notice.why:
        return Phrase("{sender} sent it, and it waits since {why}.", sender=sender, why=one.notice.why)
    return Phrase("{sender} sent it. It moves nothing until the operator authorises it.", sender=sender)


def turn_on_claim(reader: Reader, claim: Standing) -> Turn | None:
    """A claim that has reached the regulator stays before it, whatever the operator offers afterwards."""
    step, due, verdicts = claim.step, claim.reply_by, ["upheld", "rejected"]
    if reader.role == "operator" and isinstance(step, ClaimFiled):
        return Turn("answer", step.answer_by, CLAIM_ANSWERS.name, "outcome", verdicts)
    if reader.role == "regulator" and claim.referred and isinstance(step, ClaimReferred | AwardOffered):
        return Turn("decide", None, CLAIM_DECISIONS.name, "outcome", verdicts)
    if reader.role == "regulator" and _is_decided_on_paper(reader, claim):
        return Turn("follow", None, CLAIM_DECISIONS.name, "outcome", verdicts)
    if claim.filed.participant != reader.participant:
        return None
    if due and due >= (reader.day or dt.date.min):
        if isinstance(step, AwardOffered):
            return Turn("accept", due, CLAIM_REPLIES.name, "reply", ["accept", "reject"])
        is_spoken_for = step.subject() in CLAIM_REPLIES.keyed(reader.state, step.month)
        return Turn("contest", due, CLAIM_REPLIES.name, "reply", ["reject"] if is_spoken_for else ["accept", "reject"])
    if isinstance(step, ClaimFiled | ClaimReferred):
        due = step.answer_by if isinstance(step, ClaimFiled) else None
        return Turn("follow", due, CLAIM_REPLIES.name, "reply", [] if claim.resolved else ["withdraw"])
    return None


def _is_decided_on_paper(reader: Reader, claim: Standing) -> bool:
    """Lately, and by the operator's hand."""
    step, state = claim.step, reader.state
    if not (isinstance(step, ClaimResolved) and step.by == "regulator"):
        return False
    if reader.day and reader.day > step.date + CLAIM_DAYS * DAY:
        return False
    entry = state.entry(state.places(ClaimResolved, *step.subject())[-1])
    return not entry.attributes["actor"].startswith("regulator:")


def claims(reader: Reader) -> Iterator[Waiting]:
    for (month, claimant, name), standing in standings(reader.state).items():
        if turn := turn_on_claim(reader, standing):
            (claim,) = claims_report.claims(reader.state, month, claimant, name)
            award = claim.offer if turn.task == "accept" else claim.award if turn.task == "contest" else None
            key = {"month": month, "participant": claimant, "claim": name}
            yield reader.item(
                "claim",
                id_=f"{month}/{claimant}/{name}",
                title=Phrase(
                    "Claim {claim} of {participant}: {line}, {month:long}", line=CONCEPTS[claim.concept].title, **key
                ),
                detail=_last_word(turn.task, claim),
                amount=claim.amount,
                article="RC 14.8.1.3",
                sent_by=claimant,
                row=key | ({"amount": f"{award:f}"} if award else {}),
                claim=claim,
                **turn._asdict(),
            )


def _last_word(task: Task, claim: claims_report.ClaimStatus) -> Phrase | str:
    if task == "accept":
        return Phrase("The operator offers {usd:,} USD: {answer}", usd=claim.offer, answer=claim.answer)
    if claim.decided_by == "regulator":
        return Phrase("The operator entered this decision in the regulator's name: {answer}", answer=claim.answer)
    if task == "contest":
        return Phrase("The operator has closed it. It goes to the regulator if you contest that.")
    return Phrase("It is before the regulator.") if task == "follow" and claim.status == "referred" else claim.reason
