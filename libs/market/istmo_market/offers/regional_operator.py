"""What comes back from the regional operator, or EOR: inconsistencies and results.

These are plain tables of this product's own design: the regional operator's real formats were not at hand.
"""

from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import EnergyPrice, Mw
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Id, ParticipantId, Row, Text
from istmo_market.declaring.tables import Table
from istmo_market.offers.regional import BY_CONTRACT, Direction

Stage = Literal["preliminary", "final"]
TRADE = ("node", "participant", "direction", "kind", "reference")
"""The fields that tell one trade of an hour from another."""


class Inconsistency(Row):
    """A programme that the regional operator cannot match. It is left out until it is corrected (MHI.2.4.1.1)."""

    date: Date
    contract: Id
    participant: ParticipantId
    reason: Text


class RegionalResult(Row):
    """A trade matched in the regional predispatch (MHI.3.3.1) or in an emergency redispatch (MHI.6.1).

    A day's rows for one stage replace the earlier ones as a set. A day with no trade has one row of 0 MW.
    """

    date: Date
    stage: Stage
    hour: Hour | None = None
    node: Id
    participant: ParticipantId | None = Field(default=None, description="blank where the market operator trades")
    direction: Direction
    kind: Literal["firm", "non_firm", "opportunity", "operator", "emergency"]
    reference: Id | None = Field(default=None, description="the contract or the offer")
    mw: Mw
    price: EnergyPrice | None = Field(default=None, description="regional, ex ante; needed except under a contract")
    charges: EnergyPrice = Field(default=Decimal(0), description="billed on each MWh, such as for transmission")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "operator" and self.participant:
            raise Invalid(Phrase("`participant` must be blank in the market operator's own trade"))
        if self.mw and self.kind in (*BY_CONTRACT, "opportunity") and not (self.participant and self.reference):
            raise Invalid(
                Phrase(
                    "`{column}` is needed in this kind of trade",
                    column="reference" if self.participant else "participant",
                )
            )
        if self.mw and self.kind not in BY_CONTRACT and self.price is None:
            raise Invalid(Phrase("`price` is needed except under a contract"))
        return self


class RegionalObjection(Row):
    """The market operator's request to adjust the preliminary regional predispatch (MHI.3.3.1)."""

    date: Date
    reason: Text


INCONSISTENCIES = Table(
    "regional_inconsistencies",
    Inconsistency,
    "offers",
    "InconsistenciesReported",
    key=("date", "contract", "participant"),
    by=("month", "date"),
    spanish="inconsistencias regionales",
    owners=("participant",),
    private=True,
    stage=55,
)
REGIONAL_RESULTS = Table(
    "regional_results",
    RegionalResult,
    "offers",
    "RegionalResultsReceived",
    key=("date", "stage"),
    by=("month", "date"),
    blocks=True,
    spanish="resultados regionales",
    stage=65,
)
REGIONAL_OBJECTIONS = Table(
    "regional_objections",
    RegionalObjection,
    "offers",
    "RegionalResultsObjected",
    key=("date",),
    by=("month", "date"),
    spanish="objeciones regionales",
    stage=70,
)
