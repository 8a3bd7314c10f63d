"""Objections to the amount of a guarantee (MGP.6). Until one is settled, the amount notified stands."""

from collections.abc import Iterator
from decimal import Decimal

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents
from istmo_guarantees.decide.amounts import notice_day, notify
from istmo_guarantees.state import last_notice
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.intake import each, takes
from istmo_market.guarantees.amounts import (
    OBJECTION_ANSWERS,
    OBJECTION_DAYS,
    OBJECTION_DECISIONS,
    OBJECTIONS,
    POSTING_DAYS,
    Cause,
    Objection,
    ObjectionAnswer,
    ObjectionDecision,
    ObjectionMoved,
    OnGuarantee,
)


def _status(state: State, row: OnGuarantee) -> str | None:
    moved = state.latest(ObjectionMoved, row.year, row.participant)
    return moved.status if moved else None


def _flag(row: OnGuarantee, reason: Wording) -> Flagged:
    what = Phrase("guarantees.objection", year=row.year, participant=row.participant)
    return Flagged(topic="guarantees", what=what, reason=reason, article="MGP.6", party=row.participant)


def object_(state: State, row: Objection) -> Iterator[Event]:
    """The fifth calendar day after the notice is the last one."""
    notice = last_notice(state, row.year, row.participant)
    if notice.cause in ("objection", "regulator"):
        raise Refusal("guarantees.amount_settled", "MGP.6", day=notice.date)
    if _status(state, row) == "referred":
        raise Refusal("guarantees.objection_pending", "MGP.6")
    if row.received and row.received.date() > (last := notice.date + OBJECTION_DAYS * DAY):
        raise Refusal("guarantees.late_objection", "MGP.6", due=last)
    yield ObjectionMoved(year=row.year, participant=row.participant, status="made")
    yield _flag(row, row.reason)


def answer(state: State, row: ObjectionAnswer) -> Iterator[Event]:
    if _status(state, row) not in ("made", "referred"):
        raise Refusal("guarantees.no_objection", "MGP.6")
    yield ObjectionMoved(year=row.year, participant=row.participant, status=row.outcome)
    if row.outcome == "referred":
        yield _flag(row, Phrase("guarantees.objection_referred", reason=row.reason))
    else:
        (asked,) = OBJECTIONS.keyed(state, row.year)[row.year, row.participant]
        local, mer = (asked.local if row.local is None else row.local), (asked.mer if row.mer is None else row.mer)
        yield from _change(state, row, "objection", local, mer)


def decide(state: State, row: ObjectionDecision) -> Iterator[Event]:
    if _status(state, row) not in ("referred", "decided"):
        raise Refusal("guarantees.objection_not_referred", "MGP.6")
    yield ObjectionMoved(year=row.year, participant=row.participant, status="decided")
    yield from _change(state, row, "regulator", row.local, row.mer)


def _change(
    state: State, row: OnGuarantee, cause: Cause, local: Decimal | None, mer: Decimal | None
) -> Iterator[Event]:
    """Only a higher amount gives 15 new days to post it (MGP.9.4): the one notified was due anyway."""
    old, day = last_notice(state, row.year, row.participant).requirement, notice_day(state, row.year)
    local_cents, mer_cents = (
        (old.local_cents if local is None else cents(local)),
        (old.mer_cents if mer is None else cents(mer)),
    )
    raised = local_cents > old.local_cents or mer_cents > old.mer_cents
    post_by = max(old.post_by, day + POSTING_DAYS * DAY) if raised else old.post_by
    new = old.model_copy(update={"local_cents": local_cents, "mer_cents": mer_cents, "post_by": post_by})
    return notify(row.year, day, cause, [new])


HANDLERS = [
    takes(OBJECTIONS, each(OBJECTIONS, object_)),
    takes(OBJECTION_ANSWERS, each(OBJECTION_ANSWERS, answer)),
    takes(OBJECTION_DECISIONS, each(OBJECTION_DECISIONS, decide)),
]
