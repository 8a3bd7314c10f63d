"""Which source gives each hour (RC 14.3.1.1)."""

from collections.abc import Mapping

import numpy as np

from istmo_exact.arrays import MISSING, Array
from istmo_market.metering.meters import SOURCES, Source


def accepted_hours(channels: Mapping[tuple[Source, int], Array], hours: int) -> tuple[Array, Array]:
    """Each hour's Wh and source: the first that covers all 60 minutes. Sources are never mixed in an hour."""
    energy_wh, sources = np.full(hours, MISSING, np.int64), np.full(hours, MISSING, np.int64)
    for source in sorted({source for source, _ in channels}, key=SOURCES.index, reverse=True):
        total_wh, covered = np.zeros(hours, np.int64), np.zeros(hours, np.int64)
        for (channel_source, minutes), intervals in channels.items():
            if channel_source == source:
                for part in intervals.reshape(hours, -1).T:
                    total_wh += np.maximum(part, 0)
                    covered += (part != MISSING) * minutes
        whole = covered == 60
        energy_wh, sources = (
            np.where(whole, total_wh, energy_wh),
            np.where(whole, SOURCES.index(source), sources),
        )
    return energy_wh, sources
