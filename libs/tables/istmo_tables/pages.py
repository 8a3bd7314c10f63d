"""A sheet of cells, from whatever kind of file, a page of rows at a time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from istmo_exact.arrays import Array, Mask
from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.faults import Label, stop
from istmo_tables.options import Mark

Cell = str | Decimal
"""A workbook's number is a `Decimal`, so that no decimal mark is read into it. Blank is the empty string."""
Line = Sequence[Cell]

NO_RESULT = "#formula with no saved result"
BLANKS = " \t\r\n\u00a0\u202f\u200b\u200e\u200f\ufeff\x1a"


_UNTIDY = re.compile(r"\0(?:[\s\x1a]|(?<=[\s\x1a]\0))")


def tidy(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if len(cell) > limits.CELL_CHARACTERS:
        raise stop(
            Phrase(
                "has a cell of more than {most:,} characters, starting {text}",
                most=limits.CELL_CHARACTERS,
                text=repr(cell[:20]),
            )
        )
    return cell.strip(BLANKS) if cell.isascii() else unicodedata.normalize("NFC", cell.strip(BLANKS))


def tidied(cells: list[str]) -> list[Cell]:
    """Most columns need no tidying, which one look at the whole shows."""
    whole = "\0".join(["", *cells, ""])
    if whole.isascii() and not _UNTIDY.search(whole) and max(map(len, cells), default=0) <= limits.CELL_CHARACTERS:
        return list(cells)
    return list(map(tidy, cells))


def letters(column: int) -> str:
    """As a spreadsheet names a column that is counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


class Coded(NamedTuple):
    """A column as its distinct cells, and which of them each row has. A month has few distinct times or ids."""

    cells: list[Cell]
    codes: Array


def coded(cells: Sequence[Cell]) -> Coded:
    places = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
    return Coded(list(map(tidy, places)), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells)))


class Page(ABC):
    """Where a method takes several columns, it sees their cells one column after another."""

    def __init__(self, rows: Array, width: int) -> None:
        self.rows, self.width = rows, width
        """`rows` are numbered as a spreadsheet numbers them."""
        self._coded: dict[int, Coded] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, at: int) -> Coded:
        if at not in self._coded:
            self._coded[at] = self.cells([at]) if at < self.width else Coded([""], np.zeros(len(self), np.int64))
        return self._coded[at]

    @abstractmethod
    def cells(self, columns: Sequence[int], among: Array | None = None) -> Coded: ...

    @abstractmethod
    def line(self, at: int) -> Line: ...

    @abstractmethod
    def take(self, places: Array | slice) -> "Page": ...

    @abstractmethod
    def filled(self, columns: Sequence[int]) -> Mask:
        """The rows that have something in any of these columns."""

    @abstractmethod
    def matching(self, columns: Sequence[int], pattern: str, unless: str = "^$") -> Iterator[tuple[int, str]]:
        """The place and text of the first few cells that match."""

    def plain_numbers(self, columns: Sequence[int], places: int, mark: Callable[[], Mark]) -> tuple[Array, Array]:
        """The cells that can be read in bulk, as whole counts of 10^-places, and the places of the others."""
        count = len(columns) * len(self)
        return np.zeros(count, np.int64), np.arange(count)


class ListPage(Page):
    def __init__(self, rows: Array, columns: Sequence[Sequence[Cell]]) -> None:
        super().__init__(rows, len(columns))
        self.columns = columns

    @classmethod
    def of(cls, rows: Sequence[int], lines: Sequence[Line], width: int = 0) -> "ListPage":
        longest = max(map(len, lines), default=0)
        if longest > limits.COLUMNS or longest * len(lines) > limits.SHEET_CELLS:
            row = next(row for row, line in zip(rows, lines, strict=True) if len(line) == longest)
            raise stop(Phrase("has {count:,} columns, which is past the limit", count=longest), row=row)
        columns = list(zip_longest(*lines, fillvalue=""))
        return cls(np.array(rows, np.int64), columns + [("",) * len(lines)] * (width - longest))

    def _stacked(self, columns: Sequence[int]) -> Sequence[Cell]:
        return self.columns[columns[0]] if len(columns) == 1 else [c for at in columns for c in self.columns[at]]

    def cells(self, columns: Sequence[int], among: Array | None = None) -> Coded:
        every = self._stacked(columns)
        return coded(every if among is None or len(among) == len(every) else [every[at] for at in among.tolist()])

    def line(self, at: int) -> Line:
        return [tidy(column[at]) for column in self.columns]

    def take(self, places: Array | slice) -> Page:
        if isinstance(places, slice):
            return ListPage(self.rows[places], [column[places] for column in self.columns])
        wanted = places.tolist()
        return ListPage(self.rows[places], [[column[at] for at in wanted] for column in self.columns])

    def filled(self, columns: Sequence[int]) -> Mask:
        cells, codes = self.cells(columns)
        return np.asarray(np.array([cell != "" for cell in cells], bool)[codes].reshape(len(columns), -1).any(axis=0))

    def matching(self, columns: Sequence[int], pattern: str, unless: str = "^$") -> Iterator[tuple[int, str]]:
        wanted, unwanted = re.compile(pattern).search, re.compile(unless).search
        for at, cell in enumerate(self._stacked(columns)):
            if isinstance(cell, str) and wanted(cell) and not unwanted(cell):
                yield at, cell.strip(BLANKS)


class Caption(NamedTuple):
    """A text outside the table."""

    text: str
    kind: Literal["title", "sheet", "file", "aside"]
    """A row of the sheet; the name of the sheet or of its file; or a remark, which need not be about the values."""
    where: Phrase
    row: int | None = None
    ids: tuple[str, ...] = ()
    """The registered ones in it, whose words mean nothing."""

    @classmethod
    def in_row(cls, text: str, row: int, kind: Literal["title", "aside"] = "title") -> "Caption":
        return cls(text, kind, Phrase("row {row}", row=int(row)), int(row))


class Merge(NamedTuple):
    """Cells that are shown as one. Rows and columns count from 0, and the last of each is included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(eq=False)
class Sheet:
    label: Label
    """As messages name it."""
    names: Sequence[str]
    """What may say which table or meter it holds, best first: its own name, its file's, its folder's."""
    form: Phrase
    """Its kind of file, in words."""
    kin: str
    """Equal among sheets that were saved alike: the separator of a text file, or the path of a workbook."""
    top: Sequence[Line]
    """Its first rows, from row 1."""
    pages: Callable[[], Iterator[Page]]
    """Every row, from row 1. It can be called again."""
    size: int = 0
    optional: bool = False
    """Whether it may be something other than a table, such as a sheet of notes."""
    count_rows: Callable[[], int] | None = None
    """For text, where they can be counted far sooner than read."""
    header_row: int | None = None
    """Where it is known, and there are neither titles nor other headers."""
    is_workbook: bool = False
    is_hidden: bool = False
    merges: Sequence[Merge] = ()
    """Those that span columns."""
    captions: list[Caption] = field(default_factory=list)
    """Those that are not among its rows."""
    notices: list[Phrase] = field(default_factory=list)
