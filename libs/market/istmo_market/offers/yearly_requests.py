"""Participants' requests to adjust the demand forecasts and firm capacity, and the operator's answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from istmo_exact.calendar import Year
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Id, ParticipantId, Ref, Row, Text
from istmo_market.declaring.tables import ONLY_ASKS, Table


class YearlyRequest(Row):
    """A request to adjust a year's demand forecast (RC 5.1.1.7) or proposed firm capacity (RC 5.3.1.9)."""

    request: Id
    year: Year
    participant: ParticipantId
    subject: Literal["demand", "firm_capacity"]
    grounds: Text = Field(description="the adjustment, and what justifies it")


class YearlyAnswer(Row):
    """The operator's answer to a request. A rejection gives its reason (RC 5.1.1.7, 5.3.1.9)."""

    request: Annotated[Id, Ref("yearly_requests")]
    accepted: bool
    reason: Text | None = None

    @model_validator(mode="after")
    def _reasoned(self) -> Self:
        if not self.accepted and not self.reason:
            raise Invalid(Phrase("`reason` is needed to reject a request"))
        return self


YEARLY_REQUESTS = Table(
    "yearly_requests",
    YearlyRequest,
    "offers",
    "YearlyAdjustmentsRequested",
    key=("request",),
    spanish="pedidos de ajuste",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=ONLY_ASKS,
    stage=60,
)
YEARLY_ANSWERS = Table(
    "yearly_answers",
    YearlyAnswer,
    "offers",
    "YearlyRequestsAnswered",
    key=("request",),
    spanish="respuestas a pedidos de ajuste",
    stage=65,
)
