"""Finds the header under any titles, and again wherever another export was pasted on."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from istmo_language.phrases import Phrase
from istmo_tables.across import is_time_of_day
from istmo_tables.captions import text_of
from istmo_tables.faults import Stop, stop
from istmo_tables.headers import DEEPEST, Header, L, Layout, Numbered, Plan, candidates, header_of, headings, shape
from istmo_tables.pages import Caption, Line, Page, Sheet
from istmo_tables.vocabulary import is_heading
from istmo_tables.words import words


def first_header(sheet: Sheet, plan: Plan[L]) -> tuple[L, list[Numbered], list[Numbered]]:
    """Its layout, its rows and the titles above it: the first that names all that the table needs."""
    failures: list[tuple[tuple[int, int, int], int, Stop]] = []
    lines = [(row, header) for row, line in enumerate(sheet.top, start=1) if (header := header_of(line))]
    for at, (row, own) in enumerate(lines):
        for depth, header, left_over in candidates(lines[at : at + DEEPEST], plan):
            below = lines[at + depth][1] if at + depth < len(lines) else ()
            try:
                layout = plan.lay_out(header)
            except Stop as failure:
                named = sum(shape(cell) == "text" for cell in header[:40])
                likeness = (sum(map(plan.names, header[:40])) + headings(header), named, depth)
                is_sound = depth == 1 or not any(shape(cell) == "date" for cell in header[:3])
                failures += [(likeness, sheet.header_row or row, failure)] * is_sound
                if depth > 1 and _is_in_other_units(header, own, failure):
                    raise _at_row(failure, row + depth - 1) from None
                continue
            if len(layout.days) == 1 and not (layout.anchor < len(below) and is_time_of_day(below[layout.anchor])):
                continue  # a title that gives a date
            for above, title in lines[:at]:
                if len(title) > 1 and _shapes(title) == _shapes(below):
                    cause = Phrase("looks like a row of the table, but is above its header in row {row}", row=row)
                    raise stop(cause, row=above)
            layout.titles = _captions(lines[:at]) + left_over
            return layout, lines[at : at + depth], lines[:at]
    if not failures:
        raise stop(Phrase("is empty: it has not even a header"))
    _, row, best = max(failures, key=lambda failure: failure[0])
    raise _at_row(best, row)


def _is_in_other_units(header: Header, names: Header, failure: Stop) -> bool:
    """Whether all that is wrong with a header is what its row of units added to it."""
    added = {cell[:60] for cell, name in zip(header, names, strict=False) if name and cell.startswith(f"{name} ")}
    return headings(names) >= 2 and any(fault.column in added for fault in failure.faults)


def _captions(titles: Sequence[Numbered]) -> list[Caption]:
    """Labels may also stand over their values."""
    found = [Caption.in_row(text_of(line), row) for row, line in titles if not text_of(line).startswith("sep=")]
    for (above, labels), (row, values) in pairwise(titles):
        pairs = [f"{label}: {value}" for label, value in zip(labels[:40], values, strict=False) if label and value]
        if row == above + 1 and len(pairs) > 1 and all(shape(cell) in ("text", "blank") for cell in labels[:40]):
            found.append(Caption.in_row("; ".join(pairs)[:2000], row, "aside"))
    return found


def sections(sheet: Sheet, plan: Plan[L]) -> Iterator[tuple[L, Page]]:
    """The rows under a header, with its layout. Empty rows are left out."""
    layout, rows, titles = first_header(sheet, plan)
    last = 0 if sheet.header_row else rows[-1][0]
    named = {cell for _, line in rows for cell in line if cell and not is_time_of_day(cell)}
    for page in sheet.pages():
        if page.rows[0] <= last:
            page = page.take(slice(last - int(page.rows[0]) + 1, None))
        while len(page):
            data, after, following = _up_to_another_header(page, layout, plan, named, titles)
            if len(data):
                yield layout, data
            page, layout = page.take(slice(after, None)), following


def _up_to_another_header(
    page: Page, layout: L, plan: Plan[L], named: set[str], titles: Sequence[Numbered]
) -> tuple[Page, int, L]:
    """The data before it, the place after it, and its layout. A header that is merely repeated is dropped."""
    cells, codes = page.column(layout.anchor)
    named = named | set(layout.header) - {""}
    if "" not in cells and named.isdisjoint(cells) and not any(map(is_heading, cells)):
        return page, len(page), layout
    blank, worded = [cell == "" for cell in cells], [cell in named or is_heading(cell) for cell in cells]
    kept = page.filled(range(page.width)) if any(blank) else np.ones(len(page), bool)
    misses = 0
    for at in np.flatnonzero((np.array(worded) | np.array(blank))[codes] & kept).tolist():
        if (misses := misses + 1) > 50_000:
            break  # so many are rows with a fault
        first = header_of(page.line(at))
        if not kept[at] or (
            not named.issuperset(filter(None, first)) and headings(first) + any(c in named for c in first) < 2
        ):
            continue
        if not (found := _header_at(page, at, plan, named)):
            continue
        depth, following = found
        above, misses = _titles_again(page, at, titles), 0
        following.titles = (_captions(above) or _captions(titles)) + following.titles
        kept[at : at + depth] = False
        kept[np.isin(page.rows, [row for row, _ in above]) if above else slice(0)] = False
        if following != layout or _texts(following) != _texts(layout):
            return page.take(np.flatnonzero(kept[:at])), at + depth, following
    return page.take(np.flatnonzero(kept)), len(page), layout


def _texts(layout: Layout) -> list[str]:
    return [title.text for title in layout.titles]


def _header_at(page: Page, at: int, plan: Plan[L], named: set[str]) -> tuple[int, L] | None:
    lines = [(int(page.rows[place]), header_of(page.line(place))) for place in range(at, min(at + DEEPEST, len(page)))]
    for depth, header, left_over in candidates(lines, plan):
        try:
            layout = plan.lay_out(header)
        except Stop as failure:
            is_all_names = headings(header) >= 2 and all(cell in named or is_heading(cell) for cell in header if cell)
            if _is_in_other_units(header, lines[0][1], failure) or (depth == 1 and is_all_names and len(header) > 2):
                raise _at_row(failure, lines[depth - 1][0]) from None
        else:
            layout.titles = left_over
            return depth, layout
    return None


def _titles_again(page: Page, header: int, titles: Sequence[Numbered]) -> list[Numbered]:
    """The rows just above a later header that are a phrase alone, or are like the titles above the first."""

    def likeness(line: Line) -> tuple[int, list[str]]:
        filled = [str(cell) for cell in line if cell != ""]
        return len(filled), words(filled[0])[:1] if filled else []

    known, found = [likeness(title) for _, title in titles], []
    for at in range(header - 1, max(header - 2 * len(titles) - 6, -1), -1):
        filled = [cell for cell in page.line(at) if cell != ""]
        phrase = len(filled) == 1 and page.width > 2 and " " in str(filled[0]) and shape(filled[0]) == "text"
        if (line := likeness(filled)) in known or phrase:
            found.append((int(page.rows[at]), header_of(page.line(at))))
        elif line[0]:
            break
    return found[::-1]


def _shapes(line: Line) -> list[str]:
    return [shape(cell) for cell in line[:4]]


def _at_row(failure: Stop, row: int) -> Stop:
    return Stop(*(fault._replace(row=row) for fault in failure.faults))
