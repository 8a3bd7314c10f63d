"""What units declare, and standing offers of spare capacity."""

from decimal import Decimal

from pydantic import Field

from istmo_eventlog.state import State
from istmo_market.calendar import Date, Hour
from istmo_market.quantities import CapacityPrice, EnergyPrice, Mw
from istmo_market.rows import ParticipantId, Row, UnitId
from istmo_market.series import SeriesTable
from istmo_market.tables import Table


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
)


def capacity_offers_around(state: State, month: str) -> list[CapacityOffer]:
    """The month's offers, after each participant's from the last earlier month in which it made any."""
    earlier = {who: when for when, who in state.subjects(CAPACITY_OFFERS.event) if when < month}
    before = [row for who, when in earlier.items() for row in CAPACITY_OFFERS.rows(state, when, who)]
    return before + CAPACITY_OFFERS.rows(state, month)
