"""One sheet being read: its faults, and the order of dates and decimal mark that hold for all of it."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast

import numpy as np

from istmo_exact.arrays import Array
from istmo_tables import dates, limits, numbers
from istmo_tables.batch import READINGS
from istmo_tables.faults import BadInput, Fault, Stop, quoted, stop
from istmo_tables.options import Mark, Options, Order
from istmo_tables.pages import Cell, Coded, Page, Sheet
from istmo_tables.sections import L, Plan, sections

T = TypeVar("T")
Question = Literal["date_order", "decimal"]

ROWS_NAMED = 20
"""Of those that have the same fault in the same column."""

HINTS = 200
"""Past this many faults, no more time is spent looking for the nearest id."""

KIN_SHEETS, KIN_PAGES, SURE_ROWS = 100, 2, 10_000
"""A large import is not read twice over for a cell that may never come."""

_SEPARATED = re.compile(numbers.SEPARATED)
_TOTAL_OR_BLANK = {case(w) for w in ("", "total", "total:", "totales", "suma") for case in (str, str.upper, str.title)}
_ANSWERS = {"dmy": "day first", "mdy": "month first", "point": "a decimal point", "comma": "a decimal comma"}


class Unreadable(ValueError):
    """A cell's fault. The text follows the cell: `'x' is not a number`."""


@dataclass
class Findings:
    """What an import has to say, and the sheets that it reads."""

    options: Options
    faults: list[Fault] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    readers: list["Reader[Any]"] = field(default_factory=list)
    kin: dict[tuple[str, Question], dict[str, "Shown"]] = field(default_factory=dict)

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        if len(self.faults) >= limits.FAULTS:
            raise BadInput([*self.faults, Fault(fault.file, None, None, "reading stopped here, after so many faults")])

    def stopped(self, file: str, failure: Stop) -> None:
        for fault in failure.faults:
            self.add(Fault(file, *fault))


class Shown(NamedTuple):
    """A cell that answers a question, or, with no answer, one that raises it."""

    answer: str | None
    text: str
    file: str
    row: int
    column: str


class Reader(Generic[L]):
    def __init__(self, sheet: Sheet, table: str, plan: Plan[L], findings: Findings, options: Options) -> None:
        self.sheet, self.table, self.plan, self.findings, self.options = sheet, table, plan, findings, options
        self.rows, self.was_read = 0, False
        self.said: dict[str, None] = {}
        """How it was read, for its account."""
        self._why: dict[Question, str] = {}
        self._held: list[tuple[L, Page]] | None = None

    def sections(self) -> Iterator[tuple[L, Page]]:
        return iter(self._held) if self._held is not None else sections(self.sheet, self.plan)

    def read(self, take: Callable[[L, Page], None], most_rows: int, finish: Callable[[], None] = lambda: None) -> bool:
        """Gives every row to `take`. False if a fault stopped it. A small text file is split only once."""
        self.was_read = True
        too_long = stop(f"has more than {most_rows:,} rows")
        try:
            count, shortest_row = self.sheet.count_rows, 16 if self.table == READINGS else 2
            if count and self.sheet.size > most_rows * shortest_row and count() > most_rows + limits.TITLE_ROWS:
                raise too_long
            self._held = list(self.sections()) if 0 < self.sheet.size < limits.LINE_BYTES else None
            for layout, page in self.sections():
                self.rows += len(page)
                if self.rows > most_rows:
                    raise too_long
                self.say(layout.account)
                if layout.ignored:
                    self.notice("left out the columns " + ", ".join(map(layout.label, layout.ignored)))
                if len(page := self._without_strays(layout, self._without_totals(layout, page))):
                    take(layout, page)
            finish()
        except Stop as failure:
            self.findings.stopped(self.sheet.label, failure)
            return False
        finally:
            self._held = None
        return True

    def _without_totals(self, layout: L, page: Page) -> Page:
        """A row that has the word `Total` and then only numbers, where a row of data would need more."""
        cells, codes = page.column(layout.anchor)
        alone = layout.anchor not in layout.dates and len(layout.header) - len(layout.numbers) < 2
        if alone or _TOTAL_OR_BLANK.isdisjoint(cells):
            return page
        totals = []
        for at in np.flatnonzero(np.array([cell in _TOTAL_OR_BLANK for cell in cells])[codes])[:1000].tolist():
            filled = [(column, cell) for column, cell in enumerate(page.line(at)) if cell != ""]
            if filled and filled[0][1] in _TOTAL_OR_BLANK and all(c in layout.numbers for c, _ in filled[1:]):
                totals.append(at)
        if totals:
            self.notice("left out the rows of totals")
        return page.take(np.delete(np.arange(len(page)), totals)) if totals else page

    def _without_strays(self, layout: L, page: Page) -> Page:
        """A cell under no header often means that the cells before it are in the wrong columns."""
        unnamed = [at for at in range(page.width) if at >= len(layout.header) or not layout.header[at]]
        if not unnamed or not (stray := page.filled(unnamed)).any():
            return page
        hint = "; a number with a comma in it needs quotation marks" if self.sheet.kin == "," else ""
        for place in np.flatnonzero(stray)[: ROWS_NAMED * 10].tolist():
            line = page.line(place)
            at = next(at for at in unnamed if line[at] != "")
            self.fault(page.rows[place], layout.label(at), f"{quoted(line[at])} is under no header{hint}")
        return page.take(np.flatnonzero(~stray))

    def fault(self, row: int | None, column: str | None, cause: str) -> None:
        self.findings.add(Fault(self.sheet.label, None if row is None else int(row), column, cause))

    def faults(self, rows: Sequence[int] | Array, column: str | None, cause: str) -> None:
        for at, row in enumerate(rows[:ROWS_NAMED], start=1):
            more = len(rows) - at if at == ROWS_NAMED else 0
            self.fault(row, column, cause + (f" (and so in {more:,} more rows)" if more else ""))

    def say(self, how: str) -> None:
        self.said[how] = None

    def notice(self, text: str) -> None:
        if text not in self.said:
            self.say(text)
            self.findings.notices.append(f"{self.sheet.label}: {text}")

    @property
    def account(self) -> str:
        return "; ".join([f"{self.sheet.label}: {self.table}, {self.rows:,} rows, from {self.sheet.form}", *self.said])

    def converted(self, column: Coded, rows: Array, label: str, convert: Callable[[Cell], T]) -> list[T | None]:
        """Each distinct cell's value, or None where a fault was noted."""
        values: list[T | None] = []
        for code, cell in enumerate(column.cells):
            try:
                values.append(convert(cell))
            except Unreadable as error:
                values.append(None)
                self.unreadable(rows[column.codes == code], label, cell, error)
        return values

    def unreadable(self, rows: Array, label: str, cell: Cell, error: Unreadable) -> None:
        self.faults(rows, label, f"{quoted(cell)} {error}" if cell != "" else "is blank")

    def number(self, cell: Cell) -> Decimal:
        if isinstance(cell, Decimal):
            value = cell if cell.is_finite() else None
        elif cell.isascii() and cell.isdigit() and len(cell) < 60:
            return Decimal(cell)
        elif not _SEPARATED.search(cell):
            value = numbers.number(cell, "point")
        elif (value := numbers.number(cell, self.mark)) is None and numbers.mark_shown(cell):
            raise Unreadable(f"is not written with {_ANSWERS[self.mark]}, {self._why['decimal']}")
        if value is None:
            raise Unreadable("is not a number")
        return value

    def when(self, cell: Cell) -> tuple[dt.date, dates.Clock | None]:
        if not (written := dates.written(str(cell))):
            serial = re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", str(cell))
            hint = "; it seems a spreadsheet's count of days, so give the column a date format" if serial else ""
            raise Unreadable(f"is not a date such as 2019-03-01, or a time such as 2019-03-01 14:00{hint}")
        day = written.dmy if written.dmy == written.mdy or self.order == "dmy" else written.mdy
        if day is None:
            raise Unreadable(f"is not a date with the {_ANSWERS[self.order]}, {self._why['date_order']}")
        return day, written.clock

    @cached_property
    def order(self) -> Order:
        return cast(Order, self._answer("date_order"))

    @cached_property
    def mark(self) -> Mark:
        return cast(Mark, self._answer("decimal"))

    def _answer(self, question: Question) -> str:
        """From the option; else from the sheet's own cells; else from sheets saved alike, if they all agree."""
        option = "--" + question.replace("_", "-")
        answer, own = getattr(self.options, question), None
        if answer:
            why = f"as {option} says"
        elif (own := self.shown(question)) is None:
            answer, why = ("point" if question == "decimal" else "dmy"), "which nothing in the file contradicts"
        elif own.answer:
            answer, why = own.answer, f"as {quoted(own.text)} in row {own.row} shows"
        else:
            plain = self._is_plain(question, own)
            kin = {} if plain and self.sheet.size > limits.LINE_BYTES else self._kin(question)
            if plain and "comma" not in kin:
                answer, why = "point", "as usual between commas"
            elif len(kin) == 1 and not plain:
                ((answer, other),) = kin.items()
                why = f"as {quoted(other.text)} in {other.file} shows"
                self.notice(f"read {quoted(own.text)} with {'the ' * (question != 'decimal')}{_ANSWERS[answer]}, {why}")
            else:
                first, second = ("point", "comma") if question == "decimal" else ("dmy", "mdy")
                raise stop(
                    f"{quoted(own.text)} is ambiguous, and nothing else in the file settles it: use {option} {first} "
                    f"for {_ANSWERS[first]}, or {option} {second} for {_ANSWERS[second]}",
                    own.row,
                    own.column,
                )
        self._why[question] = why
        if not any(text.endswith(why) for text in self.said):
            self.say(f"{_ANSWERS[answer]}, {why}")
        return str(answer)

    def _kin(self, question: Question) -> dict[str, Shown]:
        if (self.sheet.kin, question) not in self.findings.kin:
            answers = self.findings.kin[self.sheet.kin, question] = {}
            others = [one for one in self.findings.readers if one is not self and one.sheet.kin == self.sheet.kin]
            for other in others[:KIN_SHEETS]:
                with suppress(Stop):  # its own reading will say so
                    if (shown := other.shown(question, KIN_PAGES)) and shown.answer:
                        answers.setdefault(shown.answer, shown)
        return self.findings.kin[self.sheet.kin, question]

    def shown(self, question: Question, pages: int | None = None) -> Shown | None:
        """The first cell that answers the question; failing that, one that raises it, with a comma if any has."""
        found = None
        for layout, page in islice(self.sections(), pages):
            for cell in self._marks(layout, page) if question == "decimal" else self._orders(layout, page):
                if cell.answer:
                    return cell
                if found is None or ("," in cell.text and "," not in found.text):
                    found = cell
            if found and len(page) > SURE_ROWS and self._is_plain(question, found):
                break
        return found

    def _is_plain(self, question: Question, cell: Shown) -> bool:
        """`1.234` between commas. A later cell with a decimal comma is then a fault."""
        return question == "decimal" and self.sheet.kin == "," and "," not in cell.text

    def _marks(self, layout: L, page: Page) -> Iterator[Shown]:
        either_way = numbers.EITHER_WAY
        searches = ((numbers.SEPARATED, either_way), (either_way, "[.][0-9]"), (either_way, ","))
        for pattern, unless in searches if layout.numbers else ():
            for at, text in page.matching(layout.numbers, pattern, unless):
                mark = numbers.mark_shown(text)
                if mark or (pattern == either_way and numbers.number(text.removesuffix("%"), "point") is not None):
                    column = layout.label(layout.numbers[at // len(page)])
                    yield Shown(mark, text, self.sheet.label, int(page.rows[at % len(page)]), column)
                    break

    def _orders(self, layout: L, page: Page) -> Iterator[Shown]:
        for at in layout.dates:
            cells, codes = page.column(at)
            read = (dates.written(str(cell)) for cell in cells)
            kinds = np.array([0 if not w or w.dmy == w.mdy else 2 if w.order_shown else 1 for w in read])[codes]
            if kinds.any():
                place = int(kinds.argmax())
                text = str(cells[codes[place]])
                order = cast(dates.Written, dates.written(text)).order_shown
                yield Shown(order, text, self.sheet.label, int(page.rows[place]), layout.label(at))
