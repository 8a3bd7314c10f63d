"""Text files: their encoding, their separator, and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.faults import Remedy, Stop, stop
from istmo_tables.pages import Line, ListPage, Page, Sheet, tidy
from istmo_tables.plain import plain_page
from istmo_tables.vocabulary import is_heading

PAGE_BYTES = 4 << 20
FIRST_PAGE_BYTES = 1 << 20
"""It is split again, and searched, for how numbers and dates are written."""
BULK_PAGE_BYTES = 20_000
"""A smaller page is read sooner without polars, even once that is imported."""

SEPARATORS = {"\t": Phrase("tabs"), ";": Phrase("semicolons"), ",": Phrase("commas"), "|": Phrase("bars")}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_CODE_PAGE = re.compile(rb"[A-Za-z][\x82\x87\x8e\xa1\xa2\xa3\xa4\xa5][a-z]")
"""The accents of DOS and of the old Macintosh, which Windows-1252 would read as signs inside a word."""
_MARKUP = re.compile(r"(?i)\s*(?:<[?!]|<(?:html|head|meta|body|style|table|div|h\d|p|b|center|font)\b)")

Advance = Callable[[int], None]
"""It is told how many more bytes have been read."""


class TextFile:
    """`bulk` says whether there is enough of it, or of its like, to pay for importing polars."""

    def __init__(self, open_: Callable[[], BinaryIO], encoding: str | None, bulk: bool, advance: Advance) -> None:
        self.open, self.bulk, self._advance, self._told = open_, bulk, advance, 0
        with open_() as file:
            head = file.read(4096)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self.encoding = "utf-8" if head.startswith(codecs.BOM_UTF8) else marked or encoding or _unmarked(head)
        self.legacy = False

    def markup(self, size: int) -> str | None:
        """Its whole text, if it is a web page or XML."""
        with self.open() as file:
            head = file.read(4096).decode(self.encoding or "latin-1", "ignore")
        if not _MARKUP.match(head.removeprefix("\ufeff")):
            return None
        if size > limits.MARKUP_BYTES:
            raise stop(Phrase("is a web page of more than {most} MiB; save it as CSV", most=limits.MARKUP_BYTES >> 20))
        return b"".join(self._pieces(limits.MARKUP_BYTES + 1)).decode()

    def sheet(self, label: str, names: Sequence[str], size: int) -> Sheet:
        self.size, pieces = size, self._pieces(1 << 16)
        text = b""
        while text.count(b"\n") <= limits.TITLE_ROWS and len(text) < limits.LINE_BYTES and (more := next(pieces, b"")):
            text += more
        head = text.decode()
        if "\0" in head:
            raise stop(
                Phrase("has zero bytes in it, so it is damaged, or is neither CSV nor an xlsx, xls or ods workbook")
            )
        if head.lstrip().startswith("%PDF"):
            raise stop(Phrase("is neither a CSV file nor an xlsx, xls or ods workbook; save it as one of those"))
        declared = re.match(r'"?sep=([\t;,|])', head)
        tops = {sign: _top(head, sign) for sign in (declared[1] if declared else SEPARATORS) if sign in head}
        self.separator = max(tops, key=lambda sign: _fitness(tops[sign]), default=",")
        top = tops.get(self.separator) or _top(head, ",")
        self.width = max(map(len, top), default=1)
        if self.width > limits.COLUMNS:
            raise stop(Phrase("has more than {most:,} columns", most=limits.COLUMNS))
        encoding = "Windows-1252" if self.legacy else (self.encoding or "utf-8").upper()
        form = Phrase("{encoding} text with {separators}", encoding=encoding, separators=SEPARATORS[self.separator])
        return Sheet(label, names, form, self.separator, top, self.pages, size, count_rows=self._count_rows)

    def _count_rows(self) -> int:
        """The number of its last row that is not empty."""
        ended = last = 0
        for text in self._pieces(1 << 20):
            if filled := text.rstrip(b"\r\n \x1a" + self.separator.encode()):
                last = ended + filled.count(b"\n") + 1
                ended = last - 1
            ended += text.count(b"\n", len(filled))
        return last

    def pages(self) -> Iterator[Page]:
        return _a_page_ahead(self._pages()) if self.size > 2 * PAGE_BYTES else self._pages()

    def _pages(self) -> Iterator[Page]:
        row, known, seen, read = 1, dict[int, Any](), dict[int, Any](), 0
        needed: list[int] = []  # the rows at which polars was; from then on, no page is split twice
        for text in self._pieces(PAGE_BYTES, FIRST_PAGE_BYTES):
            page = None
            if len(text) * self.width > 2 * limits.SHEET_CELLS and text.count(b"\n") * self.width > limits.SHEET_CELLS:
                raise stop(
                    Phrase("has {count:,} columns, and a great many rows that have far fewer", count=self.width),
                    row=row,
                )
            if self.bulk and len(text) >= BULK_PAGE_BYTES:
                framed = partial(self._frame_page, text, row, known, needed)
                page = (None if needed else plain_page(text, self.separator, self.width, row, seen, framed)) or framed()
            page = page or self._list_page(text.decode(), row)
            row, read = row + len(page), min(read + len(text), self.size)
            self._advance(max(read - self._told, 0))  # a file may be read more than once
            self._told = max(self._told, read)
            yield page

    def _frame_page(self, text: bytes, row: int, known: dict[int, Any], needed: list[int]) -> Page:
        from istmo_tables.frames import frame_page

        needed.append(row)
        return frame_page(text, self.separator, self.width, row, known) or self._list_page(text.decode(), row)

    def _list_page(self, text: str, row: int) -> Page:
        lines: list[Line] = []
        text = re.sub(rf'" +(?=[{self.separator}\r\n])', '"', text) if '" ' in text else text
        try:
            lines.extend(_reader(text, self.separator, strict=True))
        except csv.Error as error:
            cause = Phrase('a quotation mark (") is not closed where its cell ends')
            if "limit" in str(error):
                cause = Phrase("{one}, or {other}", one=Phrase("a cell is too long"), other=cause)
            raise stop(cause, row=row + len(lines)) from None
        return ListPage.of(range(row, row + len(lines)), lines, self.width)

    def _pieces(self, most: int, at_first: int | None = None) -> Iterator[bytes]:
        """UTF-8, cut between rows."""
        size = min(most, at_first or most)
        decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding not in (None, "utf-8") else None
        rest, first, returns = b"", True, b""
        try:
            with self.open() as file:
                while raw := file.read(size):
                    raw += (
                        b"" if decoder or len(raw) < size else file.readline(1024)
                    )  # most often, nothing is left over
                    text = rest + (decoder.decode(raw).encode() if decoder else raw)
                    if first:
                        text, first = text.removeprefix(codecs.BOM_UTF8), False
                        returns = b"\r\r\n" if b"\r\r\n" in text[:65536] else b"\r" if _old_mac(text) else b""
                    text = text.replace(returns, b"\n") if returns else text
                    cut = _last_row_end(text)
                    text, rest = text[:cut], text[cut:]
                    if len(rest) > limits.LINE_BYTES and size <= limits.MARKUP_BYTES:
                        raise stop(Phrase("has a row of more than {most:,} bytes", most=limits.LINE_BYTES))
                    if len(raw) < size:
                        text, rest = text + rest, b""
                    if text:
                        yield self._utf8(text)
                    size = most
            if rest := rest + (decoder.decode(b"", True).encode() if decoder else b""):
                yield self._utf8(rest)
        except UnicodeError:
            raise _miscoded(
                Phrase("is not text in {encodings}", encodings=self.encoding or "UTF-8, UTF-16, Windows-1252")
            ) from None

    def _utf8(self, text: bytes) -> bytes:
        if text.isascii():
            return text
        try:
            text.decode()
        except UnicodeDecodeError:
            if self.encoding:
                raise
            if re.search(rb"\xc3[\x80-\xbf]", text):
                raise _miscoded(Phrase("mixes UTF-8 with another encoding")) from None
            if _OTHER_CODE_PAGE.search(text):
                raise _miscoded(Phrase("seems to be DOS (cp850) or Macintosh (mac-roman) text")) from None
            self.legacy = True
            return text.decode("cp1252").encode()
        return text


def _miscoded(cause: Phrase) -> Stop:
    return stop(cause, Remedy("encoding", meaning=Phrase("to name its encoding, unless it can be saved as CSV UTF-8")))


def _a_page_ahead(pages: Iterator[Page]) -> Iterator[Page]:
    """polars lets go of the interpreter, so the next page is split while this one is taken."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, pages, None)
        while (page := coming.result()) is not None:
            coming = thread.submit(next, pages, None)
            yield page


def _unmarked(head: bytes) -> str | None:
    """UTF-16 with no mark has a zero in nearly every other byte."""
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high.count(0) > len(head) // 3 and head.count(0) < len(head) * 2 // 3:
            return name
    return None


def _last_row_end(text: bytes) -> int:
    """A line break between quotation marks does not end a row."""
    cut = last = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    while quotes % 2 and last - cut < limits.CELL_CHARACTERS * 4:
        cut, after = text.rfind(b"\n", 0, cut - 1) + 1, cut
        quotes -= text.count(b'"', cut, after)
    return last if quotes % 2 else cut


def _reader(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _top(text: str, separator: str) -> list[Line]:
    lines: list[Line] = []
    try:
        lines.extend(islice(_reader(text, separator), limits.TITLE_ROWS + 1))
    except csv.Error:
        lines.append([""])  # reading the rows will say what is wrong, and where
    return list(lines)


def _fitness(top: Sequence[Line]) -> tuple[int, int]:
    """The right separator finds the most column names in one row; failing that, the most rows of one length."""
    wide = [line for line in top if len(line) > 1]
    names = (sum(is_heading(tidy(cell)) for cell in line[:30] if len(str(cell)) < 100) for line in wide)
    return max(names, default=0), max(Counter(map(len, wide)).values(), default=0)


def _old_mac(text: bytes) -> bool:
    """Rows that end in a carriage return alone."""
    return b"\n" not in text and b"\r" in text[:-1]
