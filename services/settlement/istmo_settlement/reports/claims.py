"""The claims against a month, and where each stands (RC 14.8)."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_exact.quantities import cents, fixed
from istmo_language.format_1 import recorded
from istmo_language.phrases import Wording
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    CLAIMS,
    AwardOffered,
    ClaimEvent,
    ClaimFiled,
    ClaimReferred,
    ClaimResolved,
    ClaimWithdrawn,
    Verdict,
    standings,
)
from istmo_market.settlement.concepts import ConceptKey
from istmo_settlement.decide.claims import about


class ClaimStatus(Model):
    """The claims against a month's statements, and where each stands (RC 14.8)."""

    month: str
    participant: str
    claim: str
    concept: ConceptKey
    version: int
    filed: Date
    answer_by: Date
    status: Literal["filed", "offered", "referred", "upheld", "rejected", "withdrawn"]
    decided_by: Keyword | None
    amount: Decimal | None
    award: Decimal | None
    reason: str
    answer: Wording | None
    offer: Decimal | None = None
    reply_by: Date | None = None
    reply: str | None = None


def claims(state: State, month: str, *narrower: str) -> Iterator[ClaimStatus]:
    verdicts: dict[Any, Verdict] = {**CLAIM_ANSWERS.index(state, month), **CLAIM_DECISIONS.index(state, month)}
    rows, replies = CLAIMS.index(state, month), CLAIM_REPLIES.index(state, month)
    for key, standing in standings(state, month, *narrower).items():
        if (claim := rows.get(key)) is None:  # it was taken back
            continue
        filed, step, offer, referred, resolved = standing
        yield ClaimStatus(
            **about(filed),
            concept=claim.concept,
            version=filed.version,
            filed=filed.date,
            answer_by=filed.answer_by,
            status=_status(step),
            decided_by=step.by if isinstance(step, ClaimResolved) else None,
            amount=None if claim.amount is None else fixed(cents(claim.amount), 2),
            award=fixed(resolved.award_cents, 2) if resolved else None,
            reason=claim.reason,
            answer=verdicts[key].reason if key in verdicts else recorded(referred.answer) if referred else None,
            offer=fixed(offer.award_cents, 2) if offer else None,
            reply_by=standing.reply_by,
            reply=replies[key].reason if key in replies else None,
        )


def _status(step: ClaimEvent) -> Any:
    if isinstance(step, ClaimResolved):
        return "upheld" if step.upheld else "rejected"
    return {ClaimFiled: "filed", AwardOffered: "offered", ClaimReferred: "referred", ClaimWithdrawn: "withdrawn"}[
        type(step)
    ]


REPORTS: list[Report[Any]] = [Report("claims", ClaimStatus, "month", claims, private_to=("participant",))]
