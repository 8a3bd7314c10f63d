"""A paper as a workbook: its first section on the cover, and a sheet for each of the others. It holds no formula."""

import datetime as dt
import io
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from xlsxwriter import Workbook

from istmo_gateway.documents.paper import HOW_TO_VERIFY, Cell, Paper, Section
from istmo_language.phrases import Phrase

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_INK, _WASH = "#0B4F5C", "#EEF5F5"
_WIDEST = 70


class _Book:
    def __init__(self, file: io.BytesIO) -> None:
        self.book = Workbook(file, {"in_memory": True, "remove_timezone": True})
        self._formats: dict[tuple[Any, ...], Any] = {}

    def style(self, **style: object) -> Any:
        key = tuple(style.items())
        if key not in self._formats:
            self._formats[key] = self.book.add_format(style)
        return self._formats[key]

    def row(self, sheet: Any, at: int, cells: Sequence[Cell], **style: object) -> None:
        """Each cell is written as its type, so text that begins with `=` is still text."""
        for column, cell in enumerate(cells):
            if isinstance(cell, Decimal):
                digits = f"#,##0.{'0' * -int(cell.as_tuple().exponent)}".rstrip(".")
                sheet.write_number(at, column, cell, self.style(num_format=digits, **style))
            elif isinstance(cell, int):
                sheet.write_number(at, column, cell, self.style(**style))
            elif isinstance(cell, dt.date):
                shown = "yyyy-mm-dd hh:mm" if isinstance(cell, dt.datetime) else "yyyy-mm-dd"
                sheet.write_datetime(at, column, cell, self.style(num_format=shown, align="left", **style))
            elif cell:
                sheet.write_string(at, column, _never_rich(str(cell)).replace("\n", "; "), self.style(**style))
            elif style:
                sheet.write_blank(at, column, None, self.style(**style))

    def table(self, sheet: Any, top: int, section: Section) -> int:
        """Returns the row after it."""
        for column, name in enumerate(section.header):
            cells = [row[column] for row in section.rows]
            side = "right" if any(isinstance(cell, int | Decimal) for cell in cells) else "left"
            sheet.write_string(
                top, column, str(name), self.style(bold=True, font_color="white", bg_color=_INK, align=side)
            )
            sheet.set_column(column, column, min(max(len(str(cell)) for cell in [name, *cells]) + 6, _WIDEST))
        for at, row in enumerate(section.rows, top + 1):
            self.row(sheet, at, row)
        self.row(sheet, top + len(section.rows) + 1, section.total, bold=True, bg_color=_WASH)
        return top + len(section.rows) + 2

    def sheet(self, section: Section) -> None:
        sheet = self.book.add_worksheet(re.sub(r"[][:*?/\\]", " ", str(section.title))[:31])
        self.table(sheet, 0, section)
        sheet.freeze_panes(1, 0)
        if section.rows:
            sheet.autofilter(0, 0, len(section.rows), len(section.header) - 1)


def one_sheet(section: Section) -> bytes:
    book = _Book(file := io.BytesIO())
    book.sheet(section)
    book.book.close()
    return file.getvalue()


def _never_rich(text: str) -> str:
    """XlsxWriter takes text between these tags for XML of its own, and would write it unescaped."""
    return text + " " if text.startswith("<r>") and text.endswith("</r>") else text


def workbook(paper: Paper) -> bytes:
    file = io.BytesIO()
    book = _Book(file)
    book.book.set_properties({"title": str(paper.title), "created": paper.recorded.replace(tzinfo=None)})
    first, *others = paper.sections
    cover = book.book.add_worksheet(str(Phrase("documents.summary")))
    cover.hide_gridlines(2)
    book.row(cover, 0, [paper.title], bold=True, font_size=16, font_color=_INK)
    facts: list[Sequence[Cell]] = [*paper.facts, paper.result]
    for at, fact in enumerate(facts, 2):
        book.row(cover, at, fact)
    book.row(cover, len(facts) + 2, [paper.warning], bold=True)
    below = book.table(cover, len(facts) + 3, first) + 1
    notes = [[text] for text in (first.note, *paper.notices)]
    for at, line in enumerate([*notes, [], *paper.seal_lines, [HOW_TO_VERIFY]], below):
        book.row(cover, at, line)
    cover.set_column(0, 0, 44)
    cover.set_column(1, 4, 20)
    for section in others:
        if section.rows:
            book.sheet(section)
    book.book.close()
    return paper.signer.sign_file(file.getvalue())
