"""One meter's month as it was read, and what its shape says against that reading."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter
from istmo_tables import captions
from istmo_tables.evidence import UNOPPOSED, Clue, Weight
from istmo_tables.faults import Remedy
from istmo_tables.reader import Reader

Sureness = Literal["stated", "declared", "named", "unnamed", "channel"]
"""That the values are each interval's: a header or their being power says so; the table's own header implies it, with
the edge of the interval named or not; nothing does; or they are a channel as meters name their registers."""


@dataclass
class Series:
    """With the first row that gave to it."""

    meter: Meter
    month: str
    source: int
    minutes: int
    base: int
    size: int
    reader: Reader[Any]
    row: int
    stated: bool
    """Whether the file or an option gave the minutes."""
    sure: Sureness
    received: int = 0


def check_series(series: Series, given: Array, wh: Array) -> None:
    """`given` are the places of the values `wh`. Raises `Stop`."""
    reader = series.reader
    if not series.stated and len(given) <= series.size // 2:
        _check_spacing(series, given[1:] - given[:-1])
    if series.sure == "stated" or not reader.looks_into("values"):
        return
    falls = np.flatnonzero(wh[1:] < wh[:-1])
    if why := _like_a_register(series, wh) if len(falls) <= len(wh) // 100 + 2 else None:
        reader.settle("values", [Clue(Weight.HINT, "register", why, series.row), UNOPPOSED._replace(answer="interval")])
    _check_daily_totals(series, given, wh, falls)


def _check_daily_totals(series: Series, given: Array, wh: Array, falls: Array) -> None:
    """A total that starts again each day climbs, falls once a day, and outgrows its meter."""
    if (
        0 < len(falls) <= len(wh) * series.minutes // 1440 + 1
        and len(np.unique(given[falls] * series.minutes % 1440)) == 1
    ):
        highest = series.reader.known.highest_wh(series.meter, series.month) * series.minutes // 60
        rises = np.diff(wh)
        climbs = np.count_nonzero(rises > 0) > len(wh) // 4
        if climbs and wh.max() > 5 * highest > 0 and highest // 4 <= rises.max() <= 2 * highest:
            why = Phrase(
                "the values of {meter} add up through each day, and must be given by interval", meter=series.meter.meter
            )
            series.reader.settle("values", [Clue(Weight.HINT, None, why, series.row)])


def _check_spacing(series: Series, steps: Array) -> None:
    """Hourly rows for a meter registered at 15 minutes would each be taken for the last quarter of their hour."""
    if (steps == 1).any():
        return
    clues = [UNOPPOSED._replace(answer=str(series.minutes))]
    apart = int(np.gcd.reduce(steps)) * series.minutes
    if len(steps) >= 2 and apart <= 60 and apart == np.median(steps) * series.minutes:
        why = Phrase(
            "the rows of {meter} are {apart} minutes apart, but it is registered at {minutes}",
            meter=series.meter.meter,
            apart=apart,
            minutes=series.minutes,
        )
        clues.insert(0, Clue(Weight.HINT, str(apart), why, series.row))
    series.reader.settle("minutes", clues, captions.listening(captions.minutes))


def _like_a_register(series: Series, wh: Array) -> Phrase | None:
    """A register never falls, but for a rollover or a stray 0. A plant's rests while the plant does."""
    if len(wh) < 2:
        return None
    few = wh.tolist() if len(wh) < 200 else [0]  # one true fall decides, and Python finds it sooner
    if all(few) and any(now < was and not _may_roll_over(was, now - was) for was, now in pairwise(few)):
        return None
    is_zero = np.concatenate([[False], wh == 0, [False]])
    is_stray = is_zero[1:-1] & ~is_zero[:-2] & ~is_zero[2:]
    is_stray[[0, -1]] &= len(wh) > 3 and 20 * np.diff(wh[wh > 0]).max(initial=0) < np.median(wh)
    before, steps = wh[~is_stray][:-1], np.diff(wh[~is_stray])
    if not len(steps):
        return None
    falls = [at for at in np.flatnonzero(steps < 0).tolist() if not _may_roll_over(int(before[at]), int(steps[at]))]
    rises, meter = int(np.count_nonzero(steps > 0)), series.meter.meter
    if len(falls) > len(wh) // 200 or not (rises or (series.sure == "channel" and wh[0] and len(wh) >= 4)):
        return None
    rising = Phrase("the values of {meter} keep rising, as a cumulative register's do", meter=meter)
    never_falls = Phrase("the values of {meter} never fall, as a cumulative register's do not", meter=meter)
    first = wh[~is_stray][0]
    is_declared, is_a_day = series.sure in ("declared", "named"), len(wh) * series.minutes >= 1380
    is_a_plant = series.meter.direction == "injection"
    hourly = series.reader.known.highest_wh(series.meter, series.month)
    highest = hourly * series.minutes // 60
    is_out_of_reach = (
        np.median(wh) > 3 * highest and (highest // 4 <= steps.max() <= 2 * highest or not rises) and highest
    )
    if is_out_of_reach and (rises >= 3 or not is_declared):
        return Phrase("{why}, and they are far above its usual size", why=never_falls)
    if len(wh) >= 24 and rises > len(wh) // 3:
        if not is_declared:
            return rising
        remedy = Remedy("values", "register", Phrase("for a cumulative register"))
        if not series.reader.options.values:
            series.reader.notice(Phrase("{why}, but were read as each interval's", why=rising), remedy)
        return None
    has_run = bool(((steps[1:] > 0) & (steps[:-1] > 0)).any())  # a level that is raised now and then has none
    if series.sure == "channel":
        is_like_one = (has_run and rises >= 3) or (is_a_day and (has_run or is_a_plant))
    else:
        is_like_one = is_a_day and has_run and (not is_declared or (series.sure == "declared" and is_a_plant))
    return never_falls if first and is_like_one and rises and not falls else None


def _may_roll_over(value: int, step: int) -> bool:
    top = 10 ** len(str(value))
    return bool(step + top < top // 5)
