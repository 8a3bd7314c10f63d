"""Where readings gather: a month of intervals for each meter, source and interval length that an import touches."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import hour_count
from istmo_exact.quantities import fixed, plain
from istmo_language.phrases import Phrase
from istmo_market.declaring.registers import Register
from istmo_market.metering.meters import SOURCES, Meter, Readings
from istmo_tables import dates, limits
from istmo_tables.faults import BadInput, Fault, Stop
from istmo_tables.headers import Layout
from istmo_tables.reader import ROWS_NAMED, Reader
from istmo_tables.readings.series import Series, Sureness, check_series

_ROW_BYTES, _AT_ONCE = 16, 1 << 24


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


def joined(parts: Sequence[Points]) -> Points:
    if len(parts := [part for part in parts if len(part.value)] or parts[:1]) == 1:
        return parts[0]
    value, fields = np.concatenate([part.value for part in parts]), list(zip(*parts, strict=True))[1:]
    is_same = [all(each.strides == (0,) and each[0] == some[0][0] for each in some) for some in fields]
    rest = (
        np.broadcast_to(some[0][:1], len(value)) if same else np.concatenate(some)
        for some, same in zip(fields, is_same, strict=True)
    )
    return Points(value, *rest)


class MeterPlaces:
    """The meters by number. Imports may share it, so none changes it."""

    def __init__(self, meters: Register[Meter]) -> None:
        self.rows, self.meters = meters.rows, list(meters.rows.values())
        self.places = {id_: at for at, id_ in enumerate(meters.rows)}
        self.later = {
            at: {int(np.datetime64(day, "s").astype(np.int64)): meters.on(id_, day).minutes for day in days}
            for id_, at in self.places.items()
            if (days := meters.days(id_))
        }
        """Of the meters whose interval changes: the minutes from each such time on."""
        self.minutes = np.array([meter.minutes for meter in self.meters], np.int64)


class Grid:
    def __init__(self, known: MeterPlaces) -> None:
        self.meters, self.places, self.later, self.minutes = known.meters, known.places, known.later, known.minutes
        self._wh: Array = np.zeros(1, np.int64)
        self._used = self._filled = 0
        self._series: dict[int, Series] = {}

    def registered_minutes(self, points: Points, by_end: bool) -> Array:
        """Of each interval's own day. One that ends at midnight is the earlier day's."""
        minutes: Array = self.minutes[points.meter]
        for meter in self.later.keys() & np.unique(points.meter).tolist() if self.later else ():
            own = np.flatnonzero(points.meter == meter)
            for since, length in self.later[meter].items():
                minutes[own[points.time[own] >= since + by_end]] = length
        return minutes

    def add(self, reader: Reader[Any], layout: Layout, given: Points, minutes: Array, sure: Sureness) -> list[Series]:
        """Values are Wh, and times are the intervals' starts. It gives the series that they went to."""
        if not len(given.value):
            return []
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
        try:
            self._make_room(reader.sheet.size // _ROW_BYTES)
        except MemoryError:
            raise _too_much(reader, int(given.row[0]), self._filled) from None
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
            there = Phrase("an earlier row or file")
            if len(same) and given.row[same[0]] != given.row[at]:
                there = Phrase("row {row}", row=int(given.row[same[0]]))
            elif len(same) or (len(layout.numbers) > 1 and not layout.varying):
                others = given.column[same[:1]].tolist() or [c for c in layout.numbers if c != given.column[at]]
                there = Phrase("column {column}", column=layout.label(others[0]))
                there = (
                    there
                    if len(same)
                    else Phrase("{one}, or {other}", one=there, other=Phrase("an earlier row or file"))
                )
            cause = Phrase(
                "the interval of {meter} that ends {end} is given twice, with different values: {here} here, and "
                "{other} in {there}",
                meter=self.meters[given.meter[at]].meter,
                end=dates.label(given.time[at] + minutes[at] * 60),
                here=kwh(given.value[at]),
                other=kwh(self._wh[places[at]]),
                there=there,
            )
            reader.fault(given.row[at], layout.label(given.column[at]), cause)
        return series

    def _make_room(self, likely: int) -> None:
        """Room that is taken at once costs nothing until it is filled, and then less than room that has grown."""
        if not self._filled:
            self._wh = np.empty(max(self._used, min(likely, _AT_ONCE)), np.int64)
        elif self._used > len(self._wh):
            self._wh.resize(self._used, refcheck=False)
        self._wh[self._filled : self._used], self._filled = MISSING, self._used

    def _new(self, key: int, reader: Reader[Any], row: int, stated: bool, sure: Sureness) -> Series:
        months, meter = divmod(key // 512, len(self.meters))
        month, minutes = f"{1970 + months // 12}-{months % 12 + 1:02}", key % 64
        size, base = hour_count(month) * 60 // minutes, max(self._used, 1)
        if base + size > (most := reader.options.most_intervals or limits.INTERVALS):
            raise _too_much(reader, row, most)
        self._used = base + size
        series = Series(self.meters[meter], month, key // 64 % 8, minutes, base, size, reader, row, stated, sure)
        return self._series.setdefault(key, series)

    def blocks(self) -> Iterator[Readings]:
        covered: dict[tuple[str, str, int], list[Series]] = {}
        for series in sorted(self._series.values(), key=lambda s: (s.month, s.source, s.minutes, s.meter.meter)):
            wh = self._of(series)
            given = (wh != MISSING).nonzero()[0]
            try:
                check_series(series, given, wh if len(given) == len(wh) else wh[given])
            except Stop as failure:
                series.reader.findings.stopped(series.reader.sheet.label, failure)
            for shorter in (others := covered.setdefault((series.meter.meter, series.month, series.source), [])):
                self._check_overlap(shorter, series)
            others.append(series)
            yield Readings.model_validate(
                {
                    "meter": series.meter.meter,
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
            cause = Phrase(
                "{meter} is given twice from {start}: at {minutes} minutes here, and at {other} in {file}",
                meter=longer.meter.meter,
                start=dates.label(start),
                minutes=longer.minutes,
                other=shorter.minutes,
                file=shorter.reader.sheet.label,
            )
            longer.reader.fault(longer.row, None, cause)


def kwh(wh: int | np.integer[Any]) -> str:
    return f"{plain(fixed(int(wh), 3))} kWh"


def _too_much(reader: Reader[Any], row: int, most: int) -> BadInput:
    """Nothing more is read, since some series have been given no room."""
    cause = Phrase("brings the import past {most:,} intervals of its meters' months; split it", most=most)
    return BadInput([*reader.findings.faults, Fault(reader.sheet.label, row, None, cause)])
