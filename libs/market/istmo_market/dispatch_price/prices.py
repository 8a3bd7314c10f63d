"""The system's hourly conditions, and the prices and forced generation that follow from them (RC 9)."""

from decimal import Decimal
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from istmo_eventlog.messages import Command, Event, Model
from istmo_eventlog.state import State
from istmo_exact.arrays import Ints
from istmo_exact.calendar import Date, Hour, Month, hour_count, hours_of
from istmo_exact.quantities import Mw
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ParticipantId, Row, UnitId
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.setters import Setter

FAILURE_COSTS = [
    Parameter(f"failure_{n}_cost", "USD/MWh", "RC 9.3.1.4", f"cost of failure unit {n}") for n in (1, 2, 3, 4)
]
FAILURE_LEVELS = [
    Parameter(f"failure_{n}_percent", "%", "RC 9.3.1.3", f"shortage up to which failure unit {n} serves", level, 100)
    for n, level in enumerate((5, 10, 30, 100), start=1)
]
FAILURE_PRICING = Parameter(
    "failure_units_set_price", "1 or 0", "RC 9.3.1.5", "0 leaves the failure units out of the price", 1, 1, 0
)
TRANSMISSION_TO_CONSUMERS = Parameter(
    "consumers_pay_transmission_restrictions",
    "1 or 0",
    "RC 9.6.1.9",
    "1 has consumers pay for the restrictions that are marked `transmission`",
    default=0,
    most=1,
    places=0,
)

Minute = Annotated[int, Field(ge=0, le=59, description="of the hour, at which the condition begins")]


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
    transmission: bool = Field(default=False, description="whether it arises in the transmission system (RC 9.6.1.9)")


class SubHour(Row):
    """A condition within an hour, until the next one (RC 9.5.3.2). An hour's rows replace its earlier ones as a set."""

    date: Date
    hour: Hour
    minute: Minute
    demand_mw: Mw = Field(description="mean generation while it lasted")
    reserve_mw: Mw | None = Field(default=None, description="blank is the hour's")
    rationing_mw: Mw | None = Field(default=None, description="blank is the hour's")


class SubHourDeclaration(Row):
    """A unit's availability from a minute to the end of the hour, in an hour that has `sub_hours` (RC 9.5.3.2)."""

    date: Date
    hour: Hour
    minute: Minute
    unit: UnitId
    available_mw: Mw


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
SUB_HOURS = Table(
    "sub_hours",
    SubHour,
    "dispatch-price",
    "SubHoursRecorded",
    key=("date", "hour"),
    by=("month",),
    blocks=True,
    spanish="subperíodos",
)
SUB_HOUR_DECLARATIONS = Table(
    "sub_hour_declarations",
    SubHourDeclaration,
    "dispatch-price",
    "SubHourDeclarationsRecorded",
    key=("date", "hour", "unit"),
    by=("month",),
    blocks=True,
    spanish="declaraciones de subperíodos",
    stage=55,
)


class PriceMonth(Command):
    """Runs the ex-post price dispatch for every hour of a month."""

    service = "dispatch-price"
    on_whole = True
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
    for_demand: tuple[int, ...] = Field(default=(), description="those hours that were needed in part (RC 9.6.1.6)")

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.unit)


class HourPrice(Model):
    """A day's ex-post prices, ahead of the month's close (RC 9.5.3.1)."""

    date: Date
    hour: Hour
    price: Decimal
    set_by: Setter


DAY_PRICES = Calculation("prices", HourPrice, "date", "dispatch-price", "DayPriced")


def responsible_hours(state: State, month: str) -> dict[str, NDArray[np.object_]]:
    """By unit, who pays for its restriction in each hour; "" is the consumers (RC 9.6.1.8, 9.6.1.9).

    A row for one hour overrides the whole day's.
    """
    units: dict[str, NDArray[np.object_]] = {}
    for row in RESTRICTIONS.rows(state, month):
        if row.unit not in units:
            units[row.unit] = np.full(hour_count(month), "", object)
        spared = row.transmission and TRANSMISSION_TO_CONSUMERS.on(state, row.date)
        units[row.unit][hours_of(row.date, row.hour)] = "" if spared else row.responsible
    return units


class RankedOffer(Model):
    name: str
    available_w: int
    cost_e4: int


class MeritOrder(Model):
    """An hour's offers, cheapest first, and the price that it was settled at (RC 9.5.1.4)."""

    offers: tuple[RankedOffer, ...]
    demand_w: int
    requirement_w: int
    set_by: str
    price_e4: int
