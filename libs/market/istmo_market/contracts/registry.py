"""Who and what is in the market, and the market's clock."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from istmo_eventlog.messages import Command, Event
from istmo_eventlog.state import State
from istmo_exact.arrays import Mask
from istmo_exact.calendar import Date, hour_count, hours_within
from istmo_exact.quantities import Mw
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Row, Text
from istmo_market.declaring.tables import Table

PRODUCERS = ("generator", "self_generator")
CONSUMERS = ("distributor", "large_client", "self_generator")
"""A self-generator is a consumer for what it withdraws (RC 3.5.1.2)."""


class Participant(Dated):
    """A company that trades in the market (RC 3.2)."""

    participant: Id
    name: Text
    kind: Literal["generator", "self_generator", "distributor", "large_client", "foreign"]


class Unit(Dated):
    """A generating group, or GGC (RC 2.1)."""

    unit: Id
    participant: ParticipantId
    technology: Literal["thermal", "hydro", "wind", "solar"]
    effective_mw: Mw


class Holiday(Row):
    """A day that the operator adds to Panama's holidays, or takes out of them."""

    date: Date
    name: Text | None = None
    holiday: bool = Field(default=True, description="`no` makes a national holiday a business day")


PARTICIPANTS = Table(
    "participants",
    Participant,
    "contracts",
    "ParticipantsRegistered",
    key=("participant",),
    spanish="participantes",
    stage=0,
)
UNITS = Table("units", Unit, "contracts", "UnitsRegistered", key=("unit",), spanish="unidades", stage=10)
HOLIDAYS = Table("holidays", Holiday, "contracts", "HolidaysSet", key=("date",), spanish="feriados", stage=5)


class AdvanceClock(Command):
    """Moves the market's clock to the end of a day."""

    service = "contracts"
    on_whole = True
    date: Date


class ClockAdvanced(Event):
    """Deadlines up to the end of this day have passed."""

    service = "contracts"
    date: Date


def today(state: State) -> dt.date | None:
    """The last day that has ended on the market's clock; None until it is first moved."""
    clock = state.latest(ClockAdvanced)
    return clock.date if clock else None


def in_service(month: str, rows: Sequence[Dated]) -> Mask:
    """For each row and hour of the month, whether the row holds."""
    mask = np.ones((len(rows), hour_count(month)), bool)
    for at, row in enumerate(rows):
        if row.from_ or row.to:
            hours = hours_within(month, row.from_, row.to)
            mask[at, : hours.start] = mask[at, hours.stop :] = False
    return mask


def positions(ids: Iterable[str]) -> dict[str, int]:
    return {id_: at for at, id_ in enumerate(ids)}
