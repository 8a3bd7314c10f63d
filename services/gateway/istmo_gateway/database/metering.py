"""What metering's events do to the stored days: those that they touch are read, changed as a book is, and put back."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import days_of
from istmo_gateway.database.relations import listed, unlisted
from istmo_gateway.database.schema import METER_DAYS, READING_DAYS
from istmo_gateway.database.sql import Change, Columns, Delete, Insert
from istmo_market.metering.book import Book
from istmo_market.metering.intervals import IntervalsRecorded
from istmo_market.metering.meters import SOURCES, HoursAccepted, ReadingsRecorded

NAMES = frozenset(kind.__name__ for kind in (ReadingsRecorded, HoursAccepted, IntervalsRecorded))

Rows = Sequence[Sequence[Any]]


class MonthOfChanges:
    def __init__(self, month: str, events: Sequence[IntervalsRecorded]) -> None:
        self._month, self._events, self._dates = month, events, days_of(month)
        spans = [(block.meters, block.hours) for event in events for block in event.blocks]
        spans += [(hours.meters, hours.span) for event in events for hours in event.hours]
        days = {(meters, range(span.start // 24, (span.stop + 23) // 24)) for meters, span in spans}
        self._touched = sorted({(meter, day) for meters, some in days for meter in meters for day in some})
        meters, dates = [meter for meter, _ in self._touched], [self._dates[day] for _, day in self._touched]
        self._keys: Columns = {"meter": meters, "date": dates}
        sources = sorted({block.source for event in events for block in event.blocks})
        each = {name: values * len(sources) for name, values in self._keys.items()}
        each["source"] = [source for source in sources for _ in meters]
        self.touched = (Delete(READING_DAYS, [], each), Delete(METER_DAYS, [], self._keys))
        """The stored rows that may change."""

    def changes(self, readings: Rows, hours: Rows) -> Iterator[Change]:
        """Given the rows that are `touched`."""
        book = Book(SOURCES).open(self._month)
        for meter, source, date, minutes, wh in readings:
            book.channels.grid(source, minutes).write([meter], _columns(date, minutes), unlisted(wh))
        for meter, date, source, wh in hours:
            day, span = unlisted(wh), _columns(date, 60)
            for grid, values in ((book.wh, day), (book.sources, SOURCES.index(source))):
                grid.write([meter], span, np.where(day == MISSING, grid.read([meter], span), values))
        for event in self._events:
            book.evolve(event)
        meters = sorted(set(self._keys["meter"]))
        row = {meter: at for at, meter in enumerate(meters)}
        days = np.array([row[meter] * len(self._dates) + day for meter, day in self._touched])
        whole, count = book.channels.hours, len(meters) * len(self._dates)
        yield from (rows for rows, had in zip(self.touched, (readings, hours), strict=True) if had)
        for (source, minutes), wh in sorted(book.channels.of(meters, whole).items()):
            yield Insert(
                READING_DAYS, {"source": source, "minutes": minutes}, self._rows("kwh", wh.reshape(count, -1)[days])
            )
        wh, sources = (grid.read(meters, whole).reshape(count, 24)[days] for grid in (book.wh, book.sources))
        for rank, source in enumerate(SOURCES):
            yield Insert(METER_DAYS, {"source": source}, self._rows("mwh", np.where(sources == rank, wh, MISSING)))

    def _rows(self, field: str, wh: Array) -> Columns:
        """Of the touched days that have any value."""
        some = np.flatnonzero((wh != MISSING).any(axis=1)).tolist()
        keys = {name: [values[at] for at in some] for name, values in self._keys.items()}
        return keys | {field: [text.replace(str(MISSING), "null") for text in listed(wh[some])]}


def months_of_changes(entries: Sequence[Entry]) -> list[MonthOfChanges]:
    months: dict[str, list[IntervalsRecorded]] = {}
    for entry in entries:
        if entry.name in NAMES:
            event = IntervalsRecorded.of(cast(IntervalsRecorded, entry.message()))
            months.setdefault(event.month, []).append(event)
    return [MonthOfChanges(month, events) for month, events in months.items()]


def _columns(date: dt.date | str, minutes: int) -> slice:
    day, count = int(str(date)[8:]), 1440 // minutes
    return slice((day - 1) * count, day * count)
