"""Pages of a large text file that are not plain, split and converted by polars. Nothing else here imports it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from istmo_exact.arrays import Array, Mask
from istmo_tables.numbers import SEPARATED, SIGNS, digits_pattern
from istmo_tables.options import Mark
from istmo_tables.pages import BLANKS, Cell, Coded, Line, Page, tidied, tidy

Known = dict[int, tuple[pl.Enum, list[Cell]]]
"""By column, the distinct cells of an earlier page. In a month of readings, each page has the same times or meters."""


def frame_page(text: bytes, separator: str, width: int, first_row: int, known: Known) -> Page | None:
    """None where polars might split the rows otherwise than the `csv` module does."""
    if b'"' in text and f'{separator} "'.encode() in text:
        return None
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    ragged = not text[:1].isalnum() or text.count(separator.encode(), 0, text.find(b"\n")) != width - 1
    if ragged:
        text = separator.join(schema).encode() + b"\n" + text
    try:
        frame = pl.read_csv(text, has_header=ragged, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    page = FramePage(np.arange(first_row, first_row + len(frame)), frame, known)
    for at in list(known):
        page.column(at)  # it will be asked for, and this thread has the time
    return page


class FramePage(Page):
    def __init__(self, rows: Array, frame: pl.DataFrame, known: Known) -> None:
        super().__init__(rows, frame.width)
        self.frame, self.known = frame, known

    def _stacked(self, columns: Sequence[int]) -> pl.Series:
        stacked = pl.concat([self.frame.to_series(at) for at in columns], rechunk=len(columns) > 1)
        return stacked.fill_null("") if stacked.has_nulls() else stacked

    def cells(self, columns: Sequence[int], among: Array | None = None) -> Coded:
        text = self._stacked(columns)
        if among is not None or len(columns) > 1:
            return _coded(text if among is None else text.gather(among))[1]
        if (head := text.head(64).to_list()) and head[0] == head[-1]:
            changes = text.ne_missing(text.shift(1)).arg_true()
            kind, (cells, codes) = _coded(text.gather(changes))
            starts: Array = changes.to_numpy().astype(np.int64)
            found = Coded(cells, codes.repeat(np.diff(starts, append=len(text))))
        elif columns[0] in self.known and (again := _recoded(text, *self.known[columns[0]])):
            return again
        else:
            kind, found = _coded(text)
        self.known[columns[0]] = kind, found.cells
        return found

    def line(self, at: int) -> Line:
        return [tidy(cell or "") for cell in self.frame.row(at)]

    def take(self, places: Array | slice) -> Page:
        return FramePage(self.rows[places], self.frame[places], self.known)

    def filled(self, columns: Sequence[int]) -> Mask:
        cells = (self._stacked(columns).str.strip_chars(BLANKS) != "").to_numpy()
        return np.asarray(cells.reshape(len(columns), -1).any(axis=0))

    def matching(self, columns: Sequence[int], pattern: str, unless: str = "^$") -> Iterator[tuple[int, str]]:
        text = self._stacked(columns)
        for start, some in ((0, text[:5000]), (5000, text[5000:]))[: 1 + (len(text) > 5000)]:
            for at in (some.str.contains(pattern) & ~some.str.contains(unless)).arg_true().head(100):
                yield start + at, some[at].strip(BLANKS)

    def plain_numbers(self, columns: Sequence[int], places: int, mark: Callable[[], Mark]) -> tuple[Array, Array]:
        text = self._stacked(columns)
        separated = text.head(100).str.contains(SEPARATED).any() or text.str.contains("[.,]").any()
        used: Mark = mark() if separated else "point"
        point, most = SIGNS[used][0], min(10, 17 - places)
        plain = text.str.contains(f"^[0-9]{{1,{most}}}(?:[{point}][0-9]{{0,{places}}})?$")
        if plain.all():
            return _counts(text if point == "." else text.str.replace(",", ".", literal=True), places), np.arange(0)
        text = text.str.strip_chars(BLANKS)
        sound = text.str.contains(f"^(?:{digits_pattern(used)})$")
        digits = text.str.replace_all(f"[^0-9{point}]", "").str.replace(point, ".", literal=True)
        cut = digits.str.extract(rf"^([0-9]{{1,{most}}}(?:\.[0-9]{{0,{places + 1}}}|$))")
        counts = (_counts(cut.fill_null("0"), places + 1) + 5) // 10  # half up; polars itself rounds half to even
        return counts, (~sound | cut.is_null()).arg_true().to_numpy().astype(np.int64)


def _counts(text: pl.Series, places: int) -> Array:
    counts: Array = text.cast(pl.Decimal(18, places)).to_physical().cast(pl.Int64).to_numpy(writable=True)
    return counts


def _coded(text: pl.Series) -> tuple[pl.Enum, Coded]:
    distinct = text.unique().sort()
    kind = pl.Enum(distinct)
    return kind, Coded(tidied(distinct.to_list()), text.cast(kind).to_physical().to_numpy().astype(np.int64))


def _recoded(text: pl.Series, kind: pl.Enum, cells: list[Cell]) -> Coded | None:
    """If the text has those cells, and no others."""
    if text.head(64).cast(kind, strict=False).has_nulls() or (found := text.cast(kind, strict=False)).has_nulls():
        return None
    codes = found.to_physical().to_numpy().astype(np.int64)
    return Coded(cells, codes) if np.bincount(codes, minlength=len(cells)).all() else None
