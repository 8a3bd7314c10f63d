"""Who and what is in the market, and the market's clock."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from istmo_eventlog.messages import Command, Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Mask
from istmo_exact.calendar import Date, hour_count
from istmo_exact.quantities import Mw
from istmo_market.declaring.registers import Register, RegisterChange
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Row, Text, UnitId
from istmo_market.declaring.tables import Table

PRODUCERS = ("generator", "self_generator")
CONSUMERS = ("distributor", "large_client", "self_generator")
"""A self-generator is a consumer for what it withdraws (RC 3.5.1.2)."""

Technology = Literal["thermal", "hydro", "wind", "solar"]


class Participant(Dated):
    """A company that trades in the market (RC 3.2)."""

    participant: Id
    name: Text
    kind: Literal["generator", "self_generator", "distributor", "large_client", "foreign"]


class Unit(Dated):
    """A generating group, or GGC (RC 2.1)."""

    unit: Id
    participant: ParticipantId
    technology: Technology
    effective_mw: Mw


class ParticipantChange(RegisterChange):
    """A participant's new name or kind from a day on. A blank keeps its value, and earlier days keep theirs."""

    participant: ParticipantId
    name: Text | None = None
    kind: Literal["generator", "self_generator", "distributor", "large_client"] | None = None


class UnitChange(RegisterChange):
    """A unit's new owner, size or technology from a day on. A blank keeps its value. Its meters go with it."""

    unit: UnitId
    participant: ParticipantId | None = None
    effective_mw: Mw | None = None
    technology: Technology | None = None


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
PARTICIPANT_CHANGES = Table(
    "participant_changes",
    ParticipantChange,
    "contracts",
    "ParticipantsChanged",
    key=("participant", "from_"),
    spanish="cambios de participantes",
    stage=2,
)
UNIT_CHANGES = Table(
    "unit_changes",
    UnitChange,
    "contracts",
    "UnitsChanged",
    key=("unit", "from_"),
    spanish="cambios de unidades",
    stage=12,
)
HOLIDAYS = Table("holidays", Holiday, "contracts", "HolidaysSet", key=("date",), spanish="feriados", stage=5)


class AdvanceClock(Command):
    """Moves the market's clock to the end of a day."""

    service = "contracts"
    on_whole = True
    date: Date
    horizon: Date | None = Field(default=None, description="the last day in the calendar or with readings")
    future: bool = Field(default=False, description="whether a day far past today is meant")
    rehearsal: bool = Field(default=False, description="whether the market's days are not real ones")


class ClockAdvanced(Event):
    """Deadlines up to the end of this day have passed."""

    service = "contracts"
    date: Date


def today(state: State) -> dt.date | None:
    """The last day that has ended on the market's clock; None until it is first moved."""
    clock = state.latest(ClockAdvanced)
    return clock.date if clock else None


def participant_register(state: State) -> Register[Participant]:
    return state.derived(_participants, ("contracts",))


def unit_register(state: State) -> Register[Unit]:
    return state.derived(_units, ("contracts",))


def _participants(state: State) -> Register[Participant]:
    return Register(PARTICIPANTS.index(state), PARTICIPANT_CHANGES.rows(state))


def _units(state: State) -> Register[Unit]:
    return Register(UNITS.index(state), UNIT_CHANGES.rows(state))


def participant_on(state: State, who: str, day: dt.date | None) -> Participant:
    """With no day, as it stands on the market's clock, or after its last change while there is no clock."""
    return participant_register(state).on(who, day or today(state) or dt.date.max)


def check_owner(state: State, who: str | None, day: dt.date) -> None:
    """A unit or a meter that went to one who is not in the market would drop out of service."""
    if who and not participant_on(state, who, day).holds_on(day):
        raise Refusal("registers.owner_not_in_market", "RC 3.2", participant=who, day=day)


def foreigners(participants: Register[Participant]) -> set[str]:
    """No change makes a company foreign, or national."""
    return {who for who, row in participants.rows.items() if row.kind == "foreign"}


def in_service(month: str, rows: Sequence[Dated]) -> Mask:
    """For each row and hour of the month, whether the row holds."""
    mask = np.ones((len(rows), hour_count(month)), bool)
    for at, row in enumerate(rows):
        if row.from_ or row.to:
            hours = row.hours_in(month)
            mask[at, : hours.start] = mask[at, hours.stop :] = False
    return mask


def positions(ids: Iterable[str]) -> dict[str, int]:
    return {id_: at for at, id_ in enumerate(ids)}
