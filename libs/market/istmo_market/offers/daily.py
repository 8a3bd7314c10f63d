"""What units declare, and standing offers of spare capacity."""

from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import Field

from istmo_eventlog.state import State
from istmo_exact.arrays import Mask
from istmo_exact.calendar import Date, Hour, hour_count, hours_of
from istmo_exact.quantities import CapacityPrice, EnergyPrice, Mw
from istmo_market.declaring.rows import ParticipantId, Row, Text, UnitId
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Stake, Table


class Declaration(Row):
    """A unit's real availability and cost (RC 9.2, 9.5.1.3). An hour with no row is unavailable."""

    date: Date
    hour: Hour | None = None
    unit: UnitId
    available_mw: Mw
    cost: EnergyPrice = Field(description="variable cost or water value")
    reserve_mw: Mw = Field(default=Decimal(0), description="short-term reserve delivered")


class CapacityOffer(Row):
    """A block of spare capacity. A day's blocks stand until the participant's next ones (RC 7.6.2.3)."""

    date: Date
    participant: ParticipantId
    mw: Mw
    price: CapacityPrice


class ServiceBreach(Row):
    """An hour in which a unit failed a general ancillary service, and so is not paid for it (RC 10.3.1.3, 10.4.1.3)."""

    date: Date
    hour: Hour | None = None
    unit: UnitId
    service: Literal["system", "reserve"] = Field(default="system", description="`reserve` is short-term reserve")
    breach: bool = Field(default=True, description="`no` takes a recorded breach back")
    reason: Text | None = None


SCREENED = (
    "For a coming day, within the unit's size and within `cost_tolerance_percent` of the operator's last cost, "
    "it is in force at once. A changed water value, and anything else, is a proposal."
)
DECLARATIONS = SeriesTable(
    "declarations",
    Declaration,
    "offers",
    "UnitDeclared",
    key=("date", "hour", "unit"),
    by=("month", "unit"),
    spanish="declaraciones",
    submitters=("operator", "participant"),
    owners=("unit",),
    stake=Stake(
        "Everyone's: availability and cost set the price, and earn forced generation, capacity and ancillary services.",
        SCREENED,
    ),
)
CAPACITY_OFFERS = Table(
    "capacity_offers",
    CapacityOffer,
    "offers",
    "CapacityOffered",
    key=("participant", "date"),
    by=("month", "participant"),
    blocks=True,
    spanish="ofertas de potencia",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake(
        "That of those who are short of capacity, through the day's price.",
        "It is refused once its day has begun, and counts at most at the maximum price.",
        ahead=True,
    ),
)
SERVICE_BREACHES = Table(
    "service_breaches",
    ServiceBreach,
    "offers",
    "ServiceBreachesRecorded",
    key=("unit", "service", "date", "hour"),
    by=("month",),
    spanish="incumplimientos de servicios",
    owners=("unit",),
)


def breached_hours(state: State, month: str, service: str) -> dict[str, Mask]:
    """By unit, for each hour of the month. A row for one hour overrides the whole day's."""
    units: dict[str, Mask] = {}
    for row in SERVICE_BREACHES.rows(state, month):
        if row.service == service:
            units.setdefault(row.unit, np.zeros(hour_count(month), bool))[hours_of(row.date, row.hour)] = row.breach
    return units
