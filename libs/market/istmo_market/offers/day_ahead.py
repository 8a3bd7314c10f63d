"""What units expect for the day ahead, and what limits them (RC 9.5.2)."""

from decimal import Decimal

from pydantic import Field

from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import EnergyPrice, Mw, Mwh
from istmo_market.declaring.rows import Dated, Row, UnitId
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Stake, Table
from istmo_market.offers.daily import SCREENED


class ExpectedDeclaration(Row):
    """A unit's expected availability and cost (RC 9.5.2.1). An hour with no row takes that of `declarations`."""

    date: Date
    hour: Hour | None = None
    unit: UnitId
    available_mw: Mw
    cost: EnergyPrice = Field(description="variable cost or water value")


class UnitLimit(Dated):
    """What a unit's programme must respect (RC 9.5.2.2). Of the rows that hold on a day, the latest counts."""

    unit: UnitId
    min_mw: Mw = Field(default=Decimal(0), description="least output while it runs")
    ramp_mw: Mw | None = Field(default=None, description="largest change from one hour to the next")


class EnergyLimit(Row):
    """The most that a plant may generate in a day, for want of water or fuel (RC 9.5.2.2)."""

    date: Date
    unit: UnitId
    mwh: Mwh


_THROUGH_PREDISPATCH = (
    "Consumers' and importers', through the predispatch: its programme stands in for a missing reading, and "
    "gives the room for imports."
)
EXPECTED_DECLARATIONS = SeriesTable(
    "expected_declarations",
    ExpectedDeclaration,
    "offers",
    "UnitDeclaredAhead",
    key=("date", "hour", "unit"),
    by=("month", "unit"),
    spanish="declaraciones previstas",
    submitters=("operator", "participant"),
    owners=("unit",),
    stake=Stake(_THROUGH_PREDISPATCH, SCREENED),
)
_LIMITS = Stake(
    _THROUGH_PREDISPATCH, "For a coming day it is in force at once. From a day that has begun it is a proposal."
)
UNIT_LIMITS = Table(
    "unit_limits",
    UnitLimit,
    "offers",
    "UnitLimitsDeclared",
    key=("unit", "from_"),
    spanish="límites de unidades",
    submitters=("operator", "participant"),
    owners=("unit",),
    stake=_LIMITS,
)
ENERGY_LIMITS = Table(
    "energy_limits",
    EnergyLimit,
    "offers",
    "EnergyLimitsDeclared",
    key=("date", "unit"),
    by=("month",),
    spanish="límites de energía",
    submitters=("operator", "participant"),
    owners=("unit",),
    stake=_LIMITS,
)
