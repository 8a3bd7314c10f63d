"""Distributors' obligation to contract (RC 6.1 to 6.4)."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Month
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Dated, ParticipantId, Text
from istmo_market.declaring.tables import Table


class ObligationRuling(Dated):
    """The regulator's ruling on a distributor's shortfall, with the term that it gives to contract (RC 6.4)."""

    participant: ParticipantId
    from_: Annotated[Date, Field(alias="from")]
    to: Date
    justified: bool = Field(description="`yes` lets it buy the shortfall as a large client does, until `to`")
    reason: Text


class Obligation(Model):
    """What each distributor must cover for its regulated clients, what it has covered, and its shortfall (RC 6).

    A shortfall is `excused` or `ordered` to be covered while a ruling of the regulator holds on the month's first day.
    """

    month: Month
    participant: str
    obligation_mw: Decimal
    own_mw: Decimal
    contracted_mw: Decimal
    shortfall_mw: Decimal
    obligation_mwh: Decimal | None
    own_mwh: Decimal | None
    contracted_mwh: Decimal | None
    shortfall_mwh: Decimal | None
    status: Literal["met", "short", "excused", "ordered"]
    contract_by: Date | None


OBLIGATION_RULINGS = Table(
    "obligation_rulings",
    ObligationRuling,
    "contracts",
    "ObligationRuledOn",
    key=("participant", "from_"),
    spanish="resoluciones de obligación",
    submitters=("operator", "regulator"),
    owners=("participant",),
)
OBLIGATION = Calculation("obligation", Obligation, "year", "contracts", "ObligationAssessed")
