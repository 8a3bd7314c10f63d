"""One meter's month: each hour's energy and source, the readings behind it, and the events that brought them."""

import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import DAY, hours_within
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.metering.book import padded
from istmo_market.metering.meters import SOURCES, Readings, Source
from istmo_market.metering.readings import accepted, blocks_in, carriers, readings_in_force


class Coverage:
    """Of all meters. An hour is missing only once its day is over."""

    def __init__(self, state: State, month: str, present: dt.date) -> None:
        self.state, self.month, self._metered = state, month, MonthEnergy(state, month).metered
        self.row, self.sources = self._metered.row, self._metered.sources
        self.awaited: Mask = self._metered.uncovered
        self.missing: Mask = self.awaited.copy()
        self.missing[:, hours_within(month, None, present - DAY).stop :] = False

    def wh(self, meter: str) -> Array:
        """`MISSING` with no reading, or while the meter is out of service."""
        hours = accepted(self.state, self.month, [meter]).get(meter)
        return np.where(self.sources[self.row[meter]] == MISSING, MISSING, hours.wh if hours else np.int64(MISSING))


class Delivery(NamedTuple):
    """What one event said of the meter, from one source."""

    entry: Entry
    source: Source
    minutes: int
    hours: slice
    wh: Array
    """A row for each of those hours and a column for each interval: a reading, `MISSING` or `WITHDRAWN`."""

    def of_hour(self, hour: int) -> list[int]:
        """Nothing, if it is silent on that hour."""
        values: list[int] = self.wh[hour - self.hours.start].tolist() if self.covers(hour) else []
        return values if any(wh != MISSING for wh in values) else []

    def covers(self, hour: int) -> bool:
        return bool(self.hours.start <= hour < self.hours.stop)


class Interval(NamedTuple):
    minutes: int
    end: int
    """In minutes from the start of its day."""
    wh: int
    entry: Entry


class MeterMonth:
    """Hours are counted from 0 at the month's start."""

    def __init__(self, coverage: Coverage, meter: str) -> None:
        self.state, self.month, self.meter, row = coverage.state, coverage.month, meter, coverage.row[meter]
        self.wh, self.sources = coverage.wh(meter), coverage.sources[row]
        self.missing, self.awaited = coverage.missing[row], coverage.awaited[row]

    def source(self, hour: int) -> Source | None:
        return None if self.sources[hour] == MISSING else SOURCES[int(self.sources[hour])]

    @cached_property
    def deliveries(self) -> list[Delivery]:
        """Oldest first."""
        return list(self._deliveries())

    def _deliveries(self) -> Iterator[Delivery]:
        for entry in carriers(self.state, self.month, [self.meter]):
            for block in (block for block in blocks_in(entry) if self.meter in block.meters):
                wh = padded(block)[block.meters.index(self.meter)].reshape(-1, 60 // block.minutes).copy()
                yield Delivery(entry, block.source, block.minutes, block.hours, wh)

    def intervals(self, hour: int) -> dict[Source, list[Interval]]:
        """The readings in force within an hour, by source in order of preference (RC 14.3.1.1)."""
        found: dict[Source, list[Interval]] = {}
        said = [one for one in reversed(self.deliveries) if one.covers(hour)]
        for block in self._in_force:
            each = 60 // block.minutes
            alike = [one for one in said if (one.source, one.minutes) == (block.source, block.minutes)]
            for part in range(each):
                at = hour * each + part - block.first
                if 0 <= at < len(block.wh) and block.wh[at] != MISSING:
                    entry = next(one.entry for one in alike if one.wh[hour - one.hours.start, part] >= 0)
                    end = hour % 24 * 60 + (part + 1) * block.minutes
                    found.setdefault(block.source, []).append(Interval(block.minutes, end, int(block.wh[at]), entry))
        return {source: sorted(some, key=lambda one: one.end) for source, some in found.items()}

    @cached_property
    def _in_force(self) -> list[Readings]:
        return readings_in_force(self.state, self.month, [self.meter])


def whole_wh(intervals: list[Interval]) -> int | None:
    """The hour's energy by one source; None unless it covers all 60 minutes."""
    return sum(one.wh for one in intervals) if sum(one.minutes for one in intervals) == 60 else None
