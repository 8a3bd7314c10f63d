"""What others ask of a month's readings: those in force, each hour's energy, and the events that brought them."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, cast

import numpy as np

from istmo_eventlog.envelope import Entry, stream_name
from istmo_eventlog.messages import Cut, plain_json
from istmo_eventlog.state import Fold, State
from istmo_exact.arrays import MISSING, Array
from istmo_market.metering.book import FOR_SETTLING, WHOLE, Book, book
from istmo_market.metering.intervals import IntervalsRecorded, span_of
from istmo_market.metering.meters import (
    PARTITIONS,
    SOURCES,
    HoursAccepted,
    Intervals,
    Readings,
    ReadingsRecorded,
    partition_of,
)


class Accepted(NamedTuple):
    """A meter's month, hour by hour, `MISSING` where no source covers it. Read it at once, and do not change it."""

    wh: Array
    sources: Array


def books(state: State, fold: Fold[Book], month: str, meters: Collection[str] | None = None) -> Iterator[Book]:
    return (book(state, fold, month, partition) for partition in _partitions(meters))


def accepted(state: State, month: str, meters: Collection[str] | None = None) -> dict[str, Accepted]:
    """Of all meters or of some: those that have ever had an hour accepted in the month."""
    return {
        meter: Accepted(one.wh.values[one.wh.row[meter]], one.sources.values[one.sources.row[meter]])
        for one in books(state, FOR_SETTLING, month, meters)
        for meter in (one.wh.row if meters is None else meters)
        if meter in one.wh.row
    }


def readings_in_force(state: State, month: str, meters: Collection[str] | None = None) -> list[Readings]:
    """As last corrected, less what was withdrawn: a block for each meter, source and interval length, in that order."""
    found = []
    for one in books(state, WHOLE, month, meters):
        for (source, minutes), grid in (one.channels if meters is None else one.channels_for(meters)).items():
            for meter in grid.row.keys() if meters is None else grid.row.keys() & meters:
                wh = grid.values[grid.row[meter]]
                if span := span_of(wh != MISSING):
                    own = {"meter": meter, "month": month, "source": source, "minutes": minutes}
                    found.append(Readings.model_validate(own | {"first": span.start, "wh": wh[span].copy()}))
    return sorted(found, key=lambda block: (block.meter, SOURCES.index(block.source), block.minutes))


def months_with_readings(state: State) -> list[str]:
    kinds = (ReadingsRecorded, IntervalsRecorded)
    return sorted({place.subject[1:8] for kind in kinds for place in state.places(kind)})


def hours_changed_since(state: State, month: str, cut: Cut) -> bool:
    """A reading that leaves every accepted hour as it was is no change."""
    blocks = (state.entry(place).message() for place in state.places_after(cut, IntervalsRecorded, month))
    return bool(state.places_after(cut, HoursAccepted, month)) or any(cast(IntervalsRecorded, e).hours for e in blocks)


def meters_changed_since(state: State, month: str, cut: Cut) -> set[str]:
    """Those that have had an hour accepted anew."""
    places = (place for kind in (HoursAccepted, IntervalsRecorded) for place in state.places_after(cut, kind, month))
    events = (IntervalsRecorded.of(cast(IntervalsRecorded, state.entry(place).message())) for place in places)
    return {meter for event in events for hours in event.hours for meter in hours.meters}


def carriers(state: State, month: str, meters: Collection[str]) -> Iterator[Entry]:
    """The events that recorded or withdrew those meters' readings, each stream in order."""
    streams = {stream_name("metering", partition) for partition in _partitions(meters)}
    places = [place for meter in meters for place in state.places(ReadingsRecorded, month, meter)]
    places += [place for place in state.places(IntervalsRecorded, month) if place.stream in streams]
    spelled = [plain_json(meter) for meter in meters]
    for entry in map(state.entry, sorted(places)):
        if any(name in entry.body for name in spelled) and any(set(b.meters) & set(meters) for b in blocks_in(entry)):
            yield entry


def carrier(state: State, month: str, meter: str, source: str, hour: int) -> Entry:
    """The last event that gave the meter a reading from that source within that hour."""
    for entry in reversed(list(carriers(state, month, [meter]))):
        for block in blocks_in(entry):
            if block.source == source and meter in block.meters:
                start, stop = (max(edge * 60 // block.minutes - block.first, 0) for edge in (hour, hour + 1))
                if np.any(block.rows()[block.meters.index(meter), start:stop] >= 0):
                    return entry
    raise LookupError(f"no event carries hour {hour} of {meter} in {month}")


def blocks_in(entry: Entry) -> tuple[Intervals, ...]:
    return IntervalsRecorded.of(cast(IntervalsRecorded, entry.message())).blocks


def _partitions(meters: Collection[str] | None) -> Collection[int]:
    return range(PARTITIONS) if meters is None else sorted(set(map(partition_of, meters)))
