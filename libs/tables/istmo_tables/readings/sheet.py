"""One sheet of readings, a page at a time. Plain intervals go straight to the grid; the rest wait for the last page."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import cast

import numpy as np

from istmo_exact.arrays import Array, Mask, times
from istmo_exact.quantities import MAX_READING_WH, micro, scaled
from istmo_market.contracts.registry import Unit as GeneratingUnit
from istmo_market.metering.meters import SOURCES
from istmo_tables import cells, dates, limits
from istmo_tables.across import STEPS
from istmo_tables.faults import quoted, stop
from istmo_tables.keys import KeysOnly
from istmo_tables.options import Unit
from istmo_tables.pages import Cell, Coded, Page
from istmo_tables.reader import HINTS, Reader, Unreadable
from istmo_tables.readings.grid import Grid, Points, kwh
from istmo_tables.readings.instants import from_register, from_samples, runs
from istmo_tables.readings.layout import POWER, Channel, ReadingColumns
from istmo_tables.readings.times import NONE, Times, counted
from istmo_tables.vocabulary import UNITS
from istmo_tables.words import fold, nearest_id

IDLE_PERCENT = 5
"""Of a unit's effective power: the most that it is taken to draw while idle."""

_DIGITS = {"wh": 0, "kwh": 3, "mwh": 6, "kw": 3, "mw": 6}
_FINE_PLACES = 8


class ReadingSheet:
    """`excused` says whether an unknown meter's fault has been told already."""

    def __init__(
        self,
        reader: Reader[ReadingColumns],
        grid: Grid,
        units: Callable[[], Mapping[str, GeneratingUnit]],
        excused: Callable[[str], bool],
    ) -> None:
        self.reader, self.options, self.grid, self.units, self.excused = reader, reader.options, grid, units, excused
        self.times = Times(reader)
        self._held: dict[Channel, tuple[ReadingColumns, list[Points]]] = {}
        self._count, self._blanks, self._zeroed = 0, 0, 0
        self._serials: dict[Cell, int] = {}

    def read(self) -> None:
        self.reader.read(self._take, limits.READING_ROWS, self._finish)

    def _take(self, layout: ReadingColumns, page: Page) -> None:
        for notice in layout.notices:
            self.reader.notice(notice)
        seconds, minutes = self.times.of(layout, page)
        stated = self._each(layout, page, "minutes", self._minutes)
        implied = layout.across.minutes if layout.across else minutes
        if np.any(implied) and np.any(wrong := (np.minimum(implied, stated) > 0) & (implied != stated)):
            self.reader.faults(page.rows[np.broadcast_to(wrong, len(page))], "minutes", "is not what the times give")
        shared = {
            "time": seconds,
            "meter": 0 if layout.meters else self._each(layout, page, "meter", self._meter),
            "source": self._each(layout, page, "source", self._source),
            "minutes": np.where(stated, stated, np.where(implied, implied, self.options.minutes or 0)),
            "received": self._each(layout, page, "received", self._received),
            "serial": self._each(layout, page, "serial", lambda c: self._serials.setdefault(c, len(self._serials))),
            "row": page.rows,
        }
        units = self._each(layout, page, "unit", self._unit)
        for channel, columns in layout.channels.items():
            for code in np.unique(units).tolist():
                if code < 0:
                    continue
                unit = channel.unit if code == len(UNITS) else cast(Unit, UNITS[code])
                chosen: Array | slice = np.flatnonzero(units == code) if np.ndim(units) else slice(None)
                if unit is None or channel.unit not in (None, unit):
                    self.reader.faults(page.rows[chosen], "unit", "is not the header's unit" if unit else "is blank")
                    continue
                some = {name: cast(Array, each)[chosen] if np.ndim(each) else each for name, each in shared.items()}
                self._take_values(layout, page.take(chosen), self._settled(layout, channel, unit), columns, some)

    def _settled(self, layout: ReadingColumns, channel: Channel, unit: Unit) -> Channel:
        values = channel.values or self.options.values
        if not values and unit in POWER and not layout.stamp and not self.options.stamp and self.times.uneven:
            self.reader.notice("read power at uneven times as samples, each holding until the next")
            values = "samples"
        if values in ("register", "samples") and (unit in POWER) != (values == "samples"):
            raise stop(f"is in {unit}, but a register counts energy and samples are of power")
        return channel._replace(unit=unit, values=values)

    def _take_values(
        self, layout: ReadingColumns, page: Page, channel: Channel, columns: list[int], shared: dict[str, Array | int]
    ) -> None:
        count, instant = len(page), channel.values in ("register", "samples")
        known = {name: np.tile(v, len(columns)) if np.ndim(v) and len(columns) > 1 else v for name, v in shared.items()}

        def by_column(values: list[int]) -> Array | int:
            return values[0] if len(values) == 1 else np.repeat(values, count)

        if layout.meters:
            known["meter"] = by_column([self._owner(layout, at, int(page.rows[0])) for at in columns])
        if len(set(layout.meters.values())) == 1 and not (layout.stamp or instant or np.any(known["minutes"])):
            known["minutes"] = self._logged_minutes(int(np.max(known["meter"])))
        if day := layout.across:
            known["time"] = known["time"] + by_column([day.starts[at] * 60 + day.label * instant for at in columns])
        source, default = known["source"], self.options.source or ("scada" if channel.values == "samples" else "smec")
        known["source"] = np.where(source == len(SOURCES), SOURCES.index(default), source)
        points = Points.of(self._numbers(layout, page, channel, columns), column=by_column(columns), **known)
        stamp = None if instant else self.times.stamp(layout, int(page.rows[0]))
        if stamp and columns[0] == layout.numbers[0]:
            self.times.watch(layout, page.rows, cast(Array, shared["time"]), stamp)
        if min(int(np.min(each)) for each in known.values()) < 0 or points.value.min() == NONE:
            points = points.only((points.value != NONE) & (np.min(points[1:], axis=0) >= 0))
        if stamp:
            points = self._started(layout, channel, points, stamp == "end")
        if not instant and not channel.flow:
            self._place(layout, channel, self._energy(layout, channel, points))
            return
        self._count += len(points.value)
        if self._count > limits.HELD_VALUES:
            raise stop(f"has more than {limits.HELD_VALUES:,} values of registers, samples or channels; split it")
        self._held.setdefault(channel, (layout, []))[1].append(points)

    def _logged_minutes(self, meter: int) -> int:
        """A meter's own export shows its interval, whatever was registered."""
        minutes = self.times.spacing
        if meter in self.grid.later and minutes in (self.grid.minutes[meter], *self.grid.later[meter].values()):
            return 0  # the file may span the change
        if minutes and meter >= 0 and minutes != self.grid.minutes[meter]:
            self.reader.notice(
                f"read rows of {minutes} minutes, as their times show, though {self.grid.meters[meter].meter} is "
                f"registered at {self.grid.minutes[meter]}"
            )
        return minutes

    def _each(self, layout: ReadingColumns, page: Page, name: str, convert: Callable[[Cell], int]) -> Array | int:
        """Each row's number for its cell, negative where that is at fault. With no such column, one for all."""
        if name in layout.at:
            column, label = page.column(layout.at[name][0]), layout.label(layout.at[name][0])
        else:
            column, label = Coded([layout.fill.get(name, "")], np.broadcast_to(0, len(page))), name
        numbers = [-1 if n is None else n for n in self.reader.converted(column, page.rows, label, convert)]
        return numbers[0] if len(numbers) == 1 else np.array(numbers, np.int64)[column.codes]

    def _meter(self, cell: Cell) -> int:
        if isinstance(cell, str) and cell in self.grid.places and cell not in self.options.ids:
            return self.grid.places[cell]
        id_ = cells.text(self.reader, cell)
        if id_ in self.grid.places or self.excused(id_):
            return self.grid.places.get(id_, -1)
        hint = nearest_id(id_, self.grid.places) if len(self.reader.findings.faults) < HINTS else ""
        raise Unreadable(f"is not in meters{hint}")

    def _owner(self, layout: ReadingColumns, at: int, row: int) -> int:
        try:
            return self._meter(layout.meters[at])
        except Unreadable as error:
            raise stop(f"{quoted(layout.meters[at])} {error}", row, "meter") from None

    def _source(self, cell: Cell) -> int:
        return len(SOURCES) if cell == "" else SOURCES.index(cells.choice(SOURCES, cell))

    def _unit(self, cell: Cell) -> int:
        if cell != "" and fold(str(cell)) not in UNITS:
            raise Unreadable(f"is not one of {', '.join(UNITS)}")
        return len(UNITS) if cell == "" else UNITS.index(fold(str(cell)))

    def _minutes(self, cell: Cell) -> int:
        if cell != "" and cells.whole(self.reader, cell) not in STEPS:
            raise Unreadable("is not 5, 15, 30 or 60")
        return 0 if cell == "" else cells.whole(self.reader, cell)

    def _received(self, cell: Cell) -> int:
        return 0 if cell == "" else counted(cells.moment(self.reader, cell))

    def _scale(self, channel: Channel) -> tuple[int, Fraction]:
        """The decimal places that are read, and the Wh or W in the last of them."""
        digits = _DIGITS[str(channel.unit)]
        places = _FINE_PLACES if self.options.multiplier or channel.unit in POWER else digits
        return places, Fraction(self.options.multiplier or 1) * Fraction(10) ** (digits - places)

    def _numbers(self, layout: ReadingColumns, page: Page, channel: Channel, columns: list[int]) -> Array:
        """`NONE` where there is no reading. Only the table's own layout, a value in each row, forbids a blank."""
        if isinstance(self.options, KeysOnly) and len(layout.numbers) == 1 and channel.values in (None, "interval"):
            return np.zeros(len(page), np.int64)
        places, _ = self._scale(channel)
        values, others = page.plain_numbers(columns, places, lambda: self.reader.mark)
        if not len(others):
            return values
        distinct, codes = page.cells(columns, others)
        numbers = np.full(len(distinct), NONE, np.int64)
        for code, cell in enumerate(distinct):
            if cell == "" and (len(layout.numbers) > 1 or "meter" not in layout.at):
                self._blanks += int((codes == code).sum())
                continue
            try:
                numbers[code] = self._count_of(cell, places)
            except Unreadable as error:
                across, down = np.divmod(others[codes == code], len(page))
                for at in np.unique(across).tolist():
                    self.reader.unreadable(page.rows[down[across == at]], layout.label(columns[at]), cell, error)
        values[others] = numbers[codes]
        return values

    def _count_of(self, cell: Cell, places: int) -> int:
        value = self.reader.number(cell)
        if abs(value) >= Decimal(10) ** (18 - places):
            raise Unreadable("is too large for a reading")
        return scaled(value, places)

    def _lengths(self, points: Points, by_end: bool = False) -> Array:
        if points.minutes.strides == (0,):
            return points.minutes if points.minutes[:1].all() else self.grid.registered_minutes(points, by_end)
        return np.where(points.minutes, points.minutes, self.grid.registered_minutes(points, by_end))

    def _started(self, layout: ReadingColumns, channel: Channel, points: Points, by_end: bool) -> Points:
        """With each interval's start for its time."""
        seconds = self._lengths(points, by_end) * 60
        if (off := points.time % seconds != 0).any():
            for meter in np.unique(points.meter[off]).tolist():
                some = np.flatnonzero(off & (points.meter == meter))
                fits = [step for step in STEPS if not (points.time[some] % (step * 60)).any()]
                hint = f"; for shorter rows, use --minutes {fits[-1]} or a column `minutes`" if fits else ""
                hint += "; if these are samples of power, use --values samples" * (channel.unit in POWER)
                self.reader.fault(
                    points.row[some[0]],
                    layout.label(layout.anchor),
                    f"{dates.label(points.time[some[0]])} is not on the {seconds[some[0]] // 60}-minute intervals of "
                    f"{self.grid.meters[meter].meter}" + f", nor are {len(some) - 1:,} more" * (len(some) > 1) + hint,
                )
            points, seconds = points.only(~off), seconds[~off]
        return points._replace(time=points.time - seconds) if by_end else points

    def _idle_w(self, meter: int) -> int:
        """0 for a meter that is not a unit's output."""
        row = self.grid.meters[meter]
        unit = self.units().get(row.unit) if row.unit and row.direction == "injection" else None
        return micro(unit.effective_mw) * IDLE_PERCENT // 100 if unit else 0

    def _not_negative(self, layout: ReadingColumns, points: Points, watts: Callable[[Points], Array]) -> Points:
        if points.value.min(initial=0) >= 0:
            return points
        below = points.only(points.value < 0)
        meters, which = np.unique(below.meter, return_inverse=True)
        small: Mask = -watts(below) <= np.array([self._idle_w(meter) or -1 for meter in meters.tolist()])[which]
        zeroes = self.options.negatives == "zero"
        self._zeroed += int(small.sum()) * zeroes
        idle = "is negative; if it is an idle plant's draw, --negatives zero takes it as no output"
        large = f"is negative, and not a plant's draw of up to {IDLE_PERCENT}%; each direction needs its own meter"
        for wrong, cause in ((small & (not zeroes), idle), (~small, large)):
            for at in np.unique(below.column[wrong]).tolist():
                self.reader.faults(below.row[wrong & (below.column == at)], layout.label(at), cause)
        return points._replace(value=np.maximum(points.value, 0))

    def _energy(self, layout: ReadingColumns, channel: Channel, points: Points) -> Points:
        """Intervals with their Wh."""
        places, factor = self._scale(channel)
        if not len(points.value):
            return points
        most = min(int(MAX_READING_WH * (10**6 if channel.values == "register" else 100) / factor), 1 << 62)
        if points.value.max() > most or points.value.min() < -most:
            points = points._replace(value=points.value.clip(-most, most))  # still too large, and cannot overflow
        if channel.values not in ("register", "samples"):
            if channel.unit in POWER:
                wh, lengths = np.empty_like(points.value), self._lengths(points)
                for minutes in np.unique(lengths).tolist():
                    ratio = (factor * minutes / 60).as_integer_ratio()
                    wh[lengths == minutes] = times(points.value[lengths == minutes], *ratio)
                return points._replace(value=wh)
            return points if factor == 1 else points._replace(value=times(points.value, *factor.as_integer_ratio()))
        if channel.values == "samples":
            points = self._not_negative(layout, points, lambda some: times(some.value, *factor.as_integer_ratio()))
        found = []
        for run in runs(self.reader, layout, points):
            name = self.grid.meters[run.meter[0]].meter
            if channel.values == "register":
                found.append(from_register(self.reader, layout, run, name, places, factor))
            else:
                found.append(from_samples(self.reader, run, name, int(self._lengths(run)[0]), factor))
        return _joined(found)

    def _place(self, layout: ReadingColumns, channel: Channel, points: Points) -> None:
        points = self._not_negative(layout, points, lambda some: some.value * 60 // self._lengths(some))
        if points.value.max(initial=0) > MAX_READING_WH:
            large = points.value > MAX_READING_WH
            for at in np.unique(points.column[large]).tolist():
                cause = f"is more than {kwh(MAX_READING_WH)} in one interval; see --unit and --values"
                self.reader.faults(points.row[large & (points.column == at)], layout.label(at), cause)
            points = points.only(~large)
        sure = True if channel.values or channel.unit in POWER else None if channel.declared else False
        self.grid.add(self.reader, layout, points, self._lengths(points), sure)

    def _finish(self) -> None:
        held = [(c, layout, self._energy(layout, c, _joined(some))) for c, (layout, some) in self._held.items()]
        self._held = {}
        peaks: dict[int, dict[str, int]] = {}
        for channel, _, points in held:
            peak_w = np.full(len(self.grid.meters), -1)
            np.maximum.at(peak_w, points.meter, abs(points.value) * 60 // self._lengths(points))
            for meter in np.flatnonzero(peak_w >= 0).tolist() if channel.flow else ():
                flows = peaks.setdefault(meter, {})
                flows[str(channel.flow)] = max(flows.get(str(channel.flow), 0), int(peak_w[meter]))
        chosen = {meter: self._flow(meter, flows) for meter, flows in peaks.items()}
        for channel, layout, points in held:
            if channel.flow:
                kept = np.isin(points.meter, [meter for meter, flow in chosen.items() if flow == channel.flow])
                if left := int(points.value[~kept].sum()):
                    label = layout.label(points.column[~kept][0])
                    self.reader.notice(
                        f"left out {kwh(left)} of {quoted(label)}, which flows the other way; "
                        f'to record it, use --column "{label}=meter:ID" with a meter of that direction'
                    )
                points = points.only(kept)
            self._place(layout, channel, points)
        self.times.finish()
        if self._blanks:
            self.reader.notice(f"{self._blanks:,} blank cells give no reading")
        if self._zeroed:
            self.reader.notice(f"took {self._zeroed:,} small negative readings as zero, as --negatives says")

    def _flow(self, at: int, peak_w: dict[str, int]) -> str:
        """Which channel is the meter's own direction. Makers differ, so without the option only the values can say."""
        meter = self.grid.meters[at]
        if self.options.delivered:
            flow = "delivered" if self.options.delivered == meter.direction else "received"
            if flow not in peak_w:
                raise stop(f"has no {flow} channel, which is the {meter.direction} of {meter.meter} by --delivered")
            return flow
        live = [flow for flow, watts in peak_w.items() if watts > self._idle_w(at)]
        if len(peak_w) == 1 or not any(peak_w.values()):
            return min(peak_w)
        if len(live) != 1:
            raise stop(
                f"does not show which channel is the {meter.direction} of {meter.meter}: use --delivered withdrawal "
                "if delivered energy leaves the grid, or --delivered injection if it enters it"
            )
        self.reader.notice(
            f"read the {live[0]} channel as the {meter.direction} of {meter.meter}, since the other is idle "
            "(--delivered says otherwise)"
        )
        return live[0]


def _joined(parts: list[Points]) -> Points:
    return parts[0] if len(parts) == 1 else Points(*map(np.concatenate, zip(*parts, strict=True)))
