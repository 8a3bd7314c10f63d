"""Readings taken at instants, turned into intervals: cumulative registers, and samples of power."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from istmo_exact.arrays import Array, peak, times
from istmo_exact.quantities import fixed, plain, scaled
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter
from istmo_tables import dates, limits
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import Stop, hinted, stop
from istmo_tables.headers import Layout
from istmo_tables.reader import ROWS_NAMED, Reader
from istmo_tables.readings.grid import Points
from istmo_tables.readings.times import STEP_SECONDS

AROUND = 300
"""The readings on each side of a register's fall in which it is looked for where it came from, or goes back to."""
MOST_FALLS = 2000

_SWAPPED = Phrase("if the meter was swapped, add a column `serial` that tells the two apart")


class Scale(NamedTuple):
    places: int
    """The decimal places that are read."""
    factor: Fraction
    """The Wh or W in the last of them."""


def runs(reader: Reader[Any], layout: Layout, points: Points) -> Iterator[Points]:
    """Those of each meter, source and serial number, in order of time. An instant that is repeated counts once."""
    whose = points.meter * 8 + points.source
    if points.serial.strides != (0,):
        whose = np.unique(whose << 32 | points.serial, return_inverse=True)[1]
    keys = whose << 34 | points.time
    order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else None
    edges = (np.flatnonzero(np.diff(whose if order is None else whose[order])) + 1).tolist()
    del whose, keys
    if len(edges) >= limits.RUNS:
        raise stop(Phrase("has more than {most:,} meters or serial numbers; split it", most=limits.RUNS))
    for start, end in zip([0, *edges], [*edges, len(points.value)], strict=True):
        run = points.only(slice(start, end) if order is None else order[start:end])
        again = np.diff(run.time) == 0
        for at in np.flatnonzero(again & (np.diff(run.value) != 0))[: ROWS_NAMED * 10].tolist():
            there, when = Phrase("row {row}", row=int(run.row[at])), dates.label(run.time[at])
            cause = Phrase("{what} is given twice, with different values: here and in {there}", what=when, there=there)
            reader.fault(run.row[at + 1], layout.label(run.column[at + 1]), hinted(cause, _SWAPPED))
        yield run.only(np.append(True, ~again)) if again.any() else run


def register_steps(reader: Reader[Any], layout: Layout, run: Points, meter: Meter, scale: Scale) -> Array:
    """From each reading to the next, with rollovers made good. One that is at fault is 0."""
    if (off := run.time % 300 != 0).any():
        reader.faults(
            run.row[off], None, Phrase("is not at the edge of an interval, which a register's reading must be")
        )
    steps, seconds = np.diff(run.value), np.diff(run.time)
    falls = np.flatnonzero(steps < 0).tolist()
    if len(falls) > max(MOST_FALLS, len(steps) // 4):
        cause = Phrase(
            "the register of {meter} falls {count:,} times, so it is none", meter=meter.meter, count=len(falls)
        )
        raise stop(cause, row=run.row[falls[0] + 1])
    crossings = {at: _crossings(run.value, at) for at in falls}
    is_ordinary = steps >= 0
    is_ordinary[[step for some in crossings.values() for step in some]] = False
    is_ordinary[:1] &= run.value[0] != 0
    fastest = int((steps[is_ordinary] * 300 // np.maximum(seconds[is_ordinary], 300)).max(initial=0))
    for at in falls:
        jumps = [step for step in crossings[at] if steps[step] > 2 * (fastest + 1) * -(-seconds[step] // 300)]
        try:
            steps[at] += _rollover(reader, run, at, jumps, (fastest + 1) * int(seconds[at]) // 300, meter, scale)
        except Stop as failure:
            steps[at] = 0
            reader.fault(
                run.row[at + 1], layout.label(run.column[at + 1]), failure.faults[0].cause, *failure.faults[0].remedies
            )
    if len(steps) and run.value[0] == 0 and steps[0] > 10 * fastest * seconds[0] // 300:
        hourly = reader.known.highest_wh(meter, dates.label(run.time[0])[:7])
        if int(steps[0]) * scale.factor * 3600 > 2 * hourly * int(seconds[0]) and (hourly or fastest):
            cause = Phrase("the register of {meter} reads 0, and then leaps; delete that row", meter=meter.meter)
            reader.fault(run.row[0], layout.label(run.column[0]), cause)
    return steps


def _crossings(values: Array, at: int) -> list[int]:
    """Around a fall: the step that last rose past where it falls to, and the first to rise past where it fell from."""
    before = np.flatnonzero(values[max(at - AROUND, 0) : at][::-1] <= values[at + 1])[:1]
    after = np.flatnonzero(values[at + 2 : at + 2 + AROUND] >= values[at])[:1]
    return [*(at - 1 - before).tolist(), *(at + 1 + after).tolist()]


def _rollover(
    reader: Reader[Any], run: Points, at: int, jumps: list[int], largest: int, meter: Meter, scale: Scale
) -> int:
    """The value at which it returned to zero. Raises `Stop` unless the step that this gives is like the others."""
    high, low, row, stated = int(run.value[at]), int(run.value[at + 1]), int(run.row[at]), reader.options.rollover
    falls = Phrase("the register of {meter} falls from what it was in row {row}", meter=meter.meter, row=row)
    if jumps:
        cause = Phrase(
            "{falls}, and leaps in row {other}, so it did not roll over; delete the readings that are wrong",
            falls=falls,
            other=int(run.row[jumps[0] + 1]),
        )
        raise stop(cause)
    top = scaled(stated, scale.places) if stated else 10 ** len(str(high))
    step, is_last_zero = low + top - high, low == 0 and at + 2 == len(run.value)
    if stated and (high >= top or step > min(10 * largest if largest > 12 else top, top // 2)):
        raise stop(
            hinted(Phrase("{falls}, and the rollover that was given does not explain it", falls=falls), _SWAPPED)
        )
    clue = Clue(Weight.HINT, None, Phrase("{falls} ({hint})", falls=falls, hint=_SWAPPED))
    if not stated and step <= min(2 * largest, top // 2) and not is_last_zero:
        clue = Clue(Weight.SHOWN, plain(fixed(top, scale.places)), Phrase("the step over it is like the others"))
    reader.settle("rollover", [clue], tell=False)
    where = int(run.row[at + 1])
    reader.notice(
        Phrase(
            "the register of {meter} rolls over at {top:,} in row {row}",
            meter=meter.meter,
            top=top // 10**scale.places,
            row=where,
        )
    )
    return top


def from_register(run: Points, steps: Array, scale: Scale) -> tuple[Points, Array]:
    """Each step between two readings that bound an interval, and the starts of the longer steps, which are left out."""
    seconds, start = np.diff(run.time), run.time[:-1]
    bounded = np.isin(seconds, STEP_SECONDS) & (start % seconds == 0)
    total = np.cumsum(np.append(run.value[0], steps))
    wh = np.diff(times(total, *scale.factor.as_integer_ratio()) if scale.factor != 1 else total)
    found = run.only(slice(1, None))._replace(value=wh, time=start, minutes=seconds // 60)
    return found if bounded.all() else found.only(bounded), start[~bounded]


def from_samples(run: Points, minutes: int, max_gap: int, scale: Scale) -> tuple[Points, Array]:
    """Each sample holds until the next (RC 14.3.1.1 a). It also gives the ends of the intervals left uncovered."""
    step, held = minutes * 60, np.diff(run.time)
    edges = np.arange(-(-int(run.time[0]) // step), int(run.time[-1]) // step + 1) * step
    before = np.searchsorted(run.time, edges, "right") - 1
    since = edges - run.time[before]

    def between_edges(rate: Array) -> Array:
        """A running total may wrap around, which leaves its differences right."""
        totals: Array = np.append(0, np.cumsum(rate[:-1] * held))[before] + rate[before] * since
        return np.diff(totals)

    whole = between_edges(np.append(held > max_gap * 60, False).astype(np.int64)) == 0
    energy = between_edges(run.value if peak(run.value) * step < 1 << 62 else run.value.astype(object))
    wh = times(energy, scale.factor.numerator, scale.factor.denominator * 3600) if len(energy) else edges[:0]
    found = run.only(before[:-1])._replace(value=wh, time=edges[:-1], minutes=np.broadcast_to(minutes, len(wh)))
    return found.only(whole), edges[1:][~whole]
