"""One sheet of readings, a page at a time: each value with its time, meter, source and length."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache, partial
from typing import cast

import numpy as np

from istmo_exact.arrays import Array
from istmo_exact.quantities import scaled
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import SOURCES, Readings
from istmo_tables import cells, dates, limits
from istmo_tables.across import STEPS
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import Remedy, Stop, Unreadable, hinted, stop
from istmo_tables.keys import KeysOnly
from istmo_tables.options import Stamp
from istmo_tables.pages import Cell, Coded, Page
from istmo_tables.reader import HINTS, Reader, of_cell
from istmo_tables.readings.channels import POWER, Channel
from istmo_tables.readings.grid import Grid, Points
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.readings.meaning import Meaning, check_meters
from istmo_tables.readings.owners import ids_in
from istmo_tables.readings.placing import Energy, Placer, Shared, too_many_held
from istmo_tables.readings.stamps import Stamps
from istmo_tables.readings.times import NONE, Times, counted, on_edges
from istmo_tables.sections import first_header
from istmo_tables.vocabulary import UNITS
from istmo_tables.words import fold, nearest_id


def read_readings(
    readers: Iterable[Reader[ReadingColumns]], grid: Grid, excused: Callable[[str], bool]
) -> list[Readings]:
    """`excused` says whether an unknown meter's fault has been told already."""
    shared, placers = Shared(grid), dict[Reader[ReadingColumns], Placer]()
    for reader in readers:
        placers[reader] = Placer(reader, shared)
        ReadingSheet(reader, placers[reader], excused).read()
    seams: dict[Reader[ReadingColumns], list[Energy]] = {}
    for fringe, points in shared.seams.intervals():
        seams.setdefault(fringe.reader, []).append((fringe.channel, fringe.layout, points))
    for reader, found in seams.items():
        try:
            placers[reader].place_channels(found, are_seams=True)
        except Stop as failure:
            reader.findings.stopped(reader.sheet.label, failure)
    return list(grid.blocks())


class ReadingSheet:
    def __init__(self, reader: Reader[ReadingColumns], placer: Placer, excused: Callable[[str], bool]) -> None:
        self.reader, self.options, self.excused = reader, reader.options, excused
        self.placer, self.grid, self.times = placer, placer.grid, Times(reader)
        self.stamps = Stamps(reader, self.times)
        self._meaning: Meaning | None = None
        self._stamp: Stamp | None = None
        self._blanks = 0
        reader.ids_in = cache(partial(ids_in, self.grid.places, self.options))

    def read(self) -> None:
        self.reader.read(self._take, limits.READING_ROWS, self._finish, self._check_size)

    def _held_in_a_row(self, layout: ReadingColumns) -> int:
        """The values that must wait for the last page, as far as the header and the options show."""
        instant = self.options.values in ("register", "samples")
        return sum(len(some) for one, some in layout.channels.items() if instant or one.is_instant or one.flow)

    def _check_size(self) -> None:
        if self.reader.sheet.size > limits.HELD_VALUES:
            held = self._held_in_a_row(first_header(self.reader.sheet, self.reader.plan)[0])
            if held and self.reader.exceeds(limits.HELD_VALUES, held, 2 * held):
                raise too_many_held()

    def _finish(self) -> None:
        self.placer.finish()
        self.stamps.finish()
        check_meters(self.reader, self.placer.meters, self.grid.places)
        if self._blanks:
            self.reader.notice(Phrase("blank cells give no reading: {count:,}", count=self._blanks))

    def _meet(self, layout: ReadingColumns, page: Page) -> Meaning:
        held = self._held_in_a_row(layout)
        times = len(page.column(layout.anchor).cells)
        if held and times > max(len(page) // 2, limits.HELD_TIMES // 30) and self.reader.exceeds(limits.HELD_TIMES):
            raise stop(Phrase("has more than {most:,} different times; split it", most=limits.HELD_TIMES))
        self._stamp = None
        return Meaning(self.reader, layout, self.grid.places, self.stamps)

    def _take(self, layout: ReadingColumns, page: Page) -> None:
        if not self._meaning or self._meaning.layout is not layout:
            self._meaning = self._meet(layout, page)
        meaning, serials = self._meaning, self.placer.shared.serials
        seconds, minutes = self.times.of(layout, page)
        stated = self._each(layout, page, "minutes", self._minutes)
        implied = layout.across.minutes if layout.across else minutes
        if np.any(implied) and np.any(wrong := (np.minimum(implied, stated) > 0) & (implied != stated)):
            cause = Phrase("is not what the times give")
            self.reader.faults(page.rows[np.broadcast_to(wrong, len(page))], "minutes", cause)
        shared = {
            "time": seconds,
            "meter": 0 if meaning.meters else self._each(layout, page, "meter", self._meter),
            "source": self._each(layout, page, "source", self._source),
            "minutes": np.where(stated, stated, np.where(implied, implied, self.options.minutes or 0)),
            "received": self._each(layout, page, "received", self._received),
            "serial": self._each(layout, page, "serial", lambda cell: serials.setdefault(cell, len(serials))),
            "row": page.rows,
        }
        units = self._each(layout, page, "unit", self._unit)
        for channel, columns in meaning.channels.items():
            for code in [units] if isinstance(units, int) else np.unique(units).tolist():
                if code < 0:
                    continue
                unit = channel.unit if code == len(UNITS) else UNITS[code]
                chosen: Array | slice = np.flatnonzero(units == code) if np.ndim(units) else slice(None)
                if unit is None or channel.unit not in (None, unit):
                    cause = Phrase("is not the header's unit" if unit else "is blank")
                    self.reader.faults(page.rows[chosen], "unit", cause)
                    continue
                some = {name: cast(Array, each)[chosen] if np.ndim(each) else each for name, each in shared.items()}
                kind = meaning.kind(channel._replace(unit=unit), columns)
                self._take_values(meaning, page.take(chosen), kind, columns, some)

    def _take_values(
        self, meaning: Meaning, page: Page, channel: Channel, columns: list[int], shared: dict[str, Array | int]
    ) -> None:
        layout, count, instant = meaning.layout, len(page), channel.is_instant
        known = {name: np.tile(v, len(columns)) if np.ndim(v) and len(columns) > 1 else v for name, v in shared.items()}

        def by_column(values: list[int]) -> Array | int:
            return values[0] if len(set(values)) == 1 else np.repeat(values, count)

        if meaning.meters:
            known["meter"] = by_column([self._owner(meaning.meters[at], int(page.rows[0])) for at in columns])
        is_own_log = len(set(meaning.meters.values())) == 1 and not (layout.stamp or instant or "minutes" in layout.at)
        if (
            is_own_log
            and self.times.lowest_number is None
            and not self.times.has_spans
            and "minutes" not in layout.fill
        ):
            known["minutes"] = self._logged_minutes(int(np.max(known["meter"])))
        if day := layout.across:
            known["time"] = known["time"] + by_column([day.starts[at] * 60 + day.label * instant for at in columns])
        if days := self.times.days_across(layout):
            known["time"] = known["time"] + by_column([days[at] - days[layout.days[0]] for at in columns])
        if np.any(unnamed := known["source"] == len(SOURCES)):
            known["source"] = np.where(unnamed, SOURCES.index(meaning.source(channel)), known["source"])
        points = Points.of(self._numbers(layout, page, channel, columns), column=by_column(columns), **known)
        stamp = self._stamp = self._stamp or (None if instant else self.stamps.stamp(layout, int(page.rows[0])))
        if columns[0] == layout.numbers[0]:
            self.stamps.watch(
                layout, page.rows, cast(Array, shared["time"]), shared["meter"], None if instant else stamp
            )
        if min(int(np.min(each)) for each in known.values()) < 0 or points.value.min() == NONE:
            points = points.only((points.value != NONE) & (np.min(points[1:], axis=0) >= 0))
        if not instant:
            points = self._started(layout, channel, points, stamp == "end")
        elif channel.values == "register" and (points.time % 300).any():
            points = self._on_edges(points, 60)
        self.placer.take(layout, channel, points)

    def _logged_minutes(self, meter: int) -> int:
        """A meter's own export shows its interval, whatever was registered."""
        minutes = self.stamps.spacing if meter >= 0 and self.reader.looks_into("minutes") else 0
        later = self.grid.later.get(meter)
        if not minutes or (later and minutes in (self.grid.minutes[meter], *later.values())):
            return self.options.minutes or 0  # the file may span a change of interval
        registered = self.grid.meters[meter]
        why = Phrase("its times are that far apart")
        if is_odd := minutes != registered.minutes:
            why = Phrase(
                "{why}, though {meter} is registered at {minutes}",
                why=why,
                meter=registered.meter,
                minutes=registered.minutes,
            )
        return int(str(self.reader.settle("minutes", [Clue(Weight.SHOWN, str(minutes), why)], tell=is_odd).answer))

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
        hint = nearest_id(id_, self.grid.places) if len(self.reader.findings.faults) < HINTS else None
        raise Unreadable(hinted(Phrase("is not in {table:name}", table="meters"), hint))

    def _owner(self, id_: str, row: int) -> int:
        try:
            return self._meter(id_)
        except Unreadable as error:
            raise stop(of_cell(id_, error.cause), Remedy("meter"), row=row, column="meter") from None

    def _source(self, cell: Cell) -> int:
        return len(SOURCES) if cell == "" else SOURCES.index(cells.choice(SOURCES, cell))

    def _unit(self, cell: Cell) -> int:
        if cell != "" and fold(str(cell)) not in UNITS:
            raise Unreadable(Phrase("is not one of {choices}", choices=UNITS))
        return len(UNITS) if cell == "" else UNITS.index(fold(str(cell)))

    def _minutes(self, cell: Cell) -> int:
        if cell != "" and cells.whole(self.reader, cell) not in STEPS:
            raise Unreadable(Phrase("is not 5, 15, 30 or 60"))
        return 0 if cell == "" else cells.whole(self.reader, cell)

    def _received(self, cell: Cell) -> int:
        return 0 if cell == "" else counted(cells.moment(self.reader, cell))

    def _numbers(self, layout: ReadingColumns, page: Page, channel: Channel, columns: list[int]) -> Array:
        """`NONE` where there is no reading. Only the table's own layout, a value in each row, forbids a blank."""
        if isinstance(self.options, KeysOnly) and len(layout.numbers) == 1 and not channel.is_instant:
            return np.zeros(len(page), np.int64)
        places = self.placer.scale(channel).places
        values, others = page.plain_numbers(columns, places, lambda: self.reader.notation.mark)
        if not len(others):
            return values
        distinct, codes = page.cells(columns, others)
        numbers = np.full(len(distinct), NONE, np.int64)
        for code, cell in enumerate(distinct):
            if cell == "" and (len(layout.numbers) > 1 or "meter" not in layout.at):
                self._blanks += int((codes == code).sum())
                continue
            try:
                numbers[code] = self._count_of(cell, places, str(channel.unit))
            except Unreadable as error:
                across, down = np.divmod(others[codes == code], len(page))
                for at in np.unique(across).tolist():
                    self.reader.unreadable(page.rows[down[across == at]], layout.label(columns[at]), cell, error)
        values[others] = numbers[codes]
        return values

    def _count_of(self, cell: Cell, places: int, unit: str) -> int:
        value = self.reader.notation.number(cell, unit)
        if abs(value) >= Decimal(10) ** (18 - places):
            raise Unreadable(Phrase("is too large for a reading"))
        return scaled(value, places)

    def _on_edges(self, points: Points, short: int) -> Points:
        if ((moved := on_edges(points.time, short)) != points.time).any():
            self.times.moved()
        return points._replace(time=moved)

    def _started(self, layout: ReadingColumns, channel: Channel, points: Points, by_end: bool) -> Points:
        """With each interval's start for its time."""
        seconds = self.placer.lengths(points, by_end) * 60
        if (off := points.time % seconds != 0).any():
            points = self._on_edges(points, 60 * by_end)
            seconds = self.placer.lengths(points, by_end) * 60
            off = points.time % seconds != 0
            for meter in np.unique(points.meter[off]).tolist():
                some = np.flatnonzero(off & (points.meter == meter))
                fits = [step for step in STEPS if not (points.time[some] % (step * 60)).any()]
                ways = [Remedy("minutes", str(step), Phrase("for shorter rows")) for step in fits[-1:]]
                ways += [Remedy("values", "samples", Phrase("for samples of power"))] * (channel.unit in POWER)
                cause = Phrase(
                    "{time} is not on the {minutes}-minute intervals of {meter}",
                    time=dates.label(points.time[some[0]]),
                    minutes=int(seconds[some[0]]) // 60,
                    meter=self.grid.meters[meter].meter,
                )
                more = Phrase("and so in {count:,} more rows", count=len(some) - 1) if len(some) > 1 else None
                self.reader.fault(points.row[some[0]], layout.time_label, hinted(cause, more), *ways)
            points, seconds = points.only(~off), seconds[~off]
        return points._replace(time=points.time - seconds) if by_end else points
