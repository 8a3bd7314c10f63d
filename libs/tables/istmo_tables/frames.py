"""The fast path: pages of a large text file, split and converted by polars. Nothing else imports polars."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from istmo_market.arrays import Array, Mask
from istmo_tables.numbers import SEPARATED, SIGNS, digits_pattern
from istmo_tables.options import Mark
from istmo_tables.pages import BLANKS, Coded, Line, Page, tidy


def frame_page(text: bytes, separator: str, width: int, first_row: int) -> Page | None:
    """None where polars might split the rows otherwise than the `csv` module does."""
    if b'"' in text and f'{separator} "'.encode() in text:
        return None
    names = [str(at) for at in range(width)]
    try:
        frame = pl.read_csv(separator.join(names).encode() + b"\n" + text, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    return FramePage(np.arange(first_row, first_row + len(frame)), frame)


class FramePage(Page):
    def __init__(self, rows: Array, frame: pl.DataFrame) -> None:
        super().__init__(rows, frame.width)
        self.frame = frame

    def _stacked(self, columns: Sequence[int]) -> pl.Series:
        stacked = pl.concat([self.frame.to_series(at) for at in columns], rechunk=len(columns) > 1)
        return stacked.fill_null("") if stacked.has_nulls() else stacked

    def cells(self, columns: Sequence[int], among: Array | None = None) -> Coded:
        text = self._stacked(columns) if among is None else self._stacked(columns).gather(among)
        distinct = text.unique().sort()
        codes = text.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
        return Coded(list(map(tidy, distinct.to_list())), codes)

    def line(self, at: int) -> Line:
        return [tidy(cell or "") for cell in self.frame.row(at)]

    def take(self, places: Array | slice) -> Page:
        return FramePage(self.rows[places], self.frame[places])

    def filled(self, columns: Sequence[int]) -> Mask:
        cells = (self._stacked(columns).str.strip_chars(BLANKS) != "").to_numpy()
        return np.asarray(cells.reshape(len(columns), -1).any(axis=0))

    def matching(self, columns: Sequence[int], pattern: str, unless: str = "^$") -> Iterator[tuple[int, str]]:
        text = self._stacked(columns)
        for start, some in ((0, text[:5000]), (5000, text[5000:])):
            for at in (some.str.contains(pattern) & ~some.str.contains(unless)).arg_true().head(100):
                yield start + at, some[at].strip(BLANKS)

    def plain_numbers(self, columns: Sequence[int], places: int, mark: Callable[[], Mark]) -> tuple[Array, Array]:
        text = self._stacked(columns)
        separated = text.head(100).str.contains(SEPARATED).any() or text.str.contains("[.,]").any()
        used: Mark = mark() if separated else "point"
        point = SIGNS[used][0]
        plain = text.str.contains(f"^[0-9]{{1,10}}(?:[{point}][0-9]{{0,{places}}})?$")
        if plain.all():
            return _counts(text if point == "." else text.str.replace(",", ".", literal=True), places), np.arange(0)
        text = text.str.strip_chars(BLANKS)
        sound = text.str.contains(f"^(?:{digits_pattern(used)})$")
        digits = text.str.replace_all(f"[^0-9{point}]", "").str.replace(point, ".", literal=True)
        cut = digits.str.extract(rf"^([0-9]{{1,10}}(?:\.[0-9]{{0,{places + 1}}}|$))")
        counts = (_counts(cut.fill_null("0"), places + 1) + 5) // 10  # half up; polars itself rounds half to even
        return counts, (~sound | cut.is_null()).arg_true().to_numpy().astype(np.int64)


def _counts(text: pl.Series, places: int) -> Array:
    counts: Array = text.cast(pl.Decimal(18, places)).to_physical().cast(pl.Int64).to_numpy(writable=True)
    return counts
