"""Objections to the amount of a guarantee (MGP.6). Until one is settled, the amount notified stands."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile
from typing import Any, Literal

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents
from istmo_guarantees.decide.amounts import notice_day, notify
from istmo_guarantees.state import last_notice, notices_to, waiting_review
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.guarantees.amounts import (
    OBJECTION_ANSWERS,
    OBJECTION_DAYS,
    OBJECTION_DECISIONS,
    OBJECTIONS,
    POSTING_DAYS,
    Cause,
    NoticeWithdrawn,
    Objection,
    ObjectionAnswer,
    ObjectionDecision,
    ObjectionMoved,
    OnGuarantee,
)
from istmo_market.guarantees.changes import STANDING_AMOUNTS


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
    return _answered(state, row)


def _answered(state: State, row: ObjectionAnswer) -> Iterator[Event]:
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
    notice, day = last_notice(state, row.year, row.participant), notice_day(state, row.year)
    old = notice.requirement
    if STANDING_AMOUNTS.applies(state) and notice.cause == "regulator":
        waiting = waiting_review(state, row.year, old)  # only the regulator's next decision answers it
        old = old.model_copy(update={"basis": waiting.basis}) if waiting else old
    local_cents, mer_cents = (
        (old.local_cents if local is None else cents(local)),
        (old.mer_cents if mer is None else cents(mer)),
    )
    raised = local_cents > old.local_cents or mer_cents > old.mer_cents
    post_by = max(old.post_by, day + POSTING_DAYS * DAY) if raised else old.post_by
    new = old.model_copy(update={"local_cents": local_cents, "mer_cents": mer_cents, "post_by": post_by})
    return notify(row.year, day, cause, [new])


def _moved(row: OnGuarantee, status: Literal["made", "referred", "withdrawn"]) -> ObjectionMoved:
    return ObjectionMoved(year=row.year, participant=row.participant, status=status)


def _check_is_last(state: State, row: OnGuarantee, following: Table[Any]) -> None:
    if (row.year, row.participant) in following.keyed(state, row.year):
        raise Refusal("guarantees.step_followed", "MGP.6", table=following.name)


def _withdraw_notices(state: State, row: OnGuarantee, cause: Cause) -> Iterator[NoticeWithdrawn]:
    """A corrected row gave one for each of its values. A notice that has been replaced since is left."""
    for _ in takewhile(lambda notice: notice.cause == cause, notices_to(state, row.year, row.participant)[::-1]):
        yield NoticeWithdrawn(year=row.year, participant=row.participant)


def reconsider_objection(state: State, shift: Shift[Objection]) -> Iterator[Event]:
    row = shift.rows[0]
    if not shift.after or _status(state, row) != "made":
        _check_is_last(state, row, OBJECTION_ANSWERS)
        yield _moved(row, "made" if shift.after else "withdrawn")


def reconsider_answer(state: State, shift: Shift[ObjectionAnswer]) -> Iterator[Event]:
    row = shift.rows[0]
    _check_is_last(state, row, OBJECTION_DECISIONS)
    if (row.year, row.participant) not in OBJECTIONS.keyed(state, row.year):
        raise Refusal("guarantees.no_objection", "MGP.6")
    if not shift.after or shift.after[0].outcome == "referred":
        yield from _withdraw_notices(state, row, "objection")
    yield from _answered(state, shift.after[0]) if shift.after else [_moved(row, "made")]


def reconsider_decision(state: State, shift: Shift[ObjectionDecision]) -> Iterator[Event]:
    if shift.after:
        yield from decide(state, shift.after[0])
    else:
        yield _moved(shift.before[0], "referred")
        yield from _withdraw_notices(state, shift.before[0], "regulator")


HANDLERS = [
    takes_back(OBJECTIONS, each_shift(OBJECTIONS, reconsider_objection)),
    takes_back(OBJECTION_ANSWERS, each_shift(OBJECTION_ANSWERS, reconsider_answer)),
    takes_back(OBJECTION_DECISIONS, each_shift(OBJECTION_DECISIONS, reconsider_decision)),
    takes(OBJECTIONS, each(OBJECTIONS, object_)),
    takes(OBJECTION_ANSWERS, each(OBJECTION_ANSWERS, answer)),
    takes(OBJECTION_DECISIONS, each(OBJECTION_DECISIONS, decide)),
]
