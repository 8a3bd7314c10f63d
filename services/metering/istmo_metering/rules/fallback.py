"""Which source gives each hour (RC 14.3.1.1)."""

from collections.abc import Mapping

import numpy as np

from istmo_exact.arrays import MISSING, Array
from istmo_market.metering.meters import SOURCES, Source


def accepted_hours(channels: Mapping[tuple[Source, int], Array], shape: tuple[int, int]) -> tuple[Array, Array]:
    """Each meter-hour's Wh and source: the first that covers all 60 minutes. Sources are never mixed in an hour."""
    energy_wh, sources = np.full((2, *shape), MISSING, np.int64)
    for source in sorted({source for source, _ in channels}, key=SOURCES.index, reverse=True):
        total_wh, covered = np.zeros((2, *shape), np.int64)
        for (channel_source, minutes), intervals in channels.items():
            if channel_source == source:
                parts = intervals.reshape(*shape, -1)
                ones = np.ones(parts.shape[2], np.int64)
                total_wh += np.maximum(parts, 0) @ ones
                covered += (parts != MISSING) @ (ones * minutes)
        whole = covered == 60
        np.copyto(energy_wh, total_wh, where=whole)
        np.copyto(sources, SOURCES.index(source), where=whole)
    return energy_wh, sources
