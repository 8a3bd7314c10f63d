"""When each row is. Times are seconds on Panama's clock."""

import datetime as dt
import re
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from istmo_exact.arrays import Array
from istmo_exact.calendar import LAST_YEAR
from istmo_language.phrases import Phrase
from istmo_tables import captions, dates
from istmo_tables.across import DAY_MINUTES, STEPS
from istmo_tables.cells import NUMBERED_HOUR
from istmo_tables.dates import DAY_SECONDS, DRIFT_SECONDS, PANAMA_SECONDS
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import Remedy, Unreadable, stop
from istmo_tables.pages import Cell, Coded, Page
from istmo_tables.reader import Reader, of_cell
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.words import fold

NONE = -(1 << 60)
"""No time. It stays far below any real one when a few are added."""
STEP_SECONDS = np.array(STEPS) * 60

_PERIOD = re.compile(r"(?:p|q|qh|periodo|period|int)? *([0-9]{1,3})(?:[.,]0+)?")
_MILITARY = re.compile("[0-9]{3,4}|[0-9]{6}")


def counted(moment: dt.datetime) -> int:
    """Always positive, so that a negative time can stand for a fault."""
    if not dates.EPOCH.year < moment.year < LAST_YEAR:
        raise Unreadable(Phrase("is not between the years {first} and {last}", first=dates.EPOCH.year, last=LAST_YEAR))
    return int((moment - dates.EPOCH).total_seconds())


def on_edges(seconds: Array, short: int = 0) -> Array:
    """Each time that has drifted from an interval's edge, or is `short` of one as 06:59 is, goes to that edge."""
    edges = (seconds + 150) // 300 * 300
    return np.where((abs(edges - seconds) <= DRIFT_SECONDS) | (edges - seconds == short), edges, seconds)


class Part(NamedTuple):
    """What one cell says of a time. Either of the first two may be `NONE`."""

    day: int
    clock: int
    offset: int
    minutes: int = 0
    """The interval's length, where the cell names a whole one: `H7`, `06:00-07:00`."""


_UNREADABLE = Part(NONE, NONE, NONE)


@lru_cache(maxsize=1 << 15)
def _split(cell: Cell) -> tuple[str, int, int]:
    """A text that is equal for cells of one date, then the time of day and the offset. A month's files share them."""
    day, time = dates.parted(text := str(cell))
    if not ((date := len(day) <= 10 and _date_of(day)) and (clock := dates.clock(time))):
        date, clock = _date_of(text), written.clock if (written := dates.written(text)) else None
    seconds, offset = clock or (NONE, None)
    return date, seconds, NONE if offset is None else offset


@lru_cache(maxsize=1 << 12)
def _date_of(text: str) -> str:
    written = dates.written(text)
    return f"{written.dmy}{written.mdy}{written.ymd}{text[4:5] == '-'}" if written else ""


class Times:
    def __init__(self, reader: Reader[ReadingColumns]) -> None:
        self.reader = reader
        self._parts: dict[tuple[Cell, bool], Part] = {}
        self._days: dict[str, int] = {}
        self._last: dict[tuple[int | None, bool], tuple[list[Cell], Array]] = {}
        self.has_day_starts, self.has_day_ends, self.has_spans = False, False, False
        """Whether a cell such as `00:00` was met, one such as `24:00`, and one such as `06:00-07:00`."""
        self.lowest_number: int | None = None
        """Of hours or periods that are counted."""
        self._is_military = False

    def of(self, layout: ReadingColumns, page: Page, quiet: bool = False) -> tuple[Array, Array | int]:
        """Each row's time, negative where it is at fault, and the interval's minutes if the times give them.

        With dates across, it is the time on the first of them.
        """
        seconds, minutes = self._column(layout, page, layout.time or "date", quiet)
        if layout.time != "end" or "start" not in layout.at:
            return seconds, minutes
        start, _ = self._column(layout, page, "start", quiet)
        sound = (seconds >= 0) & (start >= 0)
        if (sound & ((seconds % 300 != 0) | (start % 300 != 0))).any():
            seconds, start = on_edges(seconds, 60), on_edges(start, -60)
            self.moved(quiet)
        seconds = seconds + DAY_SECONDS * ((seconds < start) & (seconds - start <= 3600 - DAY_SECONDS))
        wrong = sound & ~np.isin(seconds - start, STEP_SECONDS)
        if not quiet:
            cause = Phrase("is not 5, 15, 30 or 60 minutes after the start")
            self.reader.faults(page.rows[wrong], layout.time_label, cause)
        return np.where(sound & ~wrong, seconds, NONE), (seconds - start) // 60

    def moved(self, quiet: bool = False) -> None:
        if not quiet:
            self.reader.notice(Phrase("took times that are seconds off, or end at :59, to their interval's edge"))

    def days_across(self, layout: ReadingColumns) -> dict[int, int]:
        """By column: the midnight that starts its date; or its time, if the rows have none."""
        found = {}
        for at in layout.days:
            try:
                found[at], clock, offset, _ = self._part(layout.header[at], False, layout.time)
                if not layout.time:
                    found[at] += max(clock, 0) - (self.reader.notation.zone() if offset == NONE else offset)
                elif clock > 0:
                    raise Unreadable(Phrase("has a time of day or a zone, where a date alone is wanted"))
            except Unreadable as error:
                raise stop(of_cell(layout.header[at], error.cause), column=layout.label(at)) from None
        return found

    def _column(self, layout: ReadingColumns, page: Page, name: str, quiet: bool) -> tuple[Array, Array | int]:
        places: list[int | None] = [*layout.at.get(name, [None])]
        if len(places) == 1 and name != "date" and (layout.days or "date" in layout.at or "date" in layout.fill):
            places.insert(0, layout.at["date"][0] if "date" in layout.at else None)
        parts, codes = self._read(layout, page, places[-1], len(places) > 1, quiet)
        day, clock, offset, minutes = parts.T
        if self.reader.options.midnight == "closes" and name != "start" and not layout.across:
            is_midnight = ((clock == 0) | ((clock == NONE) & (day != NONE))) & (minutes == 0)
            clock = np.where(is_midnight & ((clock > 0).any() | (clock == 0)), DAY_SECONDS, clock)
            self.has_day_starts, self.has_day_ends = False, self.has_day_ends or bool(is_midnight.any())
        is_zoned = name == "utc_time" or (offset != NONE).all()
        zone = 0 if is_zoned else self.reader.notation.zone(name == "local_time")
        shift = np.maximum(clock, 0) + PANAMA_SECONDS - np.where(offset == NONE, zone, offset)
        label = "date" if places[-1] is None else layout.label(places[-1])
        if layout.across and (clock > 0).any():
            row = page.rows[(clock > 0)[codes].argmax()]
            raise stop(Phrase("has a time of day, though the times are across"), row=row, column=label)
        if layout.days and layout.time and (day > 0).any():
            row = page.rows[(day > 0)[codes].argmax()]
            raise stop(Phrase("has a date, though the dates are across"), row=row, column=label)
        if len(places) == 1:
            first_page = (
                self.reader.rows == self.reader.page_rows and not (layout.across or layout.days) and (day > 0).any()
            )
            if first_page and (clock == NONE).all() and (len(day) > 1 or self.reader.sheet.size):
                cause = Phrase("has dates with no time of day, but a reading is of an hour at most")
                raise stop(cause, row=page.rows[0], column=label)
            return (day + shift)[codes], 0
        days, day_codes = self._read(layout, page, places[0], False, quiet)
        timed = (days[:, 1] > 0)[day_codes] & (day == NONE)[codes]
        if not quiet:
            self.reader.faults(page.rows[timed], label, Phrase("is a time of day, but the row's date already has one"))
        seconds = np.where((day == NONE)[codes], days[:, 0][day_codes], day[codes]) + shift[codes]
        return np.where(timed | ((day == NONE) & (clock == NONE))[codes], NONE, seconds), minutes[codes]

    def _read(
        self, layout: ReadingColumns, page: Page, at: int | None, dateless: bool, quiet: bool
    ) -> tuple[Array, Array]:
        if at is None:
            date = layout.header[layout.days[0]] if layout.days else layout.fill["date"]
            column = Coded([date], np.zeros(len(page), np.int64))
        else:
            column = page.column(at)
        if (last := self._last.get((at, dateless))) and last[0] is column.cells:
            return last[1], column.codes
        if dateless and layout.time != "period" and not self._is_military:
            self._is_military = any(_MILITARY.fullmatch(str(cell)) for cell in column.cells)
            if self._is_military and self.lowest_number is not None:
                cause = Phrase("has both numbered hours and times such as 0130")
                raise stop(cause, row=page.rows[0], column=layout.time_label)
        parts = [self._parts.get((cell, dateless)) for cell in column.cells]
        for code in [code for code, part in enumerate(parts) if part is None]:
            cell = column.cells[code]
            try:
                parts[code] = self._parts[cell, dateless] = self._part(cell, dateless, layout.time)
            except Unreadable as error:
                parts[code] = _UNREADABLE
                if not quiet:
                    label = "date" if at is None else layout.label(at)
                    self.reader.unreadable(page.rows[column.codes == code], label, cell, error)
        table = np.fromiter(chain.from_iterable(cast(list[Part], parts)), np.int64).reshape(-1, 4)
        if _UNREADABLE not in parts:
            self._last[at, dateless] = column.cells, table
        if len(self._parts) > 1 << 18:
            self._parts.clear()  # samples hardly ever repeat a time
        return table, column.codes

    def _part(self, cell: Cell, dateless: bool, name: str) -> Part:
        """With `dateless`, another column has the date."""
        if dateless and (part := self._of_day(fold(str(cell)), name)):
            return part
        date, seconds, offset = _split(cell)
        if date not in self._days:
            self._days[date] = counted(dt.datetime.combine(self.reader.notation.when(cell)[0], dt.time()))
        self.has_day_ends |= seconds == DAY_SECONDS
        self.has_day_starts |= seconds == 0
        return Part(self._days[date], seconds, offset)

    def _of_day(self, text: str, name: str) -> Part | None:
        if span := dates.span(text):
            if (minutes := (span[1] - span[0]) // 60) not in STEPS:
                raise Unreadable(Phrase("is not a span of 5, 15, 30 or 60 minutes"))
            self.has_spans = True
            return Part(
                NONE, span[(name if name in ("start", "end") else self.reader.options.stamp) != "start"], NONE, minutes
            )
        if self._is_military and re.fullmatch("[0-9]{1,4}|[0-9]{6}", text):
            text = ":".join(re.findall("..", text.zfill(4)))
        elif number := (_PERIOD if name == "period" else NUMBERED_HOUR).fullmatch(text):
            count, minutes = int(number[1]), self._period_minutes if name == "period" else 60
            if count * minutes > DAY_MINUTES:
                cause = Phrase("is not a period from 1 to {last}", last=DAY_MINUTES // minutes)
                if name == "period":
                    raise Unreadable(cause)
                label = cast(ReadingColumns, self.reader.layout).time_label
                periods = Remedy("columns", "period", Phrase("if it counts shorter periods"), label)
                raise Unreadable(Phrase("is not an hour from 1 to 24"), periods)
            self.lowest_number = count if self.lowest_number is None else min(self.lowest_number, count)
            self.has_day_ends |= count * minutes == DAY_MINUTES
            return Part(NONE, count * minutes * 60, NONE, minutes)
        if clock := dates.clock(text):
            self.has_day_ends |= clock.seconds == DAY_SECONDS
            self.has_day_starts |= clock.seconds == 0
            return Part(NONE, clock.seconds, NONE if clock.offset is None else clock.offset)
        if not dates.written(text):
            raise Unreadable(Phrase("is not a time of day such as 14:00, or an hour from 1 to 24"))
        return None

    @cached_property
    def _period_minutes(self) -> int:
        """From a column of minutes, or from a count of periods that makes a whole day.

        24 or 48 of them may as well be the first hours of one day of shorter periods.
        """
        found: dict[str, set[Cell]] = {"period": set(), "minutes": set(), "date": set()}
        for layout, page in self.reader.sections():
            for name, cells in found.items():
                cells.update(page.column(layout.at[name][0]).cells if name in layout.at else ())
            found["date"].update(layout.header[at] for at in layout.days)
        numbers = {int(number[1]) for cell in found["period"] if (number := _PERIOD.fullmatch(fold(str(cell))))}
        why = Phrase("its periods run from {first} to {last}", first=min(numbers), last=max(numbers))
        count = max(numbers) + (0 in numbers)
        clues = [Clue(Weight.HINT, None, why, None, cast(ReadingColumns, self.reader.layout).time_label)]
        if count * (minutes := DAY_MINUTES // count) == DAY_MINUTES and minutes in STEPS:
            is_sure = count >= 96 or len(found["date"]) > 1 or minutes <= self.reader.known.shortest_minutes
            clues = [clues[0]._replace(weight=Weight.SHOWN if is_sure else Weight.HINT, answer=str(minutes))]
        if stated := sorted(found["minutes"] & set(map(str, STEPS)), key=str):
            clues = [Clue(Weight.STATED, str(cell), Phrase("a row has {cell} minutes", cell=cell)) for cell in stated]
        listener = captions.listening(captions.minutes)
        return int(str(self.reader.settle("minutes", clues, listener).answer))
