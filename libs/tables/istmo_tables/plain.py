"""The fastest path: a page of plain ASCII rows, all of one width, whose cells stay in its bytes.

Eight bytes are compared, or read as digits, at a time. Only a column's distinct cells ever become text. Whatever is
less plain is left to polars.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from istmo_exact.arrays import Array, Mask
from istmo_tables.numbers import SIGNS
from istmo_tables.options import Mark
from istmo_tables.pages import BLANKS, Cell, Coded, Line, Page, coded, tidied, tidy

Words = NDArray[np.uint64]
Known = dict[int, tuple[bytes, list[Cell]]]
"""By column, the distinct cells of the page before. A reader that meets the same list again need not read it."""

_WIDEST = 64
"""Bytes of a cell. A column with a wider one is read cell by cell."""
_SEARCHED = 50_000
"""So many of a file's first cells are searched in less time than polars takes to load."""
_LOW = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
"""Keeps so many of a word's first bytes."""
_EACH = 0x0101010101010101
_MIX = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class _Text:
    data: bytes
    words: Words
    """The eight bytes from each place on."""
    known: Known
    otherwise: Callable[[], Page]
    first_row: int


def plain_page(
    text: bytes, separator: str, width: int, first_row: int, known: Known, otherwise: Callable[[], Page]
) -> Page | None:
    """None unless it is plain. `otherwise` gives the same rows, for numbers that are not."""
    if width < 2 or not text.isascii() or b'"' in text or b"\0" in text:
        return None
    data = b"".join((bytes(7), b"\n", text, b"" if text.endswith(b"\n") else b"\n", bytes(_WIDEST)))
    codes = np.frombuffer(data, np.uint8)
    is_edge = codes == ord("\n")
    count = np.count_nonzero(is_edge) - 1
    is_edge |= codes == ord(separator)
    edges = is_edge.nonzero()[0]
    if len(edges) != count * width + 1 or (codes[edges[::width]] != ord("\n")).any():
        return None
    spans = list(pairwise([*edges[:-1].reshape(count, width).T.copy(), edges[width::width].copy()]))
    if b"\r" in text:
        if np.count_nonzero(codes == ord("\r")) != count or (codes[spans[-1][1] - 1] != ord("\r")).any():
            return None
        spans[-1] = (spans[-1][0], spans[-1][1] - 1)
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    source = _Text(data, words, known, cache(otherwise), first_row)
    page = PlainPage(np.arange(first_row, first_row + count), spans, source)
    for at in list(known):
        page.column(at)  # it will be asked for, and this thread has the time
    return page


class PlainPage(Page):
    def __init__(self, rows: Array, spans: Sequence[tuple[Array, Array]], text: _Text) -> None:
        """`spans` give, for each column, the places just before and just after each cell."""
        super().__init__(rows, len(spans))
        self._spans, self._text = spans, text

    def _stacked(self, columns: Sequence[int], among: Array | None = None) -> tuple[Array, Array]:
        """Where each cell starts, and its length."""
        before, after = self._spans[columns[0]] if len(columns) == 1 else np.hstack([self._spans[at] for at in columns])
        starts = before + 1
        return (starts, after - starts) if among is None else (starts[among], after[among] - starts[among])

    def _strings(self, starts: Array, lengths: Array) -> Iterator[str]:
        data = self._text.data
        return (data[at : at + length].decode() for at, length in zip(starts.tolist(), lengths.tolist(), strict=True))

    def cells(self, columns: Sequence[int], among: Array | None = None) -> Coded:
        starts, lengths = self._stacked(columns, among)
        if not len(starts) or (widest := int(lengths.max())) > _WIDEST:
            return coded(list(self._strings(starts, lengths)))
        shortest, words = int(lengths.min()), []
        for skip in range(0, max(widest, 1), 8):
            words.append(word := self._text.words[starts + skip if skip else starts])
            if shortest < skip + 8:
                word &= _LOW[widest - skip] if shortest == widest else _LOW.take(lengths - skip, mode="clip")
        distinct, codes = _numbered(words)
        is_a_column, key = among is None and len(columns) == 1, distinct.tobytes()
        last_key, cells = self._text.known.get(columns[0], (None, []))
        if key != last_key or len(cells) != len(distinct):
            cells = tidied(distinct.astype(str).tolist())
        if is_a_column:
            self._text.known[columns[0]] = key, cells
        return Coded(cells, codes)

    def line(self, at: int) -> Line:
        return [tidy(self._text.data[before[at] + 1 : after[at]].decode()) for before, after in self._spans]

    def take(self, places: Array | slice) -> Page:
        if isinstance(places, slice) and places == slice(None):
            return self
        spans = [(before[places], after[places]) for before, after in self._spans]
        return PlainPage(self.rows[places], spans, self._text)

    def filled(self, columns: Sequence[int]) -> Mask:
        found = np.zeros(len(self), bool)
        for at in columns:
            cells, codes = self.cells([at], rest := np.flatnonzero(~found))
            found[rest] = np.array([cell != "" for cell in cells], bool)[codes]
        return found

    def matching(self, columns: Sequence[int], pattern: str, unless: str = "^$") -> Iterator[tuple[int, str]]:
        wanted, unwanted = re.compile(pattern).search, re.compile(unless).search
        starts, lengths = self._stacked(columns)
        own = _SEARCHED if self._text.first_row == 1 else 0
        for at, cell in enumerate(self._strings(starts[:own], lengths[:own])):
            if wanted(cell) and not unwanted(cell):
                yield at, cell.strip(BLANKS)
        if len(starts) > own:
            yield from (found for found in self._framed().matching(columns, pattern, unless) if found[0] >= own)

    def plain_numbers(self, columns: Sequence[int], places: int, mark: Callable[[], Mark]) -> tuple[Array, Array]:
        starts, lengths = self._stacked(columns)
        last = self._text.words[starts + lengths - 8] & ~_LOW.take(8 - lengths, mode="clip")
        signs = last.view(np.uint8)
        point = SIGNS[mark() if ord(".") in signs or ord(",") in signs else "point"][0]
        tails = ((signs == ord(point)).view("<u8") * np.uint64(0x0807060504030201) >> np.uint64(56)).view(np.int64)
        whole = lengths - tails  # a tail is the point and the decimals
        if len(starts) and places <= 8 and whole.min() >= 1 and whole.max() <= 8 and tails.max() <= min(places + 1, 8):
            zeros = np.uint64(ord("0") * _EACH)
            units = (self._text.words[starts] ^ zeros) << (64 - 8 * whole).view(np.uint64)
            parts = (self._text.words[starts + whole + 1] ^ zeros) & _LOW.take(tails - 1, mode="clip")
            if _are_digits(units) and _are_digits(parts):
                return _value(units) * 10**places + _value(parts << np.uint64(64 - 8 * max(places, 1))), np.arange(0)
        return self._framed().plain_numbers(columns, places, mark)

    def _framed(self) -> Page:
        whole = self._text.otherwise()
        return whole if len(whole) == len(self) else whole.take(self.rows - self._text.first_row)


def _are_digits(words: Words) -> bool:
    """Of bytes below 128."""
    return not np.bitwise_or.reduce(words + np.uint64((128 - 10) * _EACH)) & np.uint64(128 * _EACH)


def _value(digits: Words) -> Array:
    """Of eight digits, the first in the lowest byte: neighbours are joined three times over."""
    for count, kept in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0x00000000FFFFFFFF)):
        digits *= np.uint64(1 + (10**count << 8 * count))
        digits >>= np.uint64(8 * count)
        digits &= np.uint64(kept)
    return digits.view(np.int64)


def _numbered(words: Sequence[Words]) -> tuple[NDArray[Any], Array]:
    """The distinct cells in order, and which of them each row has. `words` are the cells, eight bytes at a time."""
    count, is_new = len(words[0]), np.zeros(len(words[0]), bool)
    is_new[0] = True
    for word in words:
        is_new[1:] |= word[1:] != word[:-1]
    runs = is_new.nonzero()[0] if 2 * np.count_nonzero(is_new) < count else None
    words = words if runs is None else [word[runs] for word in words]
    like = _alike(words)
    kept = (like == np.arange(len(like))).nonzero()[0]
    cells = np.stack([word[kept] for word in words], axis=1).view(f"S{8 * len(words)}").ravel()
    distinct, which = np.unique(cells, return_inverse=True)
    numbers = np.empty(len(like), np.int64)
    numbers[kept] = which
    return distinct, numbers[like] if runs is None else numbers[like].repeat(np.diff(runs, append=count))


def _alike(words: Sequence[Words]) -> Array:
    """For each row, one with the same cell that stands for itself. A hash finds it, and the bytes confirm it."""
    own, mixed = np.arange(len(words[0])), words[0] * _MIX
    for word in words[1:]:
        mixed = ((mixed >> np.uint64(29)) ^ mixed ^ word) * _MIX
    bits = min(len(own).bit_length() + 2, 17)
    slots, table = (mixed >> np.uint64(64 - bits)).view(np.int64), np.empty(1 << bits, np.int64)
    table[slots] = own
    like = table[slots]
    differs = np.zeros(len(own), bool)
    for word in words:
        differs |= word[like] != word
    rest = differs.nonzero()[0]
    like[rest] = rest[_alike([word[rest] for word in words])] if 0 < 2 * len(rest) <= len(own) else rest
    return like
