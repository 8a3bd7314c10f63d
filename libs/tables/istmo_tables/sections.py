"""Finds the header under any titles, and again wherever another export was pasted on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from istmo_tables import dates
from istmo_tables.faults import Stop, stop
from istmo_tables.numbers import MARKS, number
from istmo_tables.pages import Cell, Line, Page, Sheet, tidy
from istmo_tables.vocabulary import is_heading
from istmo_tables.words import words


@dataclass
class Layout:
    """What the columns under one header hold. Columns are counted from 0."""

    header: tuple[str, ...]
    anchor: int = 0
    """A column that every row of data fills, and that has few distinct cells."""
    numbers: list[int] = field(default_factory=list)
    dates: list[int] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)
    account: str = ""

    def label(self, at: int) -> str:
        """The header's cell, or else the column's letters."""
        if at < len(self.header) and self.header[at]:
            return self.header[at][:60]
        return (Layout(()).label(at // 26 - 1) if at >= 26 else "") + chr(65 + at % 26)


L = TypeVar("L", bound=Layout)
Plan = Callable[[tuple[str, ...], Sequence[Line]], L]
"""From a header and the titles above it. Raises `Stop`, with no row, if that is not a header."""


def header_of(line: Line) -> tuple[str, ...]:
    cells = [str(tidy(cell)) for cell in line]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def headings(line: Line) -> int:
    return sum(is_heading(tidy(cell)) for cell in line[:40])


def first_header(sheet: Sheet, plan: Plan[L]) -> tuple[int, L, list[Line]]:
    """Its row, its layout and the titles above it: the first row that names all that the table needs."""
    titles: list[Line] = []
    failures: list[tuple[tuple[int, int], int, Stop]] = []
    lines = [(row, header) for row, line in enumerate(sheet.top, start=1) if (header := header_of(line))]
    for at, (row, header) in enumerate(lines):
        try:
            layout = plan(header, titles)
        except Stop as failure:
            named = sum(cell != "" and _shape(cell) == "text" for cell in header[:40])
            failures.append(((headings(header), named), sheet.header_row or row, failure))
            titles.append(header)
            continue
        for above, title in lines[:at]:
            if at + 1 < len(lines) and len(title) > 1 and _shapes(title) == _shapes(lines[at + 1][1]):
                raise stop(f"looks like a row of the table, but is above its header in row {row}", above)
        return 0 if sheet.header_row else row, layout, titles
    if not failures:
        raise stop("is empty: it has not even a header")
    _, row, best = max(failures, key=lambda failure: failure[0])
    raise _at_row(best, row)


def sections(sheet: Sheet, plan: Plan[L]) -> Iterator[tuple[L, Page]]:
    """The rows of data, with the layout that they are under. Empty rows are left out."""
    header_row, layout, titles = first_header(sheet, plan)
    for page in sheet.pages():
        if page.rows[0] <= header_row:
            page = page.take(slice(header_row - int(page.rows[0]) + 1, None))
        while len(page):
            data, after, following = _up_to_another_header(page, layout, plan, titles)
            if len(data):
                yield layout, data
            page, layout = page.take(slice(after, None)), following


def _up_to_another_header(page: Page, layout: L, plan: Plan[L], titles: list[Line]) -> tuple[Page, int, L]:
    """The data before it, the place after it, and its layout. A header that is merely repeated is dropped."""
    cells, codes = page.column(layout.anchor)
    named = set(layout.header) - {""}
    if "" not in cells and named.isdisjoint(cells) and not any(map(is_heading, cells)):
        return page, len(page), layout
    blank, worded = [cell == "" for cell in cells], [cell in named or is_heading(cell) for cell in cells]
    kept = page.filled(range(page.width)) if any(blank) else np.ones(len(page), bool)
    for at in np.flatnonzero((np.array(worded) | np.array(blank))[codes] & kept).tolist():
        header = header_of(page.line(at))
        if header != layout.header and (headings(header) + bool(named.intersection(header))) < 2:
            continue
        above = _titles_again(page, at, titles)
        try:
            following = plan(header, [page.line(place) for place in above] or titles)
        except Stop as failure:
            if headings(header) < 2 or any(_shape(cell) in ("number", "date") for cell in header):
                continue
            if all(cell in named or is_heading(cell) for cell in header if cell) and len(header) > 2:
                raise _at_row(failure, int(page.rows[at])) from None
            continue
        kept[[*above, at]] = False
        if following != layout:
            return page.take(np.flatnonzero(kept[:at])), at + 1, following
    return page.take(np.flatnonzero(kept)), len(page), layout


def _titles_again(page: Page, header: int, titles: list[Line]) -> list[int]:
    """The rows just above a later header that are a phrase alone, or are like the titles above the first."""

    def likeness(line: Line) -> tuple[int, list[str]]:
        filled = [str(cell) for cell in line if cell != ""]
        return len(filled), words(filled[0])[:1] if filled else []

    known, found = [likeness(title) for title in titles], []
    for at in range(header - 1, max(header - 2 * len(titles) - 6, -1), -1):
        filled = [cell for cell in page.line(at) if cell != ""]
        phrase = len(filled) == 1 and page.width > 2 and " " in str(filled[0]) and _shape(filled[0]) == "text"
        if (line := likeness(filled)) in known or phrase:
            found.append(at)
        elif line[0]:
            break
    return found[::-1]


def _shape(cell: Cell) -> str:
    text = str(cell)
    if any(number(text, mark) is not None for mark in MARKS):
        return "number"
    return "date" if dates.written(text) else "label" if text.endswith(":") else "text"


def _shapes(line: Line) -> list[str]:
    return [_shape(cell) for cell in line[:4]]


def _at_row(failure: Stop, row: int) -> Stop:
    return Stop(*((row, column, cause) for _, column, cause in failure.faults))
