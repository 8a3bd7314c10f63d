"""A table on a page: its cells, its search and its pages."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, TypeVar

from istmo_eventlog.messages import Model
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label, word
from istmo_language.pages import places_for
from istmo_market.declaring.rows import Column, columns_of

T = TypeVar("T")

PAGE = 50


class Link(NamedTuple):
    text: object
    href: str


class Badge(NamedTuple):
    text: str
    tone: Literal["good", "warn", "bad", "plain"]


class Paging(NamedTuple):
    page: int
    first: int
    last: int
    total: int | None
    """None where counting would mean reading the whole log."""
    more: bool


@dataclass
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    total: Sequence[object] = ()
    paging: Paging | None = None

    @property
    def numeric(self) -> list[bool]:
        def is_number(cell: object) -> bool:
            return isinstance(cell.text if isinstance(cell, Link) else cell, int | Decimal)

        return [any(is_number(row[at]) for row in self.rows) for at in range(len(self.header))]

    @property
    def places(self) -> list[int]:
        """A column's figures have the same decimals, so that their points line up."""
        rows = [[cell.text if isinstance(cell, Link) else cell for cell in row] for row in (*self.rows, self.total)]
        columns = ([row[at] for row in rows if row] for at in range(len(self.header)))
        return [places_for(cell for cell in column if isinstance(cell, Decimal)) for column in columns]


def page_asked(visit: Visit) -> int:
    text = visit.request.query_params.get("page", "")
    return max(int(text), 1) if text.isdecimal() and len(text) < 8 else 1


def paged(visit: Visit, items: Sequence[T], size: int = PAGE) -> tuple[Sequence[T], Paging]:
    """A page past the end is the last one."""
    page = min(page_asked(visit), max(-(-len(items) // size), 1))
    start, stop = (page - 1) * size, min(page * size, len(items))
    return items[start:stop], Paging(page, start + 1, stop, len(items), stop < len(items))


def _folded(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def searched(visit: Visit, items: Iterable[T], text_of: Callable[[T], str]) -> list[T]:
    """Those that have every word of the search, whatever its case and accents."""
    words = _folded(visit.request.query_params.get("q", "")).split()
    return [item for item in items if not words or all(map(_folded(text_of(item)).__contains__, words))]


def directory(visit: Visit, entries: Iterable[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    """Titles, descriptions and addresses: those searched for, in a dictionary's order."""
    return sorted(searched(visit, entries, " ".join), key=lambda entry: _folded(entry[0]))


def shown(column: Column, value: Any, model: str = "") -> object:
    """Only what its declaration marks as the market's own word is translated: never an id, nor what a user wrote."""
    if isinstance(value, bool):
        return _("Yes") if value else _("No")
    if column.name == "year":
        return value and str(value)
    if not value or not isinstance(value, str):
        return value
    if column.shown_as:
        return column.shown_as(value)
    return word(value, model) if column.choices or column.is_keyword else value


def models(title: str, rows: Sequence[Model], without: Sequence[str] = ()) -> Grid:
    """Rows of a table or report, under the columns that they declare. A column that is all blank is left out."""
    columns = [
        column
        for column in (columns_of(type(rows[0])).values() if rows else ())
        if column.name not in without and any(getattr(row, column.field) not in (None, "") for row in rows)
    ]
    model = type(rows[0]).__name__ if rows else ""
    cells = [[shown(column, getattr(row, column.field), model) for column in columns] for row in rows]
    return Grid(title, [label(column.name, model) for column in columns], cells)


def paged_models(visit: Visit, title: str, rows: Iterable[Model]) -> Grid:
    some, paging = paged(visit, searched(visit, rows, lambda row: " ".join(map(str, vars(row).values()))))
    grid = models(title, some)
    grid.paging = paging
    return grid
