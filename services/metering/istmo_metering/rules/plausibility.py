"""Which well-formed readings a person should look at (RC 14.2.1.2). Nothing here changes a reading.

Arrays have a row for each meter and a column for each hour, and `MISSING` where there is no reading.
"""

from fractions import Fraction

import numpy as np

from istmo_exact.arrays import MISSING, Array, Mask, portion


def usual_wh(wh: Array) -> Array:
    """Each meter's median over the hours in which it has some energy; 0 if there is none."""
    ordered, count = np.sort(wh, axis=1), (wh > 0).sum(axis=1)
    middle: Array = ordered[np.arange(len(wh)), wh.shape[1] - 1 - count // 2]
    return np.maximum(middle, 0)


def stuck(wh: Array, hours: int) -> Mask:
    """Runs of at least that many equal hours. Zero is not stuck: an idle plant reads zero for weeks."""
    found = np.zeros(wh.shape, bool)
    repeats = (wh[:, 1:] == wh[:, :-1]) & (wh[:, 1:] > 0)
    for at in np.flatnonzero(repeats.sum(axis=1) >= max(hours - 1, 1)):
        run = np.cumsum(np.append(True, ~repeats[at]))
        found[at] = np.bincount(run)[run] >= max(hours, 2)
    return found


def at_its_limit(output_wh: Array, limit_w: Array) -> Mask:
    """Within a tenth of what the unit declared, less its reserve. Base load is flat, and is not a stuck meter."""
    return (limit_w > 0) & (10 * output_wh >= 9 * limit_w)


def far_apart(wh: Array, other_wh: Array, tolerance: Fraction, usual: Array) -> Mask:
    """By more than that share of the hour's energy, or of the usual energy where that is more."""
    apart: Mask = abs(wh - other_wh) > portion(np.maximum(wh, usual), tolerance)
    apart[(wh == MISSING) | (other_wh == MISSING)] = False
    return apart


def losses_out_of_range(injection_wh: Array, withdrawal_wh: Array, most: Fraction) -> Mask:
    """Below nothing, or above that share of the injection. Exactly on either bound is in range."""
    losses_wh = injection_wh - withdrawal_wh
    return (losses_wh < 0) | (losses_wh > portion(injection_wh, most))
