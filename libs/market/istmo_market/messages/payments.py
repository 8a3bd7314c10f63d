"""Collection and payment of statements (RC 14.9, 14.10)."""

from typing import Annotated

from pydantic import Field

from istmo_market.calendar import Date
from istmo_market.parameters import Parameter
from istmo_market.rows import ParticipantId, Row
from istmo_market.tables import Table

REFERENCE_RATE = Parameter("reference_rate_percent", "% a year", "MGP.12", "reference rate of late interest", most=100)


class ContractSuspension(Row):
    """The regulator's order to settle a defaulting producer as if it had no contracts (RC 14.10.1.6)."""

    participant: ParticipantId
    from_: Annotated[Date, Field(alias="from")]
    to: Date | None = None


CONTRACT_SUSPENSIONS = Table(
    "contract_suspensions",
    ContractSuspension,
    "collections",
    "ContractsSuspended",
    key=("participant", "from_"),
    spanish="suspensiones de contratos",
    submitters=("operator", "regulator"),
)
