"""What the market knows, against which a file's evidence is held. Each part is looked up only if it is asked for."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from istmo_eventlog.state import State
from istmo_exact.calendar import add_months
from istmo_exact.quantities import micro
from istmo_market.contracts.registry import UNITS, Unit, today
from istmo_market.metering.meters import METERS, Meter
from istmo_market.metering.readings import accepted, months_with_readings


class Known:
    def __init__(self, state: State) -> None:
        self.state = state
        self.rows: Mapping[str, Sequence[Any]] = {}
        """The import's own, once they are read."""

    @cached_property
    def _units(self) -> dict[str, Unit]:
        return UNITS.index(self.state) | {row.unit: row for row in self.rows.get(UNITS.name, ())}

    def effective_w(self, meter: Meter) -> int:
        """0 for a meter that is not a unit's output."""
        unit = self._units.get(meter.unit) if meter.unit and meter.direction == "injection" else None
        return micro(unit.effective_mw) if unit else 0

    def highest_wh(self, meter: Meter, month: str) -> int:
        """Its largest hour in that month or the one before; failing that, what its unit can make; else 0."""
        months = (accepted(self.state, one, [meter.meter]) for one in (month, add_months(month, -1)))
        return max([0, *(int(hours.wh.max()) for one in months for hours in one.values())]) or self.effective_w(meter)

    @cached_property
    def shortest_minutes(self) -> int:
        """Of any meter's intervals."""
        return min((m.minutes for m in (*METERS.rows(self.state), *self.rows.get(METERS.name, ()))), default=60)

    @cached_property
    def _months(self) -> set[int]:
        clock = today(self.state)
        return {int(m[:4]) * 12 + int(m[5:7]) for m in (*months_with_readings(self.state), *[str(clock)] * bool(clock))}

    def nearness(self, day: dt.date) -> int:
        """To the market's readings or its clock: 2 within three months, 1 within two years, else 0."""
        apart = min((abs(day.year * 12 + day.month - month) for month in self._months), default=99)
        return (apart <= 3) + (apart <= 24)
