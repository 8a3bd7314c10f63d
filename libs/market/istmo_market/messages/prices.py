"""The system's hourly conditions, and the prices and forced generation that follow from them (RC 9)."""

from decimal import Decimal

from pydantic import Field

from istmo_eventlog.messages import Command, Event, Model
from istmo_market.arrays import Ints
from istmo_market.calendar import Date, Hour, Month
from istmo_market.parameters import Parameter
from istmo_market.quantities import Mw
from istmo_market.results import Calculation
from istmo_market.rows import ParticipantId, Row, UnitId
from istmo_market.series import SeriesTable
from istmo_market.tables import Table

FAILURE_COSTS = [
    Parameter(f"failure_{n}_cost", "USD/MWh", "RC 9.3.1.4", f"cost of failure unit {n}") for n in (1, 2, 3, 4)
]
FAILURE_LEVELS = [
    Parameter(f"failure_{n}_percent", "%", "RC 9.3.1.3", f"shortage up to which failure unit {n} serves", level, 100)
    for n, level in enumerate((5, 10, 30, 100), start=1)
]


class SystemHour(Row):
    """The short-term reserve required and the estimated rationing. An hour with no row has neither."""

    date: Date
    hour: Hour | None = None
    reserve_mw: Mw
    rationing_mw: Mw = Decimal(0)


class Restriction(Row):
    """Who causes a unit's forced generation, and so pays for it (RC 9.6.1.8)."""

    date: Date
    hour: Hour | None = None
    unit: UnitId
    responsible: ParticipantId


SYSTEM = SeriesTable(
    "system",
    SystemHour,
    "dispatch-price",
    "SystemConditionsRecorded",
    key=("date", "hour"),
    by=("month",),
    spanish="sistema",
)
RESTRICTIONS = Table(
    "restrictions",
    Restriction,
    "dispatch-price",
    "RestrictionsRecorded",
    key=("unit", "date", "hour"),
    by=("month",),
    spanish="restricciones",
)


class PriceMonth(Command):
    """Runs the ex-post price dispatch for every hour of a month."""

    service = "dispatch-price"
    month: Month


class MonthPriced(Event):
    """The price of each hour of a month (RC 9.5.1.4)."""

    service = "dispatch-price"
    month: Month
    price_e4: Ints = Field(description="ten-thousandths of a USD/MWh")
    set_by: tuple[str, ...]
    demand_wh: Ints
    basis: str = Field(description="a digest of the energy and declarations that it was computed from")

    def subject(self) -> tuple[object, ...]:
        return (self.month,)


class GenerationForced(Event):
    """A unit's energy in the hours in which its cost exceeded the price (RC 9.6.1.3). It replaces the last."""

    service = "dispatch-price"
    month: Month
    unit: str
    hours: Ints = Field(description="counted from 0 at the month's start")
    energy_wh: Ints
    excess_e4: Ints = Field(description="cost less price")

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.unit)


class HourPrice(Model):
    """A day's ex-post prices, ahead of the month's close (RC 9.5.3.1)."""

    date: Date
    hour: Hour
    price: Decimal
    set_by: str


DAY_PRICES = Calculation("prices", HourPrice, "date", "dispatch-price", "DayPriced")
