"""The guarantee that each participant must post: its amount, objections and reviews (MGP.5, 6, 9)."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from istmo_eventlog.messages import Event, Model, Worded
from istmo_exact.calendar import Date, Month, Year
from istmo_exact.quantities import SignedUsd, Usd
from istmo_language.phrases import Wording
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Dated, ParticipantId, Row, Text
from istmo_market.declaring.tables import ONLY_ASKS, Table
from istmo_market.settlement.claims import ConceptName

OBJECTION_DAYS = 5
"""Calendar days to ask for a change of the amount (MGP.6)."""

POSTING_DAYS = 15
"""Calendar days to post a changed guarantee (MGP.9.4), and ahead of a new period (MGP.7.7, 8.2)."""


EXPOSURE_WARNING = Parameter(
    "exposure_warning_percent", "%", "MGP.8.1", "share of its cover at which a participant is warned", 80, 100
)
EXPIRY_WARNING = Parameter(
    "expiry_warning_days", "days", "MGP.8.2", "warning before an instrument expires", 30, most=366, places=0
)


class PastAmount(Row):
    """A line of a month that was settled elsewhere, for the averages of MGP.5. A payment is negative."""

    month: Month
    participant: ParticipantId
    concept: Literal[ConceptName, "demand_following", "station_use", "mer", "crie", "eor"]
    amount: SignedUsd


HISTORY = Table(
    "history",
    PastAmount,
    "guarantees",
    "HistoryRecorded",
    key=("month", "participant", "concept"),
    by=("month",),
    spanish="historial",
    owners=("participant",),
)


class Guarantee(Model):
    """The guarantee that MGP.5 asks of each participant for a year, in the local and the regional market."""

    participant: str
    local: Decimal
    mer: Decimal


GUARANTEES = Calculation(
    "guarantees", Guarantee, "year", "guarantees", "GuaranteesCalculated", private_to=("participant",)
)


class GuaranteeTerms(Model):
    """The terms of each participant's guarantee, as monthly means in USD (MGP.5.1.3, 5.2.3)."""

    participant: str
    article: str
    energy_mwh: Decimal = Field(description="ED or EP")
    price: Decimal = Field(description="CMS")
    mer_percent: Decimal
    energy_local: Decimal
    ancillary: Decimal
    forced: Decimal
    capacity: Decimal
    demand_following: Decimal
    long_term_reserve: Decimal
    losses: Decimal
    station_use: Decimal
    exchange: Decimal
    local: Decimal
    energy_mer: Decimal
    crie: Decimal
    eor: Decimal
    mer: Decimal


class GuaranteesWorked(Event):
    """The terms behind a year's guarantees, for the participants whose terms a calculation changed."""

    service = "guarantees"
    year: Year
    rows: tuple[GuaranteeTerms, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.year,)


class Basis(Model):
    """The figures that an amount rests on, against which MGP.9.2 measures a change."""

    energy_mwh: Decimal
    price: Decimal
    contracted_mwh: Decimal = Field(description="in the year's forecasts")
    contracts_seq: int = Field(description="the forecasts are taken to include the contracts up to this event")
    added_mwh: Decimal = Field(default=Decimal(0), description="what later contracts add to them")
    awarded_mwh: Decimal = Field(default=Decimal(0), description="the awards that the forecasts are taken to include")
    exchange: Decimal | None = Field(default=None, description="USD for awards (BE 4.5); blank is the calculation's")


class Requirement(Model):
    participant: str
    local_cents: int
    mer_cents: int
    post_by: Date
    basis: Basis


Cause = Literal["calculation", "review", "objection", "regulator"]


class GuaranteesNotified(Event):
    """Participants are told what to post for a year. It replaces what they were told before."""

    service = "guarantees"
    year: Year
    date: Date
    cause: Cause
    rows: tuple[Requirement, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.year,)


class NoticeWithdrawn(Event):
    """The row behind a participant's last notice was taken back, so the notice before it stands again."""

    service = "guarantees"
    year: Year
    participant: str

    def subject(self) -> tuple[object, ...]:
        return (self.year, self.participant)


class ReviewRaised(Worded):
    """One of the changes of MGP.9.2 has happened. The operator may adopt the amounts that follow from it."""

    service = "guarantees"
    year: Year
    participant: str
    article: str
    reason: Wording
    local_cents: int
    mer_cents: int
    against: Basis = Field(description="that of the amounts under review")
    basis: Basis

    def subject(self) -> tuple[object, ...]:
        return (self.year, self.participant)


class ReviewDropped(Event):
    """The change that raised a review has been undone, so there is nothing to adopt."""

    service = "guarantees"
    year: Year
    participant: str

    def subject(self) -> tuple[object, ...]:
        return (self.year, self.participant)


class ObjectionMoved(Event):
    """Where a participant's objection stands (MGP.6)."""

    service = "guarantees"
    year: Year
    participant: str
    status: Literal["made", "agreed", "referred", "decided", "withdrawn"]

    def subject(self) -> tuple[object, ...]:
        return (self.year, self.participant)


class OnGuarantee(Row):
    year: Year
    participant: ParticipantId


class Objection(OnGuarantee):
    """A request to change a guarantee's amount, within five days of its notice (MGP.6)."""

    reason: Text
    local: Annotated[Usd | None, Field(description="what it proposes; blank leaves the amount as notified")] = None
    mer: Usd | None = None


class ObjectionAnswer(OnGuarantee):
    """The operator agrees to an objection, or refers it to the regulator. The notice stands meanwhile (MGP.6)."""

    outcome: Literal["agreed", "referred"]
    reason: Text
    local: Annotated[Usd | None, Field(description="what was agreed; blank is what the objection proposed")] = None
    mer: Usd | None = None


class ObjectionDecision(OnGuarantee):
    """The regulator's final amounts, on an objection that was referred to it (MGP.6)."""

    local: Usd
    mer: Usd
    reason: Text | None = None


class AdoptedReview(OnGuarantee):
    """The operator adopts the amounts of the last review that was raised, and so notifies them (MGP.9.2)."""

    date: Date


class GuaranteeOrder(Dated):
    """The regulator's order that a participant that has been late cover two or more months (MGP.9.3)."""

    participant: ParticipantId
    from_: Annotated[Date, Field(alias="from")]
    months: Annotated[int, Field(ge=2, le=120)]


OBJECTIONS = Table(
    "objections",
    Objection,
    "guarantees",
    "ObjectionsMade",
    key=("year", "participant"),
    by=("year",),
    spanish="objeciones a la garantía",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=ONLY_ASKS,
    private=True,
    stage=70,
)
OBJECTION_ANSWERS = Table(
    "objection_answers",
    ObjectionAnswer,
    "guarantees",
    "ObjectionsAnswered",
    key=("year", "participant"),
    by=("year",),
    spanish="respuestas a objeciones",
    owners=("participant",),
    private=True,
    stage=71,
)
OBJECTION_DECISIONS = Table(
    "objection_decisions",
    ObjectionDecision,
    "guarantees",
    "ObjectionsDecided",
    key=("year", "participant"),
    by=("year",),
    spanish="decisiones sobre objeciones",
    submitters=("operator", "regulator"),
    owners=("participant",),
    private=True,
    stage=72,
)
ADOPTED_REVIEWS = Table(
    "adopted_reviews",
    AdoptedReview,
    "guarantees",
    "ReviewsAdopted",
    key=("year", "participant", "date"),
    by=("year",),
    spanish="revisiones adoptadas",
    owners=("participant",),
    private=True,
    stage=73,
)
GUARANTEE_ORDERS = Table(
    "guarantee_orders",
    GuaranteeOrder,
    "guarantees",
    "GuaranteesOrdered",
    key=("participant", "from_"),
    spanish="órdenes de ampliación de garantía",
    submitters=("operator", "regulator"),
    owners=("participant",),
    stage=85,
)
