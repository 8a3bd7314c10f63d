"""One meter's readings for one month, folded from its events."""

import numpy as np

from istmo_eventlog.state import Fold
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import hour_count
from istmo_market.metering.meters import Readings, ReadingsRecorded, Source

Channels = dict[tuple[Source, int], Array]
"""By source and interval length: the Wh of each interval of the month."""

_TICK = 5


def with_readings(channels: Channels, block: Readings) -> Channels:
    """A new reading replaces whatever it overlaps from the same source, at any interval length."""
    fresh = np.full(hour_count(block.month) * 60 // block.minutes, MISSING, np.int64)
    fresh[block.first : block.first + len(block.wh)] = block.wh
    given = fresh != MISSING
    updated = {**channels, (block.source, block.minutes): fresh}
    for (source, minutes), old in channels.items():
        if source == block.source and minutes == block.minutes:
            updated[source, minutes] = np.where(given, fresh, old)
        elif source == block.source:
            overlapped = given.repeat(block.minutes // _TICK).reshape(-1, minutes // _TICK).any(axis=1)
            updated[source, minutes] = np.where(overlapped, MISSING, old)
    return updated


def evolve(channels: Channels, event: ReadingsRecorded) -> Channels:
    return with_readings(channels, event.readings)


CHANNELS: Fold[Channels] = Fold((ReadingsRecorded,), dict, evolve, kept=5000)
"""Feeds send every meter every hour. Were fewer kept than there are meters, each hour would read the month again."""
