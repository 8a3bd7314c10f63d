"""Claims: filed, answered, referred to the regulator and decided (RC 14.8)."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, Literal

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import ClockAdvanced
from istmo_market.declaring.intake import each, takes
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DAYS,
    CLAIM_DECISIONS,
    CLAIMS,
    Claim,
    ClaimAnswer,
    ClaimDecision,
    ClaimFiled,
    ClaimReferred,
    ClaimResolved,
    OnClaim,
    Verdict,
    unanswered_claims,
)
from istmo_market.settlement.statements import StatementIssued
from istmo_market.settlement.versions import VERSIONS, VersionIssued
from istmo_settlement.state import current_day


def claim_key(row: OnClaim | ClaimFiled) -> tuple[str, str, str]:
    return (row.month, row.participant, row.claim)


def about(row: OnClaim | ClaimFiled) -> dict[str, Any]:
    return {"month": row.month, "participant": row.participant, "claim": row.claim}


def claim_of(state: State, row: OnClaim | ClaimFiled) -> Claim:
    return CLAIMS.keyed(state, row.month)[claim_key(row)][0]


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
    if state.places(ClaimReferred, *claim_key(row)) or state.places(ClaimResolved, *claim_key(row)):
        raise Refusal("settlement.claim_answered", "RC 14.8.1.3")
    if not state.places(ClaimFiled, *claim_key(row)):
        day = _day(state, row, issued.date)
        yield ClaimFiled(**about(row), date=day, version=issued.version, answer_by=day + CLAIM_DAYS * DAY)


def answer(state: State, row: ClaimAnswer) -> Iterator[Event]:
    filed = state.latest(ClaimFiled, *claim_key(row))
    if filed is None:
        raise Refusal("settlement.no_claim", "RC 14.8.1.3")
    if (resolved := state.latest(ClaimResolved, *claim_key(row))) and resolved.by == "regulator":
        raise Refusal("settlement.claim_decided", "RC 14.8.1.3")
    if row.received and row.received.date() > filed.answer_by:
        raise Refusal("settlement.answer_late", "RC 14.8.1.3", due=filed.answer_by)
    day = _day(state, row, filed.date)
    if row.outcome == "upheld" if row.agreed is None else row.agreed:
        yield from _resolve(state, row, day, "operator")
    elif resolved:
        raise Refusal("settlement.claim_agreed", "RC 14.8.1.3", day=resolved.date)
    else:
        yield from _refer(state, filed, day, row.reason)


def decide(state: State, row: ClaimDecision) -> Iterator[Event]:
    referred, resolved = state.latest(ClaimReferred, *claim_key(row)), state.latest(ClaimResolved, *claim_key(row))
    if referred is None or (resolved and resolved.by == "operator"):
        raise Refusal("settlement.claim_not_referred", "RC 14.8.1.3")
    yield from _resolve(state, row, _day(state, row, referred.date), "regulator")


def refer_unanswered(state: State, clock: ClockAdvanced) -> Iterator[Event]:
    """Silence is not agreement, so a claim that has no answer in time goes to the regulator."""
    for filed in unanswered_claims(state):
        if filed.answer_by <= clock.date:
            why = Phrase("settlement.claim_unanswered", due=filed.answer_by)
            yield from _refer(state, filed, filed.answer_by + DAY, why)


def _refer(state: State, filed: ClaimFiled, day: dt.date, why: Phrase | str) -> Iterator[Event]:
    yield ClaimReferred(**about(filed), date=day, grounds=claim_of(state, filed).reason, answer=why)
    yield _flag(state, filed, Phrase("settlement.claim_referred", why=why), "RC 14.8.1.3")


def _resolve(state: State, row: Verdict, day: dt.date, by: Literal["operator", "regulator"]) -> Iterator[Event]:
    concept, upheld = claim_of(state, row).concept, row.outcome == "upheld"
    if row.amount and concept == "fees":
        raise Refusal("settlement.award_on_fees", "RC 14.7.1.2")
    yield ClaimResolved(
        **about(row),
        date=day,
        concept=concept,
        upheld=upheld,
        by=by,
        award_cents=cents(row.amount) if row.amount else 0,
        payer=row.payer,
    )
    if upheld and row.amount:
        yield _flag(state, row, Phrase("settlement.claim_awarded", month=row.month), "RC 14.8.1.4")
    elif upheld:
        yield _flag(state, row, Phrase("settlement.claim_upheld", month=row.month), "RC 14.8.1.4")


def _flag(state: State, row: OnClaim | ClaimFiled, reason: Phrase, article: str) -> Flagged:
    what = CLAIMS.label(claim_of(state, row))
    return Flagged(topic="claims", what=what, reason=reason, article=article, party=row.participant)


HANDLERS = [
    takes(CLAIMS, each(CLAIMS, file_claim)),
    takes(CLAIM_ANSWERS, each(CLAIM_ANSWERS, answer)),
    takes(CLAIM_DECISIONS, each(CLAIM_DECISIONS, decide)),
    on(ClockAdvanced, refer_unanswered),
]
