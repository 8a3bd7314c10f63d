"""Headers: what the columns under one hold, and how one of several rows becomes one row."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from istmo_language.phrases import Phrase
from istmo_tables import captions, dates
from istmo_tables.across import is_time_of_day
from istmo_tables.measures import measure, mentions, plain
from istmo_tables.numbers import MARKS, number
from istmo_tables.pages import Caption, Cell, Line, letters, tidy
from istmo_tables.vocabulary import is_heading
from istmo_tables.words import fold, key

Header = tuple[str, ...]
Numbered = tuple[int, Header]

DEEPEST = 3
"""Rows of a header: groups, names and units."""

_OF_UNITS = {key(word) for word in ("unidad", "unit", "unidad de medida", "uom", "texto", "text", "-")}


@dataclass
class Layout:
    """What the columns under one header hold. Columns are counted from 0."""

    header: Header
    anchor: int = 0
    """A column that every row of data fills, and that has few distinct cells."""
    is_timed: bool = False
    """Whether the anchor holds dates or times, so that a row with anything else there is not data."""
    is_daily: bool = False
    """Whether rows are by the hour or less, so that their dates lie close together."""
    needed: list[int] = field(default_factory=list)
    """All the columns that every row of data fills."""
    totalled: list[int] = field(default_factory=list)
    """Those in which a row that has all of them may still say `Total`."""
    ids: Collection[str] = field(default=(), compare=False)
    """Registered ones, which are no totals whatever they say."""
    numbers: list[int] = field(default_factory=list)
    dates: list[int] = field(default_factory=list)
    days: list[int] = field(default_factory=list)
    """With dates across: the columns that they head."""
    spreads: list[int] = field(default_factory=list)
    """Those over which a merged cell's value holds for each."""
    varying: list[int] = field(default_factory=list)
    """Those that a feed's next file may have more or fewer of: its times, its dates or its meters."""
    ignored: list[int] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)
    """Those of the ignored that hold free text, which may speak of the values."""
    account: Phrase | None = None
    titles: list[Caption] = field(default_factory=list, compare=False)

    def label(self, at: int) -> str:
        """The header's cell, or else the column's letters."""
        return self.header[at][:60] if at < len(self.header) and self.header[at] else letters(at)

    @property
    def outline(self) -> str:
        """Equal for the headers of one feed."""
        varying = set(self.varying)
        return " | ".join(sorted(fold(cell) for at, cell in enumerate(self.header) if cell and at not in varying))


L = TypeVar("L", bound=Layout)


@dataclass(frozen=True)
class Plan(Generic[L]):
    """How one table's headers are understood."""

    lay_out: Callable[[Header], L]
    """Raises `Stop` if that is not a header."""
    names: Callable[[str], bool]
    """Whether a text could head one of its columns."""


def header_of(line: Line) -> Header:
    cells = [str(tidy(cell)) for cell in line]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def headings(line: Line) -> int:
    return sum(is_heading(tidy(cell)) for cell in line[:40])


def shape(cell: Cell) -> str:
    text = str(cell)
    if any(number(text, mark) is not None for mark in MARKS):
        return "number"
    return "date" if dates.written(text) else "label" if text.endswith(":") else "text" if text else "blank"


def dates_across(texts: dict[int, str]) -> list[int]:
    return [at for at, text in texts.items() if not text.isdecimal() or len(text) == 8 if dates.written(text)]


def candidates(lines: Sequence[Numbered], plan: Plan[L]) -> Iterator[tuple[int, Header, list[Caption]]]:
    """The headers that may start at the first line, deepest first: their rows, cells, and what they leave over."""
    (row, header), left_over = lines[0], list[Caption]()
    found = [(1, header, left_over)]
    for depth, (below, lower) in enumerate(lines[1:DEEPEST], start=2):
        if below != row + depth - 1 or not _continues(header, lower, plan):
            break
        header, unused = _stacked(header, lower, plan)
        left_over = left_over + [Caption.in_row(text, below - 1) for text in dict.fromkeys(unused)]
        found.append((depth, header, left_over))
    return reversed(found)


def _qualifies(text: str) -> bool:
    return bool(measure(text)) or captions.is_of_times(fold(text).strip("()[]"))


def _continues(upper: Header, lower: Header, plan: Plan[L]) -> bool:
    """Whether the lower row is one of units, or one of names under groups. A title has one cell, or a label."""
    filled, above = [cell for cell in lower[:60] if cell], [cell for cell in upper[:60] if cell]
    if not filled or not above or any(shape(cell) == "label" for cell in above):
        return False
    if len(above) == 1 and next((cell for cell in upper[: lower.index(filled[0]) + 1] if cell), None):
        return False
    is_ruled = not "".join(filled).strip("-")
    if is_ruled or (
        any(map(_qualifies, filled)) and all(_qualifies(cell) or key(cell) in _OF_UNITS for cell in filled)
    ):
        return True
    if upper[0] and lower[0] not in ("", upper[0]) and (len(upper) == 2 or len(upper) > len(lower)):
        return False  # labels beside their values
    if any(shape(cell) in ("number", "date") and not plan.names(cell) for cell in above):
        return False
    for at, (name, cell) in enumerate(zip(upper[:60], lower, strict=False)):
        is_a_group = "" in upper[at + 1 : at + 2] or at + 1 == len(upper) < len(lower)
        if name and name != cell and not is_a_group and shape(cell) in ("number", "date") and not plan.names(cell):
            return False  # a row of data
    return all(plan.names(c) or is_time_of_day(c) or dates.written(c) or shape(c) == "text" for c in filled) and (
        "" in upper[lower.index(filled[0]) :] or len(upper) < len(lower) or sum(map(plan.names, filled)) >= 2
    )


def _stacked(upper: Header, lower: Header, plan: Plan[L]) -> tuple[Header, list[str]]:
    """A group reaches to the next one. It joins a name where both together are one, and is else left over."""
    cells, unused, group = [], [], ""
    of_units = all(_qualifies(cell) or key(cell) in _OF_UNITS for cell in lower[:60] if cell)
    for at in range(max(len(upper), len(lower))):
        above, below = (line[at] if at < len(line) else "" for line in (upper, lower))
        group = above or group
        if not below or below == above or (of_units and not measure(below)):
            cells.append(above)
            unused += [below] * (below != above and bool(below) and _qualifies(below))
            group = group if of_units else ""
        elif not group or (is_time_of_day(below) and not plan.names(below)) or shape(below) == "date":
            cells.append(below)
            unused += [group] * bool(group)
        elif of_units and (is_time_of_day(group) or shape(group) == "date") and not plan.names(group):
            cells.append(group)
            unused.append(below)
        elif measure(below) in [name for name, _ in mentions(plain(group))]:
            cells.append(group)
        elif plan.names(joined := f"{group} {below}") or (measure(below) and plan.names(group)):
            cells.append(joined)
        else:
            cells.append(below)
            unused.append(group)
    return header_of(cells), unused
