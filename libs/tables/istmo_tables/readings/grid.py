"""Where readings gather: a month of intervals for each meter, source and interval length that an import touches."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import hour_count
from istmo_exact.quantities import fixed, plain
from istmo_market.declaring.registers import Register
from istmo_market.metering.meters import SOURCES, Meter, Readings
from istmo_tables import dates, limits
from istmo_tables.faults import stop
from istmo_tables.reader import ROWS_NAMED, Reader
from istmo_tables.sections import Layout


class Points(NamedTuple):
    """Values, each with what is known of it. A field that is the same for all is broadcast, and takes no memory."""

    value: Array
    time: Array
    meter: Array
    source: Array
    minutes: Array
    """0 where nothing states them."""
    received: Array
    serial: Array
    row: Array
    column: Array

    @classmethod
    def of(cls, value: Array, **more: Array | int) -> Self:
        return cls(value, **{name: np.broadcast_to(each, len(value)) for name, each in more.items()})

    def only(self, places: Mask | Array | slice) -> "Points":
        value = self.value[places]
        same = (np.broadcast_to(each[:1], len(value)) if each.strides == (0,) else each[places] for each in self[1:])
        return Points(value, *same)


@dataclass
class Series:
    """One meter's month, with the first row that gave to it."""

    meter: str
    month: str
    source: int
    minutes: int
    base: int
    size: int
    reader: Reader[Any]
    row: int
    stated: bool
    """Whether the file or an option gave the minutes."""
    sure: bool | None
    """Whether the values are known to be each interval's; None if the header only implies it."""
    received: int = 0


class Grid:
    def __init__(self, meters: Register[Meter]) -> None:
        self.meters = list(meters.rows.values())
        self.places = {id_: at for at, id_ in enumerate(meters.rows)}
        self.later = {
            at: {int(np.datetime64(day, "s").astype(np.int64)): meters.on(id_, day).minutes for day in days}
            for id_, at in self.places.items()
            if (days := meters.days(id_))
        }
        """Of the meters whose interval changes: the minutes from each such time on."""
        self.minutes = np.array([meter.minutes for meter in self.meters], np.int64)
        self._wh: Array = np.zeros(1, np.int64)
        self._used = 0
        self._series: dict[int, Series] = {}

    def registered_minutes(self, points: Points, by_end: bool) -> Array:
        """Of each interval's own day. One that ends at midnight is the earlier day's."""
        minutes: Array = self.minutes[points.meter]
        for meter in self.later.keys() & np.unique(points.meter).tolist() if self.later else ():
            own = np.flatnonzero(points.meter == meter)
            for since, length in self.later[meter].items():
                minutes[own[points.time[own] >= since + by_end]] = length
        return minutes

    def add(self, reader: Reader[Any], layout: Layout, given: Points, minutes: Array, sure: bool | None) -> None:
        """Values are Wh, and times are the intervals' starts."""
        if not len(given.value):
            return
        low, high = int(given.time.min()), int(given.time.max())
        months = np.arange(np.datetime64(low, "s").astype("M8[M]"), np.datetime64(high, "s").astype("M8[M]") + 1)
        starts = months.astype("M8[s]").astype(np.int64)
        month = np.searchsorted(starts, given.time, "right") - 1 if len(months) > 1 else 0
        keys = ((months.astype(np.int64)[month] * len(self.meters) + given.meter) * 8 + given.source) * 64 + minutes
        heads = np.append(0, np.flatnonzero(keys[1:] != keys[:-1]) + 1)
        distinct, firsts, which = np.unique(keys[heads], return_index=True, return_inverse=True)
        series = [
            self._series.get(key) or self._new(key, reader, int(given.row[at]), bool(given.minutes[at]), sure)
            for key, at in zip(distinct.tolist(), heads[firsts].tolist(), strict=True)
        ]
        if self._used > len(self._wh):
            filled = len(self._wh)
            self._wh.resize(self._used, refcheck=False)
            self._wh[filled:] = MISSING
        if given.received.any():
            for run, latest in zip(which.tolist(), np.maximum.reduceat(given.received, heads).tolist(), strict=True):
                series[run].received = max(series[run].received, latest)
        bases = np.array([one.base for one in series])[which].repeat(np.diff(heads, append=len(keys)))
        places = bases + (given.time - starts[month]) // (minutes * 60)
        before = self._wh[places]
        self._wh[places[::-1]] = given.value[::-1]  # of two values for one place, the first stays
        if before.max() != MISSING:
            self._wh[places] = np.where(before == MISSING, self._wh[places], before)
        for at in np.flatnonzero(self._wh[places] != given.value)[: ROWS_NAMED * 10].tolist():
            same = np.flatnonzero((places == places[at]) & (given.value == self._wh[places[at]]))
            other = f"row {given.row[same[0]]}" if len(same) else "an earlier row or file"
            end = dates.label(given.time[at] + minutes[at] * 60)
            reader.fault(
                given.row[at],
                layout.label(given.column[at]),
                f"the interval of {self.meters[given.meter[at]].meter} that ends {end} is given twice, with different "
                f"values: {kwh(given.value[at])} here, and {kwh(self._wh[places[at]])} in {other}",
            )

    def _new(self, key: int, reader: Reader[Any], row: int, stated: bool, sure: bool | None) -> Series:
        months, meter = divmod(key // 512, len(self.meters))
        month, minutes = str(np.datetime64(months, "M")), key % 64
        size, base = hour_count(month) * 60 // minutes, max(self._used, 1)
        if base + size > limits.INTERVALS:
            raise stop(f"brings the import past {limits.INTERVALS:,} intervals of its meters' months; split it", row)
        self._used = base + size
        series = Series(self.meters[meter].meter, month, key // 64 % 8, minutes, base, size, reader, row, stated, sure)
        return self._series.setdefault(key, series)

    def blocks(self) -> Iterator[Readings]:
        covered: dict[tuple[str, str, int], list[Series]] = {}
        for series in sorted(self._series.values(), key=lambda s: (s.month, s.source, s.minutes, s.meter)):
            wh = self._of(series)
            given = np.arange(len(wh)) if wh.min() != MISSING else np.flatnonzero(wh != MISSING)
            _check_spacing(series, given)
            if not series.sure:
                _check_rising(series, wh if len(given) == len(wh) else wh[given])
            for shorter in (others := covered.setdefault((series.meter, series.month, series.source), [])):
                self._check_overlap(shorter, series)
            others.append(series)
            yield Readings.model_validate(
                {
                    "meter": series.meter,
                    "month": series.month,
                    "source": SOURCES[series.source],
                    "minutes": series.minutes,
                    "first": int(given[0]),
                    "wh": wh[given[0] : given[-1] + 1],
                    "received": dates.EPOCH + dt.timedelta(seconds=series.received) if series.received else None,
                }
            )

    def _of(self, series: Series) -> Array:
        return self._wh[series.base : series.base + series.size]

    def _check_overlap(self, shorter: Series, longer: Series) -> None:
        parts = (self._of(shorter) != MISSING).reshape(longer.size, -1).any(axis=1)
        if (both := parts & (self._of(longer) != MISSING)).any():
            start = np.datetime64(longer.month, "s").astype(np.int64) + both.argmax() * longer.minutes * 60
            longer.reader.fault(
                longer.row,
                None,
                f"{longer.meter} is given twice from {dates.label(start)}: at {longer.minutes} minutes here, and at "
                f"{shorter.minutes} in {shorter.reader.sheet.label}",
            )


def kwh(wh: int | np.integer[Any]) -> str:
    return f"{plain(fixed(int(wh), 3))} kWh"


def _check_spacing(series: Series, given: Array) -> None:
    """Hourly rows for a meter registered at 15 minutes would each be taken for the last quarter of their hour."""
    if not series.stated and 3 <= len(given) <= series.size // 2:
        apart = int(np.gcd.reduce(np.diff(given))) * series.minutes
        if series.minutes < apart <= 60 and apart == np.median(np.diff(given)) * series.minutes:
            series.reader.fault(
                series.row,
                None,
                f"the rows of {series.meter} are {apart} minutes apart, but it is registered at {series.minutes}: "
                "say which each row covers, with a column `minutes` or with --minutes",
            )


def _check_rising(series: Series, wh: Array) -> None:
    if len(wh) < 24 or np.count_nonzero(wh[1:] < wh[:-1]) > len(wh) // 200:
        return
    if np.count_nonzero(wh[1:] > wh[:-1]) > len(wh) // 3:
        cause = f"the values of {series.meter} keep rising, as a cumulative register's do"
        if series.sure is None:
            series.reader.notice(f"{cause}, but were read as each interval's; if they are one, use --values register")
        else:
            series.reader.fault(series.row, None, f"{cause}: use --values register, or else --values interval")
