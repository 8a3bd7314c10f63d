"""Daily estimates and their observations (RC 14.4.1.3), and claims against a statement (RC 14.8)."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event, Model, Worded
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Moment, Month
from istmo_exact.quantities import SignedUsd, Usd
from istmo_language.phrases import Invalid, Phrase, Wording
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Id, ParticipantId, Row, ShownAs, Text
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.prices import DAY_PRICES
from istmo_market.settlement.concepts import concept_title

CLAIM_DAYS = 15
"""Calendar days to file a claim (RC 14.8.1.1), and as many to answer it (RC 14.8.1.3)."""

ConceptName = Literal[
    "spot",
    "losses",
    "capacity",
    "forced",
    "ancillary",
    "long_term_reserve",
    "interruption",
    "regional",
    "exchange",
    "adjustment",
    "interest",
    "fees",
]


class Estimate(Model):
    """The indicative estimate of a day's spot purchases and sales, and their net value (RC 14.4.1.3)."""

    date: Date
    participant: str
    bought_mwh: Decimal
    sold_mwh: Decimal
    amount: Decimal


ESTIMATES = Calculation("estimate", Estimate, "date", "settlement", "DayEstimated", needs=(DAY_PRICES,))


class EstimateSent(Event):
    """Opens the 48 hours for observations on a day's estimate."""

    service = "settlement"
    date: Date
    observations_until: Moment

    def subject(self) -> tuple[object, ...]:
        return (self.date,)


class Observation(Row):
    """A participant's note that a day's estimate is wrong, within 48 hours of it (RC 14.4.1.3)."""

    date: Annotated[Date, Field(description="the day that was estimated")]
    participant: ParticipantId
    reason: Text


OBSERVATIONS = Table(
    "observations",
    Observation,
    "settlement",
    "ObservationsMade",
    key=("date", "participant"),
    by=("month",),
    spanish="observaciones",
    submitters=("operator", "participant"),
    owners=("participant",),
    private=True,
    stage=70,
)


class OnClaim(Row):
    month: Annotated[Month, Field(description="of the statement")]
    participant: ParticipantId
    claim: Annotated[Id, Field(description="the participant's own reference for it")]


class Claim(OnClaim):
    """A claim against a line of a statement, within 15 days of its issue (RC 14.8.1.1)."""

    concept: Annotated[ConceptName, ShownAs(concept_title)]
    reason: Text
    amount: Annotated[Usd | None, Field(description="what the participant asks for")] = None


class Verdict(OnClaim):
    outcome: Literal["upheld", "rejected"]
    reason: Text
    amount: Annotated[
        SignedUsd | None, Field(description="awarded on that line; blank where corrected inputs put it right")
    ] = None
    payer: Annotated[ParticipantId | None, Field(description="who bears the award; blank is the other consumers")] = (
        None
    )

    @model_validator(mode="after")
    def _award_is_whole(self) -> Self:
        if self.amount and self.outcome == "rejected":
            raise Invalid(Phrase("a rejected claim has no `amount`"))
        if self.payer and (not self.amount or self.payer == self.participant):
            raise Invalid(Phrase("`payer` is another participant, who bears an `amount`"))
        return self


class ClaimAnswer(Verdict):
    """The operator's answer, within 15 days. With no agreement the claim goes to the regulator (RC 14.8.1.3)."""

    agreed: Annotated[
        bool | None, Field(description="whether the participant accepts it; by default, only if it is upheld")
    ] = None


class ClaimDecision(Verdict):
    """The regulator's final decision on a claim that was referred to it (RC 14.8.1.3)."""


_KEY = ("month", "participant", "claim")
CLAIMS = Table(
    "claims",
    Claim,
    "settlement",
    "ClaimsReceived",
    key=_KEY,
    by=("month",),
    spanish="reclamos",
    submitters=("operator", "participant"),
    owners=("participant",),
    private=True,
    stage=70,
)
CLAIM_ANSWERS = Table(
    "claim_answers",
    ClaimAnswer,
    "settlement",
    "ClaimsAnswered",
    key=_KEY,
    by=("month",),
    spanish="respuestas a reclamos",
    owners=("participant",),
    private=True,
    stage=71,
)
CLAIM_DECISIONS = Table(
    "claim_decisions",
    ClaimDecision,
    "settlement",
    "ClaimsDecided",
    key=_KEY,
    by=("month",),
    spanish="decisiones sobre reclamos",
    submitters=("operator", "regulator"),
    owners=("participant",),
    private=True,
    stage=72,
)


class ClaimEvent(Event):
    month: Month
    participant: str
    claim: str
    date: Date

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.participant, self.claim)


class ClaimFiled(ClaimEvent):
    """A claim was in time, against that version of the month."""

    service = "settlement"
    version: int
    answer_by: Date


class ClaimReferred(ClaimEvent, Worded):
    """A claim goes to the regulator, with the participant's grounds and the operator's (RC 14.8.1.3)."""

    service = "settlement"
    grounds: str
    answer: Wording


class ClaimResolved(ClaimEvent):
    """A claim is closed. An award enters the month's next version (RC 14.8.1.4)."""

    service = "settlement"
    concept: str
    upheld: bool
    by: Literal["operator", "regulator"]
    award_cents: int = 0
    payer: str | None = None


def unanswered_claims(state: State) -> list[ClaimFiled]:
    waiting = {*state.subjects(ClaimFiled)} - {*state.subjects(ClaimReferred), *state.subjects(ClaimResolved)}
    return [filed for key in sorted(waiting) for filed in state.events(ClaimFiled, *key)]


def open_claims(state: State) -> list[tuple[str, ...]]:
    """The month, participant and id of each that the operator or the regulator has yet to close."""
    return sorted({*state.subjects(ClaimFiled)} - {*state.subjects(ClaimResolved)})
