"""Claims: filed, answered, referred to the regulator and decided (RC 14.8)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal

from istmo_eventlog.messages import Event, Flagged, Model, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.calendar import DAY, Date
from istmo_market.intake import each, takes
from istmo_market.messages.claims import (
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
from istmo_market.messages.registry import ClockAdvanced
from istmo_market.messages.statements import StatementIssued
from istmo_market.messages.versions import VERSIONS, VersionIssued, current_day
from istmo_market.quantities import cents, fixed
from istmo_market.results import Report


def _key(row: OnClaim | ClaimFiled) -> tuple[str, str, str]:
    return (row.month, row.participant, row.claim)


def _about(row: OnClaim | ClaimFiled) -> dict[str, Any]:
    return {"month": row.month, "participant": row.participant, "claim": row.claim}


def _claim(state: State, row: OnClaim | ClaimFiled) -> Claim:
    return CLAIMS.keyed(state, row.month)[_key(row)][0]


def _day(state: State, row: OnClaim, earliest: dt.date) -> dt.date:
    return max(row.received.date(), earliest) if row.received else current_day(state, earliest)


def _version_claimed(state: State, row: Claim) -> VersionIssued:
    """The last version to change that line. A line that nobody disputed in time is accepted (RC 14.8.1.1)."""
    versions = state.fold(VERSIONS).get(row.month, [])
    own = [state.latest(StatementIssued, row.month, issued.version, row.participant) for issued in versions]
    if not any(own):
        raise Refusal(f"{row.participant} has no statement for {row.month}", "RC 14.8.1.1")
    lines = [statement.lines_cents.get(row.concept, 0) if statement else None for statement in own]
    return [issued for issued, line, before in zip(versions, lines, [None, *lines], strict=False) if line != before][-1]


def file_claim(state: State, row: Claim) -> Iterator[Event]:
    """The fifteenth calendar day after the statement's is the last one. A claim can be amended until it is answered."""
    issued = _version_claimed(state, row)
    last = issued.date + CLAIM_DAYS * DAY
    if row.received and row.received.date() > last:
        raise Refusal(f"the {row.concept} line of {row.month} could be claimed until {last}", "RC 14.8.1.1")
    if state.places(ClaimReferred, *_key(row)) or state.places(ClaimResolved, *_key(row)):
        raise Refusal("it has been answered or referred, and can no longer be changed", "RC 14.8.1.3")
    if not state.places(ClaimFiled, *_key(row)):
        day = _day(state, row, issued.date)
        yield ClaimFiled(**_about(row), date=day, version=issued.version, answer_by=day + CLAIM_DAYS * DAY)


def answer(state: State, row: ClaimAnswer) -> Iterator[Event]:
    filed = state.latest(ClaimFiled, *_key(row))
    if filed is None:
        raise Refusal("no such claim has been filed", "RC 14.8.1.3")
    if (resolved := state.latest(ClaimResolved, *_key(row))) and resolved.by == "regulator":
        raise Refusal("the regulator has decided it, in the last instance", "RC 14.8.1.3")
    if row.received and row.received.date() > filed.answer_by:
        raise Refusal(f"the answer was due by {filed.answer_by}; the claim is now the regulator's", "RC 14.8.1.3")
    day = _day(state, row, filed.date)
    if row.outcome == "upheld" if row.agreed is None else row.agreed:
        yield from _resolve(state, row, day, "operator")
    elif resolved:
        raise Refusal(f"it was closed by agreement on {resolved.date}", "RC 14.8.1.3")
    else:
        yield from _refer(state, filed, day, row.reason)


def decide(state: State, row: ClaimDecision) -> Iterator[Event]:
    referred, resolved = state.latest(ClaimReferred, *_key(row)), state.latest(ClaimResolved, *_key(row))
    if referred is None or (resolved and resolved.by == "operator"):
        raise Refusal("no such claim is before the regulator", "RC 14.8.1.3")
    yield from _resolve(state, row, _day(state, row, referred.date), "regulator")


def refer_unanswered(state: State, clock: ClockAdvanced) -> Iterator[Event]:
    """Silence is not agreement, so a claim that has no answer in time goes to the regulator."""
    for filed in unanswered_claims(state):
        if filed.answer_by <= clock.date:
            yield from _refer(state, filed, filed.answer_by + DAY, f"no answer was given by {filed.answer_by}")


def _refer(state: State, filed: ClaimFiled, day: dt.date, why: str) -> Iterator[Event]:
    yield ClaimReferred(**_about(filed), date=day, grounds=_claim(state, filed).reason, answer=why)
    yield _flag(state, filed, f"referred to the regulator: {why}", "RC 14.8.1.3")


def _resolve(state: State, row: Verdict, day: dt.date, by: Literal["operator", "regulator"]) -> Iterator[Event]:
    concept, upheld = _claim(state, row).concept, row.outcome == "upheld"
    if row.amount and concept == "fees":
        raise Refusal("fees are outside the pool, so no award can move them: correct the fees table", "RC 14.7.1.2")
    yield ClaimResolved(
        **_about(row),
        date=day,
        concept=concept,
        upheld=upheld,
        by=by,
        award_cents=cents(row.amount) if row.amount else 0,
        payer=row.payer,
    )
    if upheld:
        first = "" if row.amount else "correct the inputs and "
        yield _flag(state, row, f"upheld: {first}settle {row.month} again", "RC 14.8.1.4")


def _flag(state: State, row: OnClaim | ClaimFiled, reason: str, article: str) -> Flagged:
    what = CLAIMS.label(_claim(state, row))
    return Flagged(topic="claims", what=what, reason=reason, article=article, party=row.participant)


class ClaimStatus(Model):
    """The claims against a month's statements, and where each stands (RC 14.8)."""

    month: str
    participant: str
    claim: str
    concept: str
    version: int
    filed: Date
    answer_by: Date
    status: Literal["filed", "referred", "upheld", "rejected"]
    decided_by: str | None
    amount: Decimal | None
    award: Decimal | None
    reason: str
    answer: str | None


def claims(state: State, month: str) -> Iterator[ClaimStatus]:
    verdicts: dict[Any, Verdict] = {**CLAIM_ANSWERS.index(state, month), **CLAIM_DECISIONS.index(state, month)}
    for filed in sorted(state.events(ClaimFiled, month), key=_key):
        claim, key = _claim(state, filed), _key(filed)
        referred, resolved = state.latest(ClaimReferred, *key), state.latest(ClaimResolved, *key)
        yield ClaimStatus(
            **_about(filed),
            concept=claim.concept,
            version=filed.version,
            filed=filed.date,
            answer_by=filed.answer_by,
            status=verdicts[key].outcome if resolved else "referred" if referred else "filed",
            decided_by=resolved.by if resolved else None,
            amount=None if claim.amount is None else fixed(cents(claim.amount), 2),
            award=fixed(resolved.award_cents, 2) if resolved else None,
            reason=claim.reason,
            answer=verdicts[key].reason if key in verdicts else referred.answer if referred else None,
        )


HANDLERS = [
    takes(CLAIMS, each(CLAIMS, file_claim)),
    takes(CLAIM_ANSWERS, each(CLAIM_ANSWERS, answer)),
    takes(CLAIM_DECISIONS, each(CLAIM_DECISIONS, decide)),
    on(ClockAdvanced, refer_unanswered),
]
REPORTS: list[Report[Any]] = [Report("claims", ClaimStatus, "month", claims, private_to=("participant",))]
