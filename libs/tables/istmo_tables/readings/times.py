"""When each row is, and whether that is its interval's start or its end. Times are seconds on Panama's clock."""

import datetime as dt
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from istmo_exact.arrays import Array
from istmo_exact.calendar import LAST_YEAR
from istmo_tables import dates
from istmo_tables.across import STEPS
from istmo_tables.cells import NUMBERED_HOUR
from istmo_tables.dates import DAY_SECONDS, PANAMA_SECONDS
from istmo_tables.faults import stop
from istmo_tables.options import Order, Stamp
from istmo_tables.pages import Cell, Coded, Page
from istmo_tables.reader import Reader, Unreadable
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.words import fold

NONE = -(1 << 60)
"""No time. It stays far below any real one when a few are added."""


def counted(moment: dt.datetime) -> int:
    """Always positive, so that a negative time can stand for a fault."""
    if not dates.EPOCH.year < moment.year < LAST_YEAR:
        raise Unreadable(f"is not between the years {dates.EPOCH.year} and {LAST_YEAR}")
    return int((moment - dates.EPOCH).total_seconds())


class Part(NamedTuple):
    """What one cell says of a time. Either of the first two may be `NONE`."""

    day: int
    clock: int
    offset: int
    minutes: int = 0
    """The interval's length, where the cell names a whole one: `H7`, `06:00-07:00`."""


_UNREADABLE = Part(NONE, NONE, NONE)


@lru_cache(maxsize=1 << 15)
def _dated(cell: Cell, order: Order | None) -> Part | None:
    """None if it is no date in that order, or needs one. A month's files, one for each meter, have the same times."""
    written = dates.written(str(cell))
    if not written or (not order and written.dmy != written.mdy) or not (day := getattr(written, order or "dmy")):
        return None
    seconds, offset = written.clock or (NONE, None)
    return Part(counted(dt.datetime.combine(day, dt.time())), seconds, NONE if offset is None else offset)


class Times:
    def __init__(self, reader: Reader[ReadingColumns]) -> None:
        self.reader = reader
        self._parts: dict[tuple[Cell, bool], Part] = {}
        self._last: dict[tuple[int | None, bool], tuple[list[Cell], Array]] = {}
        self._ends_shown = False
        """Whether a cell such as `24:00` was met."""
        self._numbered = False
        self._span: dict[Stamp, tuple[int, int]] = {}

    def of(self, layout: ReadingColumns, page: Page, quiet: bool = False) -> tuple[Array, Array | int]:
        """Each row's time, negative where it is at fault, and the interval's minutes if the times give them."""
        seconds, minutes = self._column(layout, page, layout.time or "date", quiet)
        if layout.time == "end" and "start" in layout.at:
            start, _ = self._column(layout, page, "start", quiet)
            seconds = seconds + DAY_SECONDS * ((seconds < start) & (seconds - start <= 3600 - DAY_SECONDS))
            sound = (seconds >= 0) & (start >= 0)
            wrong = sound & ~np.isin(seconds - start, np.array(STEPS) * 60)
            if not quiet:
                label = layout.label(layout.at["end"][-1])
                self.reader.faults(page.rows[wrong], label, "is not 5, 15, 30 or 60 minutes after the start")
            return np.where(sound & ~wrong, seconds, NONE), (seconds - start) // 60
        return seconds, minutes

    def _column(self, layout: ReadingColumns, page: Page, name: str, quiet: bool) -> tuple[Array, Array | int]:
        zone = 0 if name == "utc_time" else dates.offset(self.reader.options.utc_offset)
        places: list[int | None] = [*layout.at.get(name, [None])]
        if len(places) == 1 and name != "date" and ("date" in layout.at or "date" in layout.fill):
            places.insert(0, layout.at["date"][0] if "date" in layout.at else None)
        parts, codes = self._read(layout, page, places[-1], len(places) > 1, quiet)
        day, clock, offset, minutes = parts.T
        shift = np.maximum(clock, 0) + PANAMA_SECONDS - np.where(offset == NONE, zone, offset)
        label = "date" if places[-1] is None else layout.label(places[-1])
        if layout.across and (clock > 0).any():
            raise stop("has a time of day, though the times are across", page.rows[(clock > 0)[codes].argmax()], label)
        if len(places) == 1:
            first_page = self.reader.rows == len(page) and not layout.across and (day > 0).any()
            if first_page and (clock == NONE).all() and (len(day) > 1 or self.reader.sheet.size):
                raise stop("has dates with no time of day, but a reading is of an hour at most", page.rows[0], label)
            return (day + shift)[codes], 0
        days, day_codes = self._read(layout, page, places[0], False, quiet)
        timed = (days[:, 1] > 0)[day_codes] & (day == NONE)[codes]
        if not quiet:
            self.reader.faults(page.rows[timed], label, "is a time of day, but the row's date already has one")
        seconds = np.where((day == NONE)[codes], days[:, 0][day_codes], day[codes]) + shift[codes]
        return np.where(timed | ((day == NONE) & (clock == NONE))[codes], NONE, seconds), minutes[codes]

    def _read(
        self, layout: ReadingColumns, page: Page, at: int | None, dateless: bool, quiet: bool
    ) -> tuple[Array, Array]:
        column = Coded([layout.fill["date"]], np.zeros(len(page), np.int64)) if at is None else page.column(at)
        if (last := self._last.get((at, dateless))) and last[0] is column.cells:
            return last[1], column.codes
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
        return table, column.codes

    def _part(self, cell: Cell, dateless: bool, name: str) -> Part:
        """With `dateless`, another column has the date."""
        if dateless and (part := self._of_day(fold(str(cell)), name)):
            return part
        if not (part := _dated(cell, None)):
            self.reader.when(cell)  # it says what is wrong, if anything is
            part = cast(Part, _dated(cell, self.reader.order))
        self._ends_shown |= part.clock == DAY_SECONDS
        return part

    def _of_day(self, text: str, name: str) -> Part | None:
        if span := dates.span(text):
            if (minutes := (span[1] - span[0]) // 60) not in STEPS:
                raise Unreadable("is not a span of 5, 15, 30 or 60 minutes")
            self._ends_shown = True
            return Part(NONE, span[(self.reader.options.stamp or name) != "start"], NONE, minutes)
        if hour := NUMBERED_HOUR.fullmatch(text):
            if int(hour[1]) > 24:
                raise Unreadable("is not an hour from 1 to 24")
            self._numbered, self._ends_shown = True, self._ends_shown or int(hour[1]) == 24
            return Part(NONE, int(hour[1]) * 3600, NONE, 60)
        if clock := dates.clock(text):
            self._ends_shown |= clock.seconds == DAY_SECONDS
            return Part(NONE, clock.seconds, NONE if clock.offset is None else clock.offset)
        if not dates.written(text):
            raise Unreadable("is not a time of day such as 14:00, or an hour from 1 to 24")
        return None

    @cached_property
    def distinct(self) -> Array:
        """The times under headers that say neither start nor end. Finding them takes a pass over the sheet."""
        found = np.zeros(0, np.int64)
        for layout, page in self.reader.sections():
            if not layout.stamp:
                found = np.sort(np.append(found, self.of(layout, page, quiet=True)[0]))
                found = found[np.append(True, found[1:] != found[:-1])]
        return found[found >= 0]

    @property
    def uneven(self) -> bool:
        return bool((self.distinct % 300).any())

    @cached_property
    def spacing(self) -> int:
        """The minutes between times, if there are many and nearly all are that far apart; else 0."""
        apart = np.diff(self.distinct)
        regular = len(apart) >= 12 and (apart == apart.min()).sum() * 10 >= len(apart) * 9
        return int(apart.min()) // 60 if regular and int(apart.min()) in [step * 60 for step in STEPS] else 0

    def stamp(self, layout: ReadingColumns, row: int) -> Stamp:
        """From the header; else from the option; else from times that make whole days only one way."""
        if given := layout.stamp or self.reader.options.stamp:
            return given
        if not len(times := self.distinct):
            return "end"
        first, last = int(times[0]), int(times[-1])
        step = int(np.diff(times).min()) if len(times) > 1 else DAY_SECONDS
        early = first % DAY_SECONDS == 0
        logged = any(channel.flow and channel.values == "interval" for channel in layout.channels)
        if not early and (self._ends_shown or self._numbered):
            self.reader.say("hours by their end")
            return "end"
        whole = f"which makes whole days from {dates.label(first)} to {dates.label(last)}"
        found: Stamp
        if step <= 3600 and first % DAY_SECONDS == step and last % DAY_SECONDS == 0:
            found, why = "end", whole
        elif step <= 3600 and early and (last + step) % DAY_SECONDS == 0 and not logged and not self._ends_shown:
            found, why = "start", whole
        elif logged and not early:
            found, why = "end", "as a meter's interval log has it"
        elif self._numbered and not any(part.clock == 0 for part in self._parts.values()):
            return "end"
        else:
            moved = " (a source that moved from one to the other must be split there)" * (last - first >= DAY_SECONDS)
            raise stop(
                f"runs from {dates.label(first)} to {dates.label(last)}, which does not show whether a time is its "
                f"interval's start or its end{moved}: use --stamp start or --stamp end, or, for readings taken at "
                "instants, --values register or --values samples",
                row,
                layout.label(layout.at[layout.time][-1]),
            )
        self.reader.notice(f"read each time as its interval's {found}, {why} (--stamp says otherwise)")
        return found

    def watch(self, layout: ReadingColumns, rows: Array, seconds: Array, stamp: Stamp) -> None:
        """Notes the span of the times, and catches a day's last interval that is stamped with its own day's 00:00."""
        if layout.across or not len(sound := seconds if seconds.min() >= 0 else seconds[seconds >= 0]):
            return
        first, last = self._span.get(stamp, (-NONE, 0))
        self._span[stamp] = min(first, int(sound.min())), max(last, int(sound.max()))
        back = np.flatnonzero(seconds[3:-1] - seconds[4:] >= DAY_SECONDS - 3600) + 4
        step = seconds[back] + DAY_SECONDS - seconds[back - 1]
        wrong = (seconds[back] % DAY_SECONDS == 0) & (step > 0)
        for before in (1, 2, 3):
            wrong &= seconds[back - before] - seconds[back - before - 1] == step
        after = seconds[np.minimum(back + 1, len(seconds) - 1)]
        wrong &= (after - seconds[back] == DAY_SECONDS + step) | (seconds[0] % DAY_SECONDS == step)
        cause = "goes back to 00:00 of the same date; a day ends at 24:00, or at 00:00 of the next date"
        self.reader.faults(rows[back[wrong]], layout.label(layout.at[layout.time][-1]), cause)

    def finish(self) -> None:
        """A source that has moved from starts to ends, or back, spills one interval into another day."""
        for stamp, (first, last) in self._span.items():
            edge, other = (first, "start") if stamp == "end" else (last, "end")
            if edge % DAY_SECONDS == 0 and last - first >= DAY_SECONDS - 3600:
                self.reader.notice(
                    f"{dates.label(edge)} was read as an interval's {stamp}, so that reading falls on the day "
                    f"{'before' if stamp == 'end' else 'after'} the others; if the source now stamps each "
                    f"interval's {other}, its readings are one interval out"
                )
