"""Daily estimates and their observations (RC 14.4.1.3), and claims against a statement (RC 14.8)."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event, Model, Worded
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import Date, Moment, Month
from istmo_exact.quantities import SignedUsd, Usd
from istmo_language.phrases import Invalid, Phrase, Wording
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Id, ParticipantId, Row, ShownAs, Text
from istmo_market.declaring.tables import ONLY_ASKS, Stake, Table
from istmo_market.dispatch_price.prices import DAY_PRICES
from istmo_market.settlement.concepts import concept_title

CLAIM_DAYS = 15
"""Calendar days to file a claim (RC 14.8.1.1), and as many to answer it (RC 14.8.1.3)."""

REPLY_DAYS = 5
"""Calendar days that a claimant has at least to accept an award, however late in its term the operator offers it."""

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
    stake=ONLY_ASKS,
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
    amends: Annotated[bool, Field(description="`yes` changes the unanswered claim that has this reference")] = False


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
        bool | None,
        Field(
            description="`yes` records an agreement made elsewhere; by default, an award below the claim is an offer"
        ),
    ] = None


class ClaimReply(OnClaim):
    """The claimant accepts the operator's answer, rejects it for the regulator to decide, or drops the claim."""

    reply: Literal["accept", "reject", "withdraw"]
    amount: Annotated[SignedUsd | None, Field(description="the award that it accepts, so that no other is")] = None
    reason: Text | None = None

    @model_validator(mode="after")
    def _reasoned(self) -> Self:
        if self.reply == "reject" and not self.reason:
            raise Invalid(Phrase("`reason` is needed to object"))
        return self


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
    stake=Stake(
        "That of those who would bear an award.",
        "It moves nothing until the operator or the regulator awards it. A second claim never replaces the first.",
    ),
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
CLAIM_REPLIES = Table(
    "claim_replies",
    ClaimReply,
    "settlement",
    "ClaimsReplied",
    key=_KEY,
    by=("month",),
    spanish="réplicas a reclamos",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake("That of those who bear an award.", "It can accept only the very award that the operator has offered."),
    private=True,
    stage=72,
    final=True,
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
    stage=73,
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


class AwardOffered(ClaimEvent):
    """The operator awards less than was claimed. It moves nothing unless the claimant accepts it (RC 14.8.1.3)."""

    service = "settlement"
    award_cents: int
    reply_by: Date


class ClaimWithdrawn(ClaimEvent):
    """The claimant dropped its claim."""

    service = "settlement"
    contest_by: Date | None = Field(default=None, description="if the operator said so in its name")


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
    contest_by: Date | None = Field(default=None, description="if the claimant itself has not agreed")


class Standing(NamedTuple):
    """A claim's latest event, and the latest of each kind. Taking a row back files it again, which clears them."""

    filed: ClaimFiled
    step: ClaimEvent
    offered: AwardOffered | None = None
    referred: ClaimReferred | None = None
    resolved: ClaimResolved | None = None

    @property
    def reply_by(self) -> dt.date | None:
        """The claimant's last day to accept an offer, or to contest what was closed without its word."""
        if isinstance(self.step, AwardOffered):
            return self.step.reply_by
        return self.step.contest_by if isinstance(self.step, ClaimResolved | ClaimWithdrawn) else None


Standings = dict[tuple[str, ...], Standing]
_KEPT_AS: dict[type[Event], str] = {AwardOffered: "offered", ClaimReferred: "referred", ClaimResolved: "resolved"}


def _evolve(claims: Standings, step: ClaimEvent) -> Standings:
    key, kept = (step.month, step.participant, step.claim), _KEPT_AS.get(type(step))
    news: dict[str, Any] = {kept: step} if kept else {}
    claims[key] = Standing(step, step) if isinstance(step, ClaimFiled) else claims[key]._replace(step=step, **news)
    return claims


_STANDINGS: Fold[Standings] = Fold((ClaimFiled, *_KEPT_AS, ClaimWithdrawn), dict, _evolve)


def standings(state: State, *scope: str) -> Standings:
    """By month, participant and reference, sorted."""
    return dict(sorted(state.fold(_STANDINGS, *scope).items()))


def unanswered_claims(state: State) -> list[ClaimFiled]:
    return [claim.step for claim in standings(state).values() if isinstance(claim.step, ClaimFiled)]


def open_offers(state: State) -> list[AwardOffered]:
    return [claim.step for claim in standings(state).values() if isinstance(claim.step, AwardOffered)]


def open_claims(state: State) -> list[Standing]:
    """Those that have yet to be closed."""
    return [claim for claim in standings(state).values() if not isinstance(claim.step, ClaimResolved | ClaimWithdrawn)]
