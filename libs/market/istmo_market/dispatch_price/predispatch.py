"""The day ahead: the demand expected, and the predispatch that follows (RC 9.5.2)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from pydantic import Field

from istmo_eventlog.messages import Command, Event, Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Ints
from istmo_exact.calendar import Date, Hour, month_of
from istmo_exact.quantities import Mw
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Id, Row
from istmo_market.declaring.series import SeriesTable
from istmo_market.dispatch_price.setters import Setter


class DemandForecast(Row):
    """The demand expected, losses included (RC 9.5.2.1). A predispatch needs all 24 hours."""

    date: Date
    hour: Hour | None = None
    demand_mw: Mw
    reserve_mw: Mw = Field(default=Decimal(0), description="short-term reserve to be kept")


DEMAND_FORECAST = SeriesTable(
    "demand_forecast",
    DemandForecast,
    "dispatch-price",
    "HourlyDemandForecast",
    key=("date", "hour"),
    by=("month",),
    spanish="demanda prevista",
)


class SubmitDispatch(Command):
    """A solver's answer for a day: 24 values in W for each unit that has limits. The service checks them exactly."""

    service = "dispatch-price"
    date: Date
    basis: Id = Field(description="a digest of the problem that was solved")
    price_run_w: dict[str, Ints] = Field(description="by unit, to cover demand and reserve")
    load_run_w: dict[str, Ints] = Field(description="by unit, to cover the demand that is not interrupted")


class UnitProgramme(Model):
    """24 values each."""

    unit: str
    participant: str
    output_w: Ints
    available_w: Ints
    cost_e4: Ints
    min_w: int = 0


class Call(Model):
    """The demand that a consumer must be ready to withdraw in each of the 24 hours (RC 9.4.1.4)."""

    participant: str
    called_w: Ints


class UnitsProgrammed(Event):
    """Part of a predispatch: units with some availability, by id (RC 9.5.2.2)."""

    service = "dispatch-price"
    date: Date
    version: int
    units: tuple[UnitProgramme, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.date, self.version)


class DayPredispatched(Event):
    """Closes a version of a day's predispatch. Arrays have 24 values."""

    service = "dispatch-price"
    date: Date
    version: int
    basis: str
    price_e4: Ints = Field(description="ex ante, in ten-thousandths of a USD/MWh")
    set_by: tuple[str, ...]
    demand_w: Ints = Field(description="as forecast, before any interruption")
    reserve_w: Ints
    unserved_w: Ints
    calls: tuple[Call, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return (month_of(self.date), self.date)


class PredispatchHour(Model):
    """A day's ex-ante prices, and the demand to be interrupted (RC 9.5.2.1)."""

    date: Date
    hour: Hour
    price: Decimal
    set_by: Setter
    demand_mw: Decimal
    interrupted_mw: Decimal
    unserved_mw: Decimal


PREDISPATCH = Calculation("predispatch", PredispatchHour, "date", "dispatch-price", "ExAntePricesPublished")


class Predispatch(NamedTuple):
    day: DayPredispatched
    units: list[UnitProgramme]


def predispatched(state: State, day: dt.date) -> DayPredispatched | None:
    """The day's latest version, without its units' programmes."""
    return state.latest(DayPredispatched, month_of(day), day)


def predispatch(state: State, day: dt.date) -> Predispatch:
    closing = predispatched(state, day)
    if closing is None:
        raise Refusal("predispatch.not_calculated", "RC 9.5.2.1", day=day)
    parts = state.events(UnitsProgrammed, day, closing.version)
    return Predispatch(closing, [unit for part in parts for unit in part.units])


def calls_in(state: State, month: str) -> Iterator[tuple[dt.date, Call]]:
    """The calls of each day's latest predispatch."""
    latest = {closing.date: closing for closing in state.events(DayPredispatched, month)}
    return ((day, call) for day in sorted(latest) for call in latest[day].calls)
