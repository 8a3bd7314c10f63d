"""Where each meter is, and whose, on each day (RC 14.2.1.1)."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import Field

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.declaring.registers import Register, RegisterChange
from istmo_market.declaring.rows import Id, MeterId, ParticipantId
from istmo_market.declaring.tables import Table
from istmo_market.metering.meters import METERS, Meter, Minutes

NO_METER = "none"


class MeterChange(RegisterChange):
    """A meter's new owner, place or interval from a day on. A blank keeps its value, and earlier days keep theirs."""

    meter: MeterId
    participant: ParticipantId | None = None
    node: Id | None = None
    behind: Id | None = Field(default=None, description="a withdrawal meter, or `none`")
    minutes: Minutes | None = None

    @property
    def facts(self) -> dict[str, Any]:
        return super().facts | ({"behind": None} if self.behind == NO_METER else {})


METER_CHANGES = Table(
    "meter_changes",
    MeterChange,
    "metering",
    "MetersChanged",
    key=("meter", "from_"),
    spanish="cambios de medidores",
    stage=16,
)


def meter_register(state: State) -> Register[Meter]:
    return state.derived(_meters, ("contracts", "metering"))


def _meters(state: State) -> Register[Meter]:
    return placed(METERS.index(state), METER_CHANGES.rows(state), unit_register(state))


def placed(meters: Mapping[str, Meter], changes: Iterable[MeterChange], units: Register[Unit]) -> Register[Meter]:
    """A unit that is sold takes its seller's meters that name it. A meter's own change of that day counts last."""
    register = Register(meters, ())
    named = [meter for meter in meters.values() if meter.unit] if units.days() else []
    sales = [(day, meter.meter, str(meter.unit), None) for meter in named for day in units.days(meter.unit)]
    own = [(change.from_, change.meter, "", change.facts) for change in changes if change.meter in meters]
    for day, meter, unit, facts in sorted([*sales, *own], key=lambda change: change[0]):
        if facts:
            register.change(meter, day, facts)
        elif register.on(meter, day).participant == units.on(unit, day - DAY).participant:
            register.change(meter, day, {"participant": units.on(unit, day).participant})
    return register
