"""Changes to readings, as arrays. A reading becomes a row only to be shown."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import first_day
from istmo_exact.quantities import fixed, shortest
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift
from istmo_market.metering.book import WHOLE, book, padded, regrouped
from istmo_market.metering.intervals import IntervalsRecorded, span_of
from istmo_market.metering.meters import METERS, Intervals, Readings, ReadingsRecorded, Source, joined, partition_of
from istmo_market.metering.readings import blocks_in, carriers
from istmo_tables.batch import READINGS

EVENTS = (ReadingsRecorded.__name__, IntervalsRecorded.__name__)


class Reading(Row):
    meter: str
    end: dt.datetime
    source: Source
    kwh: Decimal
    minutes: int


AS_TABLE: Table[Any] = copy(METERS)
"""Readings as a table, to show them as any other's rows. It is not declared: they have messages of their own."""
AS_TABLE.name, AS_TABLE.row, AS_TABLE.key = READINGS, Reading, ("meter", "end", "source")


@dataclass(frozen=True)
class IntervalShifts:
    """A row for each meter of one partition, and a column for each interval of some hours."""

    month: str
    source: Source
    minutes: int
    meters: Sequence[str]
    hours: slice
    before: Array
    after: Array

    @property
    def moved(self) -> Mask:
        return np.asarray(self.before != self.after)

    @property
    def first(self) -> int:
        return int(self.hours.start * 60 // self.minutes)

    def tally(self) -> tuple[int, int, int]:
        moved = self.moved
        new, withdrawn = (int((moved & (wh == MISSING)).sum()) for wh in (self.before, self.after))
        return new, int(moved.sum()) - new - withdrawn, withdrawn

    def only(self, where: Mask) -> Self:
        return replace(self, after=np.where(where, self.after, self.before))

    def standing(self, state: State) -> Array:
        held = book(state, WHOLE, self.month, partition_of(self.meters[0])).channels.of(self.meters, self.hours)
        return held.get((self.source, self.minutes), np.full_like(self.before, MISSING))

    def overlapped(self, state: State, beside: Iterable["IntervalShifts"]) -> Mask:
        """Where the source now has a reading of another length, other than those that `beside` brought."""
        held = book(state, WHOLE, self.month, partition_of(self.meters[0])).channels.of(self.meters, self.hours)
        found = np.zeros(self.before.shape, bool)
        for (source, minutes), wh in held.items():
            if source == self.source and minutes != self.minutes:
                foreign = wh != MISSING
                for other in beside:
                    if other.meters is self.meters and (other.source, other.minutes) == (source, minutes):
                        foreign &= ~other.moved
                found |= regrouped(foreign, minutes, self.minutes)
        return found

    def rows(self) -> Iterator[Shift[Reading]]:
        start = dt.datetime.combine(first_day(self.month), dt.time())
        for at, column in zip(*np.nonzero(self.moved), strict=True):
            end = start + dt.timedelta(minutes=(self.first + int(column) + 1) * self.minutes)
            key: dict[str, Any] = {"meter": self.meters[at], "end": end, "source": self.source, "minutes": self.minutes}
            before, after = (
                () if wh == MISSING else (Reading.model_construct(kwh=shortest(fixed(int(wh), 3)), **key),)
                for wh in (self.before[at, column], self.after[at, column])
            )
            yield Shift(before, after)

    def blocks(self, wh: Array, where: Mask) -> Iterator[Readings]:
        same = {"month": self.month, "source": self.source, "minutes": self.minutes}
        for meter, values, wanted in zip(self.meters, wh, where, strict=True):
            if span := span_of(wanted):
                own = {"meter": meter, "first": self.first + span.start, "wh": np.where(wanted, values, MISSING)[span]}
                yield Readings.model_validate(same | own)

    def history(self, state: State) -> Iterator[tuple[Entry, Array]]:
        """Each event that gave or withdrew any of those that moved, with its values there. Oldest first."""
        moved = self.moved
        rows = {self.meters[at]: at for at in np.flatnonzero(moved.any(axis=1)).tolist()}
        for entry in carriers(state, self.month, rows):
            wh = np.full_like(self.before, MISSING)
            for block in blocks_in(entry):
                start, width = block.first - self.first, block.count
                low, high = max(start, 0), min(start + width, wh.shape[1])
                if (block.source, block.minutes) == (self.source, self.minutes) and low < high:
                    for meter, values in zip(block.meters, block.rows(), strict=True):
                        if meter in rows:
                            wh[rows[meter], low:high] = values[low - start : high - start]
            if ((wh != MISSING) & moved).any():
                yield entry, np.where(moved, wh, MISSING)


def counted(block: Readings) -> int:
    return int(np.count_nonzero(block.wh != MISSING))


def any_in(state: State, month: str) -> bool:
    return bool(state.places(IntervalsRecorded, month) or state.places(ReadingsRecorded, month))


def shifts(before: State, entries: Iterable[Entry]) -> Iterator[IntervalShifts]:
    """Of one decision's events. An interval that one of another length replaced shows as withdrawn."""
    months: dict[str, list[Intervals]] = {}
    for entry in entries:
        months.setdefault(entry.subject[1:8], []).extend(blocks_in(entry))
    for month, blocks in months.items():
        if not blocks:
            continue
        meters = sorted({meter for block in blocks for meter in block.meters})
        hours = slice(min(block.hours.start for block in blocks), max(block.hours.stop for block in blocks))
        part = book(before, WHOLE, month, partition_of(meters[0])).channels_for(meters).part(meters, hours)
        old = part.of(meters, hours)
        for block in blocks:
            part.put(block)
        for channel, wh in part.of(meters, hours).items():
            some = IntervalShifts(month, *channel, meters, hours, old.get(channel, np.full_like(wh, MISSING)), wh)
            if some.moved.any():
                yield some


def never_given(state: State, keys: Iterable[Readings]) -> Iterator[Reading]:
    """Of intervals to withdraw, the first of each block in which no source's reading, or withdrawal, is known."""
    for key in keys:
        block = joined([key])
        channels = book(state, WHOLE, key.month, partition_of(key.meter)).channels.of([key.meter], block.hours)
        wanted = padded(block) != MISSING
        for (source, minutes), wh in channels.items():
            if source == key.source:
                wanted &= ~regrouped(wh != MISSING, minutes, key.minutes)
        if wanted.all(where=padded(block) != MISSING):
            blank = np.full(wanted.shape, MISSING)
            asked = IntervalShifts(key.month, key.source, key.minutes, [key.meter], block.hours, blank, padded(block))
            if not any(asked.history(state)):
                yield next(asked.rows()).after[0]
