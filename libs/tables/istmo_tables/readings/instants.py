"""Readings taken at instants, turned into intervals: cumulative registers, and samples of power."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_exact.arrays import Array, times
from istmo_exact.quantities import scaled
from istmo_tables import dates, limits
from istmo_tables.across import STEPS
from istmo_tables.faults import stop
from istmo_tables.reader import Reader
from istmo_tables.readings.grid import Points
from istmo_tables.sections import Layout


def runs(reader: Reader[Any], layout: Layout, points: Points) -> Iterator[Points]:
    """Those of each meter, source and serial number, in order of time. An instant that is repeated counts once."""
    points = points.only(np.lexsort((points.time, points.serial, points.source, points.meter)))
    edges = np.flatnonzero(np.diff(points.meter) | np.diff(points.source) | np.diff(points.serial)) + 1
    for start, end in zip([0, *edges], [*edges, len(points.value)], strict=True):
        run = points.only(slice(start, end))
        again = np.diff(run.time) == 0
        for at in np.flatnonzero(again & (np.diff(run.value) != 0)).tolist():
            cause = f"{dates.label(run.time[at])} is given twice, with different values: here and in row {run.row[at]}"
            hint = "; if the meter was swapped, add a column `serial`"
            reader.fault(run.row[at + 1], layout.label(run.column[at + 1]), cause + hint)
        yield run.only(np.append(True, ~again))


def from_register(reader: Reader[Any], layout: Layout, run: Points, name: str, places: int, to_wh: Fraction) -> Points:
    """Each step between two readings that bound an interval. A longer step's energy has no hour, and is left out."""
    steps = np.diff(run.value)
    largest = int(steps.max(initial=0))
    for at in np.flatnonzero(steps < 0).tolist():
        stated = reader.options.rollover
        top = scaled(stated, places) if stated else 10 ** len(str(run.value[at]))
        step = int(steps[at]) + top
        if run.value[at] < top and step <= (min(10 * largest or top, top // 2) if stated else 2 * largest):
            reader.notice(f"the register of {name} rolls over at {top // 10**places:,} in row {run.row[at + 1]}")
            steps[at] = step
        else:
            steps[at] = 0
            reader.fault(
                run.row[at + 1],
                layout.label(run.column[at + 1]),
                f"the register of {name} falls from what it was in row {run.row[at]}"
                + (", and --rollover does not explain it" if stated else ": if it rolled over, use --rollover")
                + "; if the meter was swapped, add a column `serial` that tells the two apart",
            )
    if (off := run.time % 300 != 0).any():
        reader.faults(run.row[off], None, "is not at the edge of an interval, which a register's reading must be")
    total = np.cumsum(np.append(run.value[0], steps))
    seconds, start = np.diff(run.time), run.time[:-1]
    bounded = np.isin(seconds, np.array(STEPS) * 60) & (start % seconds == 0)
    if not len(steps) or not bounded.all():
        where = f"after {dates.label(start[~bounded][0])}" if len(steps) else "from one reading alone"
        reader.notice(f"the register of {name} gives no interval {where}, so that energy is missing")
    wh = np.diff(times(total, to_wh.numerator, to_wh.denominator))
    return run.only(slice(1, None))._replace(value=wh, time=start, minutes=seconds // 60).only(bounded)


def from_samples(reader: Reader[Any], run: Points, name: str, minutes: int, to_w: Fraction) -> Points:
    """Each sample holds until the next (RC 14.3.1.1 a). An interval that they do not cover whole stays missing."""
    step, held = minutes * 60, np.diff(run.time)
    first, last = -(-int(run.time[0]) // step), int(run.time[-1]) // step
    if last - first > limits.HELD_VALUES:
        raise stop(f"has samples of {name} that span more than {limits.HELD_VALUES:,} intervals", run.row[0])
    edges = np.arange(first, last + 1) * step
    before = np.searchsorted(run.time, edges, "right") - 1
    since = edges - run.time[before]

    def between_edges(rate: Array, kind: type) -> Any:
        rate = rate.astype(kind)
        return np.diff(np.append(0, np.cumsum(rate[:-1] * held))[before] + rate[before] * since)

    unknown = np.append(held > reader.options.max_gap * 60, False).astype(np.int64)
    whole = between_edges(unknown, np.int64) == 0
    energy = between_edges(run.value, object) * to_w.numerator
    wh = np.minimum((2 * energy + to_w.denominator * 3600) // (to_w.denominator * 7200), 1 << 62).astype(np.int64)
    if not whole.all():
        reader.notice(
            f"the samples of {name} are more than {reader.options.max_gap} minutes apart (--max-gap) around "
            f"{dates.label(edges[1:][~whole][0])}, so {int((~whole).sum()):,} intervals are missing"
        )
    if run.time[0] % step or run.time[-1] % step or not len(wh):
        reader.notice(f"the samples of {name} cover only part of their first or last interval, which is left out")
    lengths = np.broadcast_to(minutes, len(wh))
    return run.only(before[:-1])._replace(value=wh, time=edges[:-1], minutes=lengths).only(whole)
