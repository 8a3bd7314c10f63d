"""The regional operator's bills (RC 13.3.1.5, MHI.3.1.6, MHI.5), as plain tables of this product's own design."""

from pydantic import Field

from istmo_exact.calendar import Date, Hour, Month
from istmo_exact.quantities import SignedUsd
from istmo_market.declaring.rows import Id, ParticipantId, Row
from istmo_market.declaring.tables import Table


class InadvertentBill(Row):
    """The regional operator's bill for an hour's inadvertent energy (MHI.5). With no row it is the spot value."""

    date: Date
    hour: Hour
    amount: SignedUsd = Field(description="in all; negative where the regional operator pays")


class RegionalCharge(Row):
    """Any other charge of the regional market, passed to whoever is responsible (RC 13.3.1.5, MHI.3.1.6)."""

    month: Month
    charge: Id = Field(description="what it is for")
    participant: ParticipantId | None = Field(default=None, description="blank shares it among consumers")
    amount: SignedUsd = Field(description="negative where the regional operator pays")


INADVERTENT_BILLS = Table(
    "inadvertent_bills",
    InadvertentBill,
    "settlement",
    "InadvertentEnergyBilled",
    key=("date", "hour"),
    by=("month",),
    spanish="cobros de energía inadvertida",
)
REGIONAL_CHARGES = Table(
    "regional_charges",
    RegionalCharge,
    "settlement",
    "RegionalChargesBilled",
    key=("month", "charge", "participant"),
    by=("month",),
    spanish="cargos regionales",
    owners=("participant",),
    private=True,
)
