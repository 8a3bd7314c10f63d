"""The readings and accepted hours of one partition's meters in one month, folded from its events."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from istmo_eventlog.envelope import stream_name
from istmo_eventlog.state import Fold, State
from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import hour_count
from istmo_market.metering.intervals import Hours, IntervalsRecorded, IntervalsRestated
from istmo_market.metering.meters import PARTITIONS, SOURCES, HoursAccepted, Intervals, ReadingsRecorded, Source

_TICK = 5
"""Minutes. Every interval is a whole number of them."""
_MOST_WAITING = 400


class Grid:
    """A row for each meter that has been written to. Row 0 stays `MISSING`, and stands for all the others."""

    def __init__(self, width: int, kind: type[np.signedinteger[Any]] = np.int64) -> None:
        self.row: dict[str, int] = {}
        self.values: Array = np.full((1, width), MISSING, kind)

    def read(self, meters: Sequence[str], span: slice) -> Array:
        return self.values[[self.row.get(meter, 0) for meter in meters], span]

    def clear(self, meters: Sequence[str], span: slice) -> None:
        self.values[[self.row.get(meter, 0) for meter in meters], span] = MISSING

    def write(self, meters: Sequence[str], span: slice, values: Array) -> None:
        rows = self.rows_for(meters)
        self.values[rows, span] = values

    def rows_for(self, meters: Sequence[str]) -> list[int]:
        """Adds those that it lacks."""
        row, had = self.row, len(self.row) + 1
        rows = [row.get(meter) or row.setdefault(meter, len(row) + 1) for meter in meters]
        if len(row) >= len(self.values):
            grown = np.empty((2 * len(row) + 1, self.values.shape[1]), self.values.dtype)
            grown[:had], self.values = self.values[:had], grown
        if len(row) >= had:
            self.values[had : len(row) + 1] = MISSING
        return rows


class Channels(dict[tuple[Source, int], Grid]):
    """By source and interval length, the Wh of each interval in some consecutive hours of a month."""

    def __init__(self, hours: slice) -> None:
        self.hours = hours

    def grid(self, source: Source, minutes: int) -> Grid:
        if (source, minutes) not in self:
            self[source, minutes] = Grid((self.hours.stop - self.hours.start) * 60 // minutes)
        return self[source, minutes]

    def columns(self, hours: slice, minutes: int) -> slice:
        return slice((hours.start - self.hours.start) * 60 // minutes, (hours.stop - self.hours.start) * 60 // minutes)

    def of(self, meters: Sequence[str], hours: slice) -> dict[tuple[Source, int], Array]:
        """A copy, with a row for each meter, of the channels that any of them has."""
        return {
            channel: grid.read(meters, self.columns(hours, channel[1]))
            for channel, grid in self.items()
            if not grid.row.keys().isdisjoint(meters)
        }

    def part(self, meters: Sequence[str], hours: slice) -> "Channels":
        part = Channels(hours)
        for channel, wh in self.of(meters, hours).items():
            part.grid(*channel).write(meters, slice(None), wh)
        return part

    def put(self, block: Intervals) -> None:
        """An interval replaces, or withdraws, whatever it overlaps from the same source, at any interval length."""
        first, meters = block.first - self.hours.start * 60 // block.minutes, block.meters
        grid, span = self.grid(block.source, block.minutes), slice(first, first + block.count)
        if block.cells is not None:
            rows, columns = np.divmod(block.cells, block.count)
            at = np.array(grid.rows_for(meters))[rows]
            grid.values[at, first + columns] = np.where(
                block.wh == MISSING, grid.values[at, first + columns], block.wh.clip(MISSING)
            )
        elif block.wh.min() >= 0:
            grid.write(meters, span, block.rows())
        else:
            wh = block.rows()
            grid.write(meters, span, np.where(wh == MISSING, grid.read(meters, span), np.maximum(wh, MISSING)))
        for (source, minutes), grid in self.items():
            if source == block.source and minutes != block.minutes and not grid.row.keys().isdisjoint(meters):
                span = self.columns(block.hours, minutes)
                overlapped = regrouped(padded(block) != MISSING, block.minutes, minutes)
                grid.write(meters, span, np.where(overlapped, MISSING, grid.read(meters, span)))


def padded(block: Intervals) -> Array:
    """A block's rows, filled out to whole hours."""
    hours, each = block.hours, 60 // block.minutes
    whole = np.full((len(block.meters), (hours.stop - hours.start) * each), MISSING, np.int64)
    whole[:, block.first % each : block.first % each + block.count] = block.rows()
    return whole


def regrouped(where: Mask, minutes: int, others: int) -> Mask:
    """In whole hours, the intervals of another length that overlap these."""
    return np.asarray(where.repeat(minutes // _TICK, axis=1).reshape(len(where), -1, others // _TICK).any(axis=2))


class Book:
    """It keeps the readings of `kept` sources only. Read it at once, and do not change it."""

    def __init__(self, kept: Collection[Source]) -> None:
        self._kept, self.month = kept, ""
        self._channels, self.wh, self.sources = Channels(slice(0, 0)), Grid(0), Grid(0)
        self._waiting: list[Intervals | Hours] = []
        """Blocks that no reader has needed yet. `Hours` stands for clearing them."""

    @property
    def channels(self) -> Channels:
        waiting, self._waiting = self._waiting, []
        return self._with(waiting)

    def channels_for(self, meters: Collection[str]) -> Channels:
        """Right for those meters, and maybe behind for others."""
        wanted, needed, rest = set(meters), [], []
        for block in reversed(self._waiting):
            if wanted.isdisjoint(block.meters):
                rest.append(block)
            else:
                needed.append(block)
                wanted.update(block.meters)
        self._waiting = rest[::-1]
        return self._with(needed[::-1])

    def _with(self, blocks: Sequence[Intervals | Hours]) -> Channels:
        for block in blocks:
            if isinstance(block, Intervals):
                self._channels.put(block)
            else:
                for (_, minutes), grid in self._channels.items():
                    grid.clear(block.meters, self._channels.columns(block.span, minutes))
        return self._channels

    def open(self, month: str) -> Self:
        if not self.month:
            self.month, count = month, hour_count(month)
            self._channels, self.wh, self.sources = Channels(slice(0, count)), Grid(count), Grid(count, np.int8)
        return self

    def evolve(self, event: ReadingsRecorded | HoursAccepted | IntervalsRecorded | IntervalsRestated) -> Self:
        return self.restate(event) if isinstance(event, IntervalsRestated) else self.record(IntervalsRecorded.of(event))

    def record(self, event: IntervalsRecorded) -> Self:
        return self.open(event.month)._take(event.blocks, event.hours)

    def restate(self, event: IntervalsRestated) -> Self:
        self.open(event.month)._waiting.append(event.hours)
        return self._take(event.blocks, [event.hours])

    def _take(self, blocks: Sequence[Intervals], accepted: Sequence[Hours]) -> Self:
        self._waiting += [block for block in blocks if block.source in self._kept]
        if len(self._waiting) > _MOST_WAITING:
            self._with(self._waiting)
            self._waiting = []
        for hours in accepted:
            meters, span = hours.meters, hours.span
            self.wh.write(meters, span, hours.wh.reshape(len(meters), -1))
            self.sources.write(meters, span, hours.sources.reshape(len(meters), -1))
        return self


B = TypeVar("B", bound=Book)


def book_fold(empty: Callable[[], B], months: int) -> Fold[B]:
    events = (ReadingsRecorded, HoursAccepted, IntervalsRecorded)
    return Fold(events, empty, Book.evolve, kept=months * PARTITIONS, summary=IntervalsRestated)


WHOLE = book_fold(partial(Book, SOURCES), months=1)
FOR_SETTLING = book_fold(partial(Book, ("backup", "scada")), months=3)
"""The accepted hours, and the readings that they are checked against."""


def book(state: State, fold: Fold[B], month: str, partition: int) -> B:
    return state.fold(fold, month, stream=stream_name("metering", partition))
