"""Claims: filed, answered, accepted or rejected, referred to the regulator and decided (RC 14.8)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from itertools import count
from typing import Any, Literal

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents, fixed
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import ClockAdvanced
from istmo_market.contracts.senders import sender
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import Role, Table
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.settlement.changes import AGREED_AWARDS
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DAYS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    CLAIMS,
    REPLY_DAYS,
    AwardOffered,
    Claim,
    ClaimAnswer,
    ClaimDecision,
    ClaimEvent,
    ClaimFiled,
    ClaimReferred,
    ClaimReply,
    ClaimResolved,
    ClaimWithdrawn,
    OnClaim,
    Standing,
    Verdict,
    standings,
)
from istmo_market.settlement.statements import StatementIssued
from istmo_market.settlement.versions import VERSIONS, VersionIssued
from istmo_settlement.state import current_day


def claim_key(row: OnClaim | ClaimEvent) -> tuple[str, str, str]:
    return (row.month, row.participant, row.claim)


def about(row: OnClaim | ClaimEvent) -> dict[str, Any]:
    return {"month": row.month, "participant": row.participant, "claim": row.claim}


def claim_of(state: State, row: OnClaim | ClaimEvent) -> Claim:
    return CLAIMS.keyed(state, row.month)[claim_key(row)][0]


def _standing(state: State, row: OnClaim) -> Standing | None:
    """None if no such claim was filed, or it was taken back."""
    key = claim_key(row)
    return (
        standings(state, *key)[key]
        if key in CLAIMS.keyed(state, row.month) and state.places(ClaimFiled, *key)
        else None
    )


def _is_from(state: State, role: Role) -> bool:
    return bool(state.origin and state.origin.actor.startswith(f"{role}:"))


def _has_spoken(state: State, role: Role, table: Table[Any], row: OnClaim) -> bool:
    """Whether the claimant, or the regulator, has itself sent that table a row on this claim."""
    entries = map(state.entry, state.places(table.event, row.month))
    own = (entry for entry in entries if entry.attributes["actor"].startswith(f"{role}:"))
    return any(claim_key(sent) == claim_key(row) for entry in own for sent in table.rows_in(entry.message()))


def _day(state: State, row: OnClaim, earliest: dt.date) -> dt.date:
    return max(row.received.date(), earliest) if row.received else current_day(state, earliest)


def _version_claimed(state: State, row: Claim) -> VersionIssued:
    """The last version to change that line. A line that nobody disputed in time is accepted (RC 14.8.1.1)."""
    versions = state.fold(VERSIONS).get(row.month, [])
    own = [state.latest(StatementIssued, row.month, issued.version, row.participant) for issued in versions]
    if not any(own):
        raise Refusal("settlement.no_statement", "RC 14.8.1.1", participant=row.participant, month=row.month)
    lines = [statement.lines_cents.get(row.concept, 0) if statement else None for statement in own]
    return [issued for issued, line, before in zip(versions, lines, [None, *lines], strict=False) if line != before][-1]


def file_claim(state: State, row: Claim) -> Iterator[Event]:
    """The fifteenth calendar day after the statement's is the last one. A claim can be amended until it is answered."""
    issued = _version_claimed(state, row)
    last = issued.date + CLAIM_DAYS * DAY
    if row.received and row.received.date() > last:
        raise Refusal("settlement.claim_late", "RC 14.8.1.1", concept=row.concept, month=row.month, last=last)
    if (claim := _standing(state, row)) is None:
        day = _day(state, row, issued.date)
        yield ClaimFiled(**about(row), date=day, version=issued.version, answer_by=day + CLAIM_DAYS * DAY)
    elif not isinstance(claim.step, ClaimFiled):
        raise Refusal("settlement.claim_answered", "RC 14.8.1.3")
    elif AGREED_AWARDS.applies(state) and not (row.amends and sender(state)):
        yield from _check_not_second(state, row)


def _check_not_second(state: State, row: Claim) -> Iterator[Event]:
    """The operator corrects what it typed, as in any table. Another line, or the claimant's word, is another claim."""
    first = claim_of(state, row)
    if sender(state) or (first.concept != row.concept and not row.amends):
        used = standings(state, row.month, row.participant)
        free = next(f"R-{n}" for n in count(1) if (row.month, row.participant, f"R-{n}") not in used)
        raise Refusal("settlement.claim_reference_used", "RC 14.8.1.1", concept=first.concept, free=free)
    if _has_spoken(state, "participant", CLAIMS, row):
        raise Refusal("settlement.claimants_own", "RC 14.8.1.1")
    yield _flag(
        state,
        row,
        Phrase("settlement.claim_corrected", amount=first.amount or Phrase("settlement.blank"), reason=first.reason),
        "RC 14.8.1.1",
    )


def _undecided(state: State, row: OnClaim) -> Standing:
    """Of a claim that the operator and the claimant may still speak to."""
    if (claim := _standing(state, row)) is None:
        raise Refusal("settlement.no_claim", "RC 14.8.1.3")
    if claim.resolved and claim.resolved.by == "regulator":
        raise Refusal("settlement.claim_decided", "RC 14.8.1.3")
    if isinstance(claim.step, ClaimWithdrawn):
        raise Refusal("settlement.claim_withdrawn", "RC 14.8.1.3")
    return claim


def answer(state: State, row: ClaimAnswer) -> Iterator[Event]:
    claim = _undecided(state, row)
    if row.received and row.received.date() > claim.filed.answer_by:
        raise Refusal("settlement.answer_late", "RC 14.8.1.3", due=claim.filed.answer_by)
    yield from _answered(state, row, claim.filed, claim.resolved)


def _answered(state: State, row: ClaimAnswer, filed: ClaimFiled, resolved: ClaimResolved | None) -> Iterator[Event]:
    day, closes = _day(state, row, filed.date), row.outcome == "upheld" if row.agreed is None else row.agreed
    if closes and AGREED_AWARDS.applies(state):
        yield from _close(state, row, filed, day)
    elif closes:
        yield from _resolve(state, row, day, "operator")
    elif resolved:
        raise Refusal("settlement.claim_agreed", "RC 14.8.1.3", day=resolved.date)
    else:
        yield from _refer(state, filed, day, row.reason)


def _close(state: State, row: ClaimAnswer, filed: ClaimFiled, day: dt.date) -> Iterator[Event]:
    """All that was claimed closes a claim, and less is an offer. What cannot be compared closes it unless contested.

    So does an agreement made elsewhere. Once the claimant has replied here, nobody else says that it agrees.
    """
    claimed, has_replied = claim_of(state, row).amount, claim_key(row) in CLAIM_REPLIES.keyed(state, row.month)
    is_short = row.amount is not None and row.amount < (claimed or 0)
    if row.agreed and not has_replied:
        yield from _resolve(state, row, day, "operator", until := day + CLAIM_DAYS * DAY)
        yield _flag(state, row, Phrase("settlement.agreed_elsewhere", until=until), "RC 14.8.1.3")
    elif claimed is not None and row.amount is not None and not is_short:
        yield from _resolve(state, row, day, "operator")
    elif is_short or has_replied:
        _check_award(state, row)
        award, due = cents(row.amount) if row.amount else 0, max(filed.answer_by, day + REPLY_DAYS * DAY)
        yield AwardOffered(**about(row), date=day, award_cents=award, reply_by=due)
        yield _flag(state, row, Phrase("settlement.award_offered", usd=fixed(award, 2), due=due), "RC 14.8.1.3")
    else:
        yield from _resolve(state, row, day, "operator", day + CLAIM_DAYS * DAY)


def reply(state: State, row: ClaimReply) -> Iterator[Event]:
    """An answer can be accepted until the regulator decides. An award that is contested stands until then.

    What the operator concedes in the claimant's name is an agreement made elsewhere, and may be contested like one.
    """
    claim = _standing(state, row)
    if claim and isinstance(claim.step, ClaimWithdrawn) and row.reply == "reject":
        day = _day(state, row, claim.step.date)
        if day <= (claim.reply_by or dt.date.min):
            yield from _refer(state, claim.filed, day, Phrase("settlement.withdrawal_denied", reason=row.reason))
            return
    filed, step, _, _, resolved = _undecided(state, row)
    answered, day = CLAIM_ANSWERS.keyed(state, row.month).get(claim_key(row)), _day(state, row, filed.date)
    until = None if sender(state) or row.reply == "reject" else day + CLAIM_DAYS * DAY
    if isinstance(step, ClaimResolved) and day > (step.contest_by or dt.date.min):
        raise Refusal("settlement.claim_agreed", "RC 14.8.1.3", day=step.date)
    if until and _has_spoken(state, "participant", CLAIM_REPLIES, row):
        raise Refusal("settlement.claimant_speaks", "RC 14.8.1.3")
    if row.reply == "withdraw":
        if resolved:
            raise Refusal("settlement.claim_agreed", "RC 14.8.1.3", day=resolved.date)
        yield ClaimWithdrawn(**about(row), date=day, contest_by=until)
    elif not answered:
        raise Refusal("settlement.claim_not_answered", "RC 14.8.1.3")
    elif row.reply == "accept":
        if (row.amount or 0) != (award := answered[0].amount or Decimal(0)):
            raise Refusal("settlement.other_award", "RC 14.8.1.3", usd=fixed(cents(award), 2))
        yield from _resolve(state, answered[0], day, "operator", until)
    elif not isinstance(step, ClaimReferred):
        why = Phrase("settlement.answer_rejected", answer=answered[0].reason, reason=row.reason)
        yield from _refer(state, filed, day, why)
    if until:
        yield _flag(state, row, Phrase("settlement.agreed_elsewhere", until=until), "RC 14.8.1.3")


def decide(state: State, row: ClaimDecision) -> Iterator[Event]:
    """An offer that is not accepted is no agreement, so the regulator need not wait for its last day.

    The operator may enter a decision that reached it on paper, but not over one that the regulator itself sent.
    """
    claim = _standing(state, row)
    by = claim and claim.resolved and claim.resolved.by
    if claim and AGREED_AWARDS.applies(state):
        is_before_it = isinstance(claim.step, AwardOffered | ClaimReferred) or by == "regulator"
    else:
        is_before_it = bool(claim and claim.referred) and by != "operator"
    if not (claim and is_before_it):
        raise Refusal("settlement.claim_not_referred", "RC 14.8.1.3")
    if AGREED_AWARDS.applies(state) and not _is_from(state, "regulator"):
        if by == "regulator" and _has_spoken(state, "regulator", CLAIM_DECISIONS, row):
            raise Refusal("settlement.claim_decided", "RC 14.8.1.3")
        yield _flag(state, row, Phrase("settlement.decision_on_paper"), "RC 14.8.1.3")
    yield from _resolve(state, row, _day(state, row, (claim.referred or claim.step).date), "regulator")


def refer_unanswered(state: State, clock: ClockAdvanced) -> Iterator[Event]:
    """Silence is not agreement, so a claim with no answer in time, or an offer with no reply, goes to the regulator."""
    for filed, step, *_ in standings(state).values():
        if isinstance(step, ClaimFiled) and filed.answer_by <= clock.date:
            why = Phrase("settlement.claim_unanswered", due=filed.answer_by)
            yield from _refer(state, filed, filed.answer_by + DAY, why)
        elif isinstance(step, AwardOffered) and step.reply_by <= clock.date:
            why = Phrase("settlement.offer_lapsed", usd=fixed(step.award_cents, 2), due=step.reply_by)
            yield from _refer(state, filed, step.reply_by + DAY, why)


def take_back_claim(state: State, shift: Shift[Claim]) -> Iterator[Event]:
    """Only while it is unanswered. What the claimant itself filed, only the claimant changes or withdraws."""
    if (claim := _standing(state, row := shift.rows[0])) is None:
        yield from file_claim(state, row.model_copy(update={"received": None})) if shift.after else ()
    elif not isinstance(claim.step, ClaimFiled):
        raise Refusal("settlement.claim_answered", "RC 14.8.1.3")
    elif _has_spoken(state, "participant", CLAIMS, row):
        raise Refusal("settlement.claimants_own", "RC 14.8.1.1")
    elif not shift.after:
        yield ClaimWithdrawn(**about(row), date=current_day(state, claim.filed.date))


def take_back_answer(state: State, shift: Shift[ClaimAnswer]) -> Iterator[Event]:
    """The claim is as it was filed, with the earlier answer if there was one. What was replied to stays."""
    claim = _undecided(state, shift.rows[0])
    if claim_key(claim.filed) in CLAIM_REPLIES.keyed(state, claim.filed.month):
        raise Refusal("settlement.claim_replied", "RC 14.8.1.3")
    yield claim.filed
    for row in shift.after:
        yield from _answered(state, row, claim.filed, None)


def take_back_decision(state: State, shift: Shift[ClaimDecision]) -> Iterator[Event]:
    """With no decision the claim is before the regulator again, and has no award."""
    if shift.after:
        yield from decide(state, shift.after[0])
    elif claim := _standing(state, shift.before[0]):
        yield claim.filed
        day = current_day(state, claim.step.date)
        yield from _refer(state, claim.filed, day, Phrase("settlement.decision_taken_back"))


def _refer(state: State, filed: ClaimFiled, day: dt.date, why: Phrase | str) -> Iterator[Event]:
    yield ClaimReferred(**about(filed), date=day, grounds=claim_of(state, filed).reason, answer=why)
    yield _flag(state, filed, Phrase("settlement.claim_referred", why=why), "RC 14.8.1.3")


def _check_award(state: State, row: Verdict) -> None:
    if row.amount and claim_of(state, row).concept == "fees":
        raise Refusal("settlement.award_on_fees", "RC 14.7.1.2")


def _resolve(
    state: State, row: Verdict, day: dt.date, by: Literal["operator", "regulator"], contest_by: dt.date | None = None
) -> Iterator[Event]:
    concept, upheld = claim_of(state, row).concept, row.outcome == "upheld"
    _check_award(state, row)
    yield ClaimResolved(
        **about(row),
        date=day,
        concept=concept,
        upheld=upheld,
        by=by,
        award_cents=cents(row.amount) if row.amount else 0,
        payer=row.payer,
        contest_by=contest_by,
    )
    if upheld and row.amount:
        yield _flag(state, row, Phrase("settlement.claim_awarded", month=row.month), "RC 14.8.1.4")
    elif upheld:
        yield _flag(state, row, Phrase("settlement.claim_upheld", month=row.month), "RC 14.8.1.4")


def _flag(state: State, row: OnClaim | ClaimEvent, reason: Phrase, article: str) -> Flagged:
    what = CLAIMS.label(claim_of(state, row))
    return Flagged(topic="claims", what=what, reason=reason, article=article, party=row.participant)


HANDLERS = [
    takes(CLAIMS, each(CLAIMS, file_claim)),
    takes(CLAIM_ANSWERS, each(CLAIM_ANSWERS, answer)),
    takes(CLAIM_REPLIES, each(CLAIM_REPLIES, reply)),
    takes(CLAIM_DECISIONS, each(CLAIM_DECISIONS, decide)),
    takes_back(CLAIMS, each_shift(CLAIMS, take_back_claim)),
    takes_back(CLAIM_ANSWERS, each_shift(CLAIM_ANSWERS, take_back_answer)),
    takes_back(CLAIM_DECISIONS, each_shift(CLAIM_DECISIONS, take_back_decision)),
    on(ClockAdvanced, refer_unanswered),
]
