"""Which source gives each hour (RC 14.3.1.1)."""

from collections.abc import Mapping, Sequence

import numpy as np

from istmo_exact.arrays import MISSING, Array, Mask
from istmo_market.metering.meters import SOURCES, Source


def accepted_hours(channels: Mapping[tuple[Source, int], Array], shape: tuple[int, int]) -> tuple[Array, Array]:
    """Each meter-hour's Wh and source: the first that covers all 60 minutes. Sources are never mixed in an hour."""
    energy_wh, sources = np.full((2, shape[0] * shape[1]), MISSING, np.int64)
    lacking: Array | slice = slice(None)
    for rank, source in enumerate(SOURCES):
        if own := [wh.reshape(-1, 60 // minutes)[lacking] for (its, minutes), wh in channels.items() if its == source]:
            total_wh, whole = _covered(own)
            energy_wh[lacking], sources[lacking] = np.where(whole, total_wh, MISSING), np.where(whole, rank, MISSING)
            lacking = np.flatnonzero(sources == MISSING)
    return energy_wh.reshape(shape), sources.reshape(shape)


def _covered(lengths: Sequence[Array]) -> tuple[Array, Mask]:
    """Each array has a row for each hour, and a column for each of its intervals."""
    if len(lengths) == 1:
        total_wh = least = lengths[0][:, 0]
        for wh in lengths[0].T[1:]:
            total_wh, least = total_wh + wh, np.minimum(least, wh)
        return total_wh, least != MISSING
    total_wh, minutes = np.zeros((2, len(lengths[0])), np.int64)
    for intervals in lengths:
        for wh in intervals.T:
            total_wh += np.maximum(wh, 0)
            minutes += (wh != MISSING) * (60 // intervals.shape[1])
    return total_wh, minutes == 60
