"""What lies among a table's rows and is not plain data: totals, footnotes, stray cells and merged ones."""

import re
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import Mask
from istmo_language.phrases import Phrase
from istmo_tables import dates
from istmo_tables.across import is_time_of_day
from istmo_tables.captions import text_of
from istmo_tables.faults import Fault, hinted, quoted
from istmo_tables.headers import Layout, shape
from istmo_tables.pages import Caption, Cell, Line, ListPage, Page, Sheet, letters
from istmo_tables.vocabulary import is_total

LOOKED_AT = 1000
"""Of a page's rows that turn out to be data with a fault."""

_NOTE = re.compile(r"(?i)[*†#]+ ?[^\W\d]|\(\d\) |\d[/)] ?[^\W\d]|(?:notas?|notes?|fuente|source)\b|[^\d:]{2,}:(?: |$)")


class Sifted(NamedTuple):
    data: Page
    totals: list[int]
    footnotes: list[Caption]


def sifted(layout: Layout, page: Page) -> Sifted:
    """Only a row that lacks what every row of data has can be a total or a footnote."""
    suspect = _where(page, layout.anchor, _is_no_time if layout.is_timed else _is_no_id)
    if suspect is not None and not layout.is_timed:
        suspect &= ~np.logical_and.reduce([page.filled([at]) for at in layout.needed or [layout.anchor]])
    for at in layout.totalled:
        if at != layout.anchor or not layout.is_timed:
            said = _where(
                page, at, lambda cell: cell not in layout.ids and str(cell)[:1].isalpha() and is_total(str(cell))
            )
            suspect = said if suspect is None else suspect if said is None else suspect | said
    if suspect is None:
        return Sifted(page, [], [])
    totals, footnotes, kept, misses = [], [], np.ones(len(page), bool), 0
    for at in np.flatnonzero(suspect).tolist():
        line, row = page.line(at), int(page.rows[at])
        filled = [(column, cell) for column, cell in enumerate(line) if cell != ""]
        if _is_total(layout, filled):
            totals.append(row)
        elif _is_footnote(layout, line, filled):
            footnotes.append(Caption.in_row(text_of(line), row))
        elif (misses := misses + 1) > LOOKED_AT:
            break
        else:
            continue
        kept[at] = False
    return Sifted(page if kept.all() else page.take(np.flatnonzero(kept)), totals, footnotes)


def _where(page: Page, at: int, test: Callable[[Cell], bool]) -> Mask | None:
    """None for nowhere."""
    cells, codes = page.column(at)
    return np.array(list(map(test, cells)))[codes] if any(map(test, cells)) else None


def _is_plain(cell: Cell) -> bool:
    return not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit() and "ota" not in cell)


@lru_cache(maxsize=1 << 14)
def _is_no_time(cell: Cell) -> bool:
    return not (_is_plain(cell) or dates.written(str(cell)) or dates.month(str(cell)) or is_time_of_day(str(cell)))


def _is_no_id(cell: Cell) -> bool:
    text = str(cell)
    return not _is_plain(cell) and (not text or " " in text or is_total(text) or bool(_NOTE.match(text)))


def _is_total(layout: Layout, filled: list[tuple[int, Cell]]) -> bool:
    """Beside its word it has only figures, or what it is the total of."""
    others = [cell for at, cell in filled if at not in layout.numbers and at not in layout.ignored]
    worded = [is_total(str(cell)) for cell in others or [cell for _, cell in filled[:1]]]
    return any(worded) and (len(worded) == 1 or (layout.is_timed and len(worded) <= 3))


def _is_footnote(layout: Layout, line: Line, filled: list[tuple[int, Cell]]) -> bool:
    first = str(filled[0][1]) if filled else ""
    if _NOTE.match(first):
        return len(filled) <= 4 or not any(shape(line[at]) == "number" for at in layout.numbers[:40])
    is_prose = all(shape(cell) == "text" for _, cell in filled) and not re.match(r"\d+[-/.]\d", first)
    words, is_alone = len(first.split()), len(filled) == 1
    return is_prose and (words >= 3 - is_alone if layout.is_timed else words >= 3 and is_alone)


def without_strays(sheet: Sheet, layout: Layout, page: Page) -> tuple[Page, list[Fault]]:
    """A cell under no header often means that the cells before it are in the wrong columns."""
    unnamed = [at for at in range(page.width) if at >= len(layout.header) or not layout.header[at]]
    if not unnamed or not (stray := page.filled(unnamed)).any():
        return page, []
    faults, hint = [], Phrase("a number with a comma in it needs quotation marks") if sheet.kin == "," else None
    for place in np.flatnonzero(stray)[:200].tolist():
        line = page.line(place)
        at = next(at for at in unnamed if line[at] != "")
        cause = hinted(Phrase("{cell} is under no header", cell=quoted(line[at])), hint)
        faults.append(Fault(sheet.label, int(page.rows[place]), layout.label(at), cause))
    return page.take(np.flatnonzero(~stray)), faults


def unmerged(sheet: Sheet, layout: Layout, page: Page) -> tuple[Page, list[int], list[Fault]]:
    """A power or a price that is merged across hours holds in each. Energy might as well be their sum."""
    if not sheet.merges or not isinstance(page, ListPage) or not len(page):
        return page, [], []
    columns, spread, faults = [list(column) for column in page.columns], [], []
    read = {at for at, name in enumerate(layout.header[: page.width]) if name} - set(layout.ignored)
    for merge in sheet.merges[: bisect_right(sheet.merges, (int(page.rows[-1]),))]:
        first, last = np.searchsorted(page.rows, [merge.top + 1, merge.bottom + 2]).tolist()
        covered = (
            [at for at in range(merge.left, min(merge.right + 1, page.width)) if at in read] if last > first else []
        )
        for place in range(first, last) if len(covered) > 1 else ():
            if (cell := columns[merge.left][place]) != "" and set(covered).issubset(layout.spreads):
                spread.append(int(page.rows[place]))
                for at in covered:
                    columns[at][place] = cell
            elif cell != "":
                cause = Phrase(
                    "{cell} is merged as far as column {last}, and it is not clear what each column holds; "
                    "give each a cell of its own",
                    cell=quoted(cell),
                    last=letters(merge.right),
                )
                faults.append(Fault(sheet.label, int(page.rows[place]), layout.label(covered[0]), cause))
    return ListPage(page.rows, columns), sorted(set(spread)), faults
