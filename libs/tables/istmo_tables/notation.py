"""How one sheet writes numbers and dates: the clues to its decimal mark, its order of dates and its time zone."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from istmo_language.phrases import Phrase
from istmo_tables import captions, dates, measures, numbers
from istmo_tables.evidence import UNOPPOSED, WAYS, Clue, Weight
from istmo_tables.faults import Stop, Unreadable, hinted, quoted
from istmo_tables.headers import Layout
from istmo_tables.options import Mark, Order
from istmo_tables.pages import NO_RESULT, Cell, Page

if TYPE_CHECKING:
    from istmo_tables.reader import Reader

KIN_SHEETS, KIN_PAGES, SURE_ROWS = 100, 2, 10_000
"""A large import is not read twice over for a cell that may never come."""

PANAMA = Clue(Weight.USUAL, "-05:00", Phrase("times are Panama's unless they say otherwise"))

_UNOPPOSED = UNOPPOSED._replace(answer="dmy")
_SEPARATED = re.compile(numbers.SEPARATED)
_CONVERTED = re.compile(r"\d{4}-\d\d-\d\d")


class Notation:
    def __init__(self, reader: "Reader[Any]") -> None:
        self._reader = reader
        self._verdicts: dict[str, Clue] = {}
        self._for_kin: dict[str, Clue | None] = {}
        self._days: dict[tuple[dates.Written, bool], tuple[str, dt.date]] = {}
        """Each date met, with whether it has the form of a workbook's: a cell that has it, and how it was read."""
        self._zones: dict[tuple[int, bool], tuple[object, int]] = {}

    def number(self, cell: Cell, unit: str | None = "") -> Decimal:
        """A mark that is written with it must be that of `unit`. With None, any will do."""
        if isinstance(cell, Decimal):
            value = cell if cell.is_finite() else None
        elif cell.isascii() and cell.isdigit() and len(cell) < 60:
            return Decimal(cell)
        else:
            cell, mark = numbers.unmarked(cell)
            if not _SEPARATED.search(cell):
                value = numbers.number(cell, "point")
            elif (value := numbers.number(cell, self.mark)) is None and numbers.mark_shown(cell):
                why = self._verdicts["decimal"].why
                raise Unreadable(Phrase("is not written with {way}, though {why}", way=WAYS[self.mark], why=why))
            if value is not None and unit is not None:
                check_mark(mark, unit)
        if value is None:
            hint = Phrase("open the workbook in a spreadsheet, and save it again") if cell == NO_RESULT else None
            raise Unreadable(hinted(Phrase("is not a number"), hint))
        return value

    def when(self, cell: Cell) -> tuple[dt.date, dates.Clock | None]:
        options, text = self._reader.options, str(cell)
        if not (written := dates.written(text)):
            cause = Phrase("is not a date such as 2019-03-01, or a time such as 2019-03-01 14:00")
            hint = Phrase("it seems a spreadsheet's count of days, so give the column a date format")
            raise Unreadable(hinted(cause, hint if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text) else None))
        is_plain = (
            written.dmy
            and written.dmy == written.mdy
            and (written.ymd in (None, written.dmy) or options.date_order != "ymd")
        )
        day: dt.date | None = written.dmy if is_plain else getattr(written, self.order)
        if day is None:
            why = self._verdicts["date_order"].why
            raise Unreadable(Phrase("is not a date with {way}, though {why}", way=WAYS[self.order], why=why))
        is_converted = bool(_CONVERTED.match(text))
        self._days.setdefault((written._replace(clock=None), is_converted), (text, day))
        return _swapped(day) if is_converted and options.date_cells == "swapped" else day, written.clock

    def zone(self, is_local: bool = False) -> int:
        """Seconds from UTC, of times that carry no offset. `is_local` if their header calls them so."""
        layout = self._reader.layout
        if (id(layout), is_local) not in self._zones:
            own = Clue(Weight.SHOWN, PANAMA.answer, Phrase("its header says that times are local"))
            listener = captions.listening(captions.zone)
            verdict = self._reader.settle("utc_offset", [own if is_local else PANAMA], listener, not is_local)
            self._zones[id(layout), is_local] = layout, dates.offset(verdict.answer)
        return self._zones[id(layout), is_local][1]

    @cached_property
    def order(self) -> Order:
        return cast(Order, self._answer("date_order", "dmy"))

    @cached_property
    def mark(self) -> Mark:
        return cast(Mark, self._answer("decimal", "point"))

    def _answer(self, question: str, usual: str) -> str | None:
        reader = self._reader
        clues = [_UNOPPOSED._replace(answer=usual)]
        own = self.shown(question) if reader.looks_into(question) else None
        if own and own.answer:
            clues = [own]
        elif own and reader.options.answer(question) is None:
            is_plain = self._is_plain(question, own)
            kin = [] if is_plain and reader.sheet.size > 1 << 20 else list(self._of_kin(question))
            clues = [*clues, *(clue._replace(weight=Weight.HINT) for clue in kin)] if is_plain else [own, *kin]
            if is_plain and any(clue.answer != usual for clue in kin):
                clues.insert(0, own)
        listener = captions.listening(captions.date_order) if question == "date_order" else None
        self._verdicts[question] = reader.settle(question, clues, listener, tell=not (own and own.answer))
        return self._verdicts[question].answer

    def _of_kin(self, question: str) -> Iterator[Clue]:
        for other in self._reader.kin[:KIN_SHEETS]:
            if other is not self._reader and (clue := other.notation.for_kin(question)):
                yield clue

    def for_kin(self, question: str) -> Clue | None:
        if question not in self._for_kin:
            self._for_kin[question] = None
            with suppress(Stop):  # its own reading will say so
                if (own := self.shown(question, KIN_PAGES)) and own.answer:
                    why = Phrase("in {file}, saved alike, {why}", file=self._reader.sheet.label, why=own.why)
                    self._for_kin[question] = Clue(Weight.SHOWN, own.answer, why)
        return self._for_kin[question]

    def shown(self, question: str, pages: int | None = None) -> Clue | None:
        """The first cell that answers the question; failing that, one that raises it, with a comma if any has."""
        found = None
        for layout, page in islice(self._reader.sections(), pages):
            for answer, text, row, column in (_marks if question == "decimal" else _orders)(layout, page):
                if answer:
                    why = Phrase("row {row} has {cell}", row=row, cell=quoted(text))
                    return Clue(Weight.SHOWN, answer, why, row, column)
                if found is None or ("," in text and not _has_a_comma(found)):
                    why = Phrase("{cell} is ambiguous, and nothing else in the file settles it", cell=quoted(text))
                    found = Clue(Weight.HINT, None, why, row, column)
            if found and len(page) > SURE_ROWS and self._is_plain(question, found):
                break
        return found

    def _is_plain(self, question: str, clue: Clue) -> bool:
        """`1.234` between commas. A later cell with a decimal comma is then a fault."""
        return question == "decimal" and self._reader.sheet.kin == "," and not _has_a_comma(clue)

    def finish(self) -> None:
        """Dates that are each sound may show, taken together, that they were read in the wrong order."""
        layout, reader = self._reader.layout, self._reader
        if not layout or not self._days or reader.sheet.header_row:
            return
        is_daily = layout.is_daily
        if against := [*self._year_first(is_daily), *(self._scattered(False) if is_daily else ())]:
            as_read = self._verdicts.get("date_order", _UNOPPOSED)._replace(weight=Weight.USUAL)
            reader.settle("date_order", [*against, as_read], captions.listening(captions.date_order))
        if against := [*self._half_converted(), *(self._scattered(True) if is_daily else ())]:
            reader.settle("date_cells", against)

    def _year_first(self, is_daily: bool) -> Iterator[Clue]:
        """With two digits, the year may be at either end."""
        both = [(text, day, written.ymd) for (written, _), (text, day) in self._days.items() if written.ymd != day]
        if not both or not all(first for _, _, first in both):
            return
        lasts, firsts = [last for _, last, _ in both], [cast(dt.date, first) for _, _, first in both]
        near_last, near_first = (min(map(self._reader.known.nearness, days)) for days in (lasts, firsts))
        is_tighter = is_daily and _span(firsts) + 300 < _span(lasts)
        if near_first > near_last or (is_tighter and near_first == near_last):
            text, last, first = min(both)
            why = Phrase(
                "the year of {cell} may be at either end: {one} or {other}", cell=quoted(text), one=last, other=first
            )
            yield self._at(text, "ymd", why)

    def _scattered(self, converted: bool) -> Iterator[Clue]:
        """The same day of several months in a row is most likely several days of one month."""
        met = [(w, *found) for (w, is_converted), found in self._days.items() if is_converted == converted]
        met = [one for one in met if (self._reader.sheet.is_workbook if converted else one[0].dmy != one[0].mdy)]
        days = sorted({day for written, _, day in met if day.day <= 12})
        is_run = len(days) >= 2 + converted and _span(map(_swapped, days)) == len(days) - 1 and days[0].day > 1
        if is_run and (not converted or len(days) == len({day for _, _, day in met})):
            text = min(text for _, text, day in met if day in days)
            why = Phrase(
                "its dates would be the same day of {count} months in a row, from {day}", count=len(days), day=days[0]
            )
            yield self._at(text, "swapped" if converted else "mdy" if self.order == "dmy" else "dmy", why)

    def _half_converted(self) -> Iterator[Clue]:
        """A spreadsheet set to the other order converts dates up to the 12th, wrongly, and leaves the rest."""
        cells = {day: text for (_, converted), (text, day) in self._days.items() if converted}
        texts = {day: text for (w, converted), (text, day) in self._days.items() if not converted and w.dmy != w.mdy}
        if not texts or any(day.day > 12 for day in cells) or any(day.day <= 12 for day in texts):
            return
        as_they_stand, exchanged = _span([*cells, *texts]), _span([*map(_swapped, cells), *texts])
        is_likelier = exchanged < as_they_stand and exchanged <= 62
        moved = [day for day in cells if day.day != day.month]
        if moved and (is_likelier or (self._reader.sheet.is_workbook and as_they_stand > 62)):
            why = Phrase(
                "it mixes date cells up to the 12th, as {cell}, with later dates left as text, as {text}",
                cell=min(moved),
                text=quoted(texts[min(texts)]),
            )
            yield self._at(cells[min(moved)], "swapped", why)

    def _at(self, text: str, answer: str, why: Phrase) -> Clue:
        """A hint, at the first cell that has that text."""
        for layout, page in self._reader.sections():
            for at in layout.dates:
                cells, codes = page.column(at)
                if having := [code for code, cell in enumerate(cells) if str(cell).startswith(text)]:
                    row = int(page.rows[np.isin(codes, having).argmax()])
                    return Clue(Weight.HINT, answer, why, row, layout.label(at))
        return Clue(Weight.HINT, answer, why)


def check_mark(mark: str, unit: str) -> None:
    if not measures.fits(mark, unit):
        if mark == "%":
            raise Unreadable(Phrase("is a percentage, which this value is not"))
        if not unit:
            raise Unreadable(Phrase("is marked as {mark}, but this value has no such unit", mark=mark))
        raise Unreadable(Phrase("is marked as {mark}, but this value is in {unit}", mark=mark, unit=unit))


def _has_a_comma(clue: Clue) -> bool:
    return "," in str(clue.why.values["cell"])


def _swapped(day: dt.date) -> dt.date:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


def _span(days: Iterable[dt.date]) -> int:
    every = sorted(days)
    return (every[-1] - every[0]).days


def _marks(layout: Layout, page: Page) -> Iterator[tuple[str | None, str, int, str]]:
    either_way = numbers.EITHER_WAY
    searches = ((numbers.SEPARATED, either_way), (either_way, "[.][0-9]"), (either_way, ","))
    for pattern, unless in searches if layout.numbers else ():
        for at, text in page.matching(layout.numbers, pattern, unless):
            mark = numbers.mark_shown(text)
            if mark or (pattern == either_way and numbers.number(numbers.unmarked(text)[0], "point") is not None):
                yield mark, text, int(page.rows[at % len(page)]), layout.label(layout.numbers[at // len(page)])
                break


def _orders(layout: Layout, page: Page) -> Iterator[tuple[str | None, str, int, str]]:
    for at in layout.days:
        if (written := dates.written(text := layout.header[at])) and written.dmy != written.mdy:
            yield written.order_shown, text, int(page.rows[0]) - 1, layout.label(at)
    for at in layout.dates:
        cells, codes = page.column(at)
        read = (dates.written(dates.parted(str(cell))[0]) or dates.written(str(cell)) for cell in cells)
        kinds = np.array([0 if not w or w.dmy == w.mdy else 2 if w.order_shown else 1 for w in read])[codes]
        if kinds.any():
            place = int(kinds.argmax())
            text = str(cells[codes[place]])
            written = dates.written(dates.parted(text)[0]) or dates.written(text)
            yield cast(dates.Written, written).order_shown, text, int(page.rows[place]), layout.label(at)
