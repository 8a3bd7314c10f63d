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
    ClaimFiled,
    ClaimReferred,
    ClaimResolved,
    Verdict,
)
from istmo_market.settlement.concepts import ConceptKey
from istmo_settlement.decide.claims import about, claim_key, claim_of


class ClaimStatus(Model):
    """The claims against a month's statements, and where each stands (RC 14.8)."""

    month: str
    participant: str
    claim: str
    concept: ConceptKey
    version: int
    filed: Date
    answer_by: Date
    status: Literal["filed", "referred", "upheld", "rejected"]
    decided_by: Keyword | None
    amount: Decimal | None
    award: Decimal | None
    reason: str
    answer: Wording | None


def claims(state: State, month: str) -> Iterator[ClaimStatus]:
    verdicts: dict[Any, Verdict] = {**CLAIM_ANSWERS.index(state, month), **CLAIM_DECISIONS.index(state, month)}
    for filed in sorted(state.events(ClaimFiled, month), key=claim_key):
        claim, key = claim_of(state, filed), claim_key(filed)
        referred, resolved = state.latest(ClaimReferred, *key), state.latest(ClaimResolved, *key)
        yield ClaimStatus(
            **about(filed),
            concept=claim.concept,
            version=filed.version,
            filed=filed.date,
            answer_by=filed.answer_by,
            status=verdicts[key].outcome if resolved else "referred" if referred else "filed",
            decided_by=resolved.by if resolved else None,
            amount=None if claim.amount is None else fixed(cents(claim.amount), 2),
            award=fixed(resolved.award_cents, 2) if resolved else None,
            reason=claim.reason,
            answer=verdicts[key].reason if key in verdicts else recorded(referred.answer) if referred else None,
        )


REPORTS: list[Report[Any]] = [Report("claims", ClaimStatus, "month", claims, private_to=("participant",))]
