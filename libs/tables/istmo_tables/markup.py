"""What reporting systems save as `.xls` and is none: a web page with a table, or Excel's old XML."""

import html
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.faults import stop
from istmo_tables.numbers import without_noise
from istmo_tables.pages import Cell, Merge, Sheet
from istmo_tables.workbook_extras import Extras, check_extent
from istmo_tables.workbooks import sheets_from

_TOKEN = re.compile(r"<(/?)(?:[A-Za-z]+:)?([A-Za-z][A-Za-z0-9]*+)([^<>]*+)>|<[!?][^<>]*+>|(<?[^<]*+)")
_ATTRIBUTE = re.compile(r"""(?<![A-Za-z])([A-Za-z]++) *= *(?:"([^"]*+)"|'([^']*+)'|([^\s"']++))""")
_BLOCKS = {"p", "div", "br", "table", "caption", "title", "li", "h1", "h2", "h3", "h4", "h5", "h6"}


def markup_sheets(text: str, label: str, names: Sequence[str]) -> list[Sheet]:
    tables = [_Table("")]
    for tag, said, content in _tokens(text):
        if tag == "worksheet":
            tables.append(_Table(said.get("name", "")))
        elif tag:
            tables[-1].meet(tag, said)
        else:
            tables[-1].texts.append(content)
    for table in tables:
        table.meet("/table", {})
    if not (found := [(t.name, t.lines.__iter__, t.extras) for t in tables[len(tables) > 1 :] if t.has_cells]):
        raise stop(Phrase("is a web page or XML with no table in it; save it as CSV or as an xlsx workbook"))
    sheets = sheets_from(found, label, names)
    if len(tables) == 1:
        sheets[0].names, sheets[0].form, sheets[0].is_workbook = names, Phrase("a web page"), False
    return sheets


def _tokens(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Tags with their attributes, and the texts between them. It takes one pass, however the text is damaged."""
    at = 0
    while at < len(text):
        if text.startswith("<!--", at):
            at = end + 3 if (end := text.find("-->", at)) >= 0 else len(text)
            continue
        found = _TOKEN.match(text, at)
        assert found
        at, (closes, name, attributes, content) = found.end(), found.groups()
        if content:
            yield "", {}, content
        elif name and name.lower() in ("script", "style", "comment") and not closes and not attributes.endswith("/"):
            ending = re.compile(f"</(?:[a-z]+:)?{name}", re.IGNORECASE).search(text, at)
            at = ending.start() if ending else len(text)
        elif name:
            said = {key.lower(): html.unescape(a or b or c) for key, a, b, c in _ATTRIBUTE.findall(attributes[:2000])}
            yield closes + name.lower(), said, ""


def _count(said: dict[str, str], name: str, default: int) -> int:
    text = said.get(name, "").strip()
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else default


class _Table:
    """All the rows of a page or a worksheet. A text outside any cell is a row of its own, as a title is."""

    def __init__(self, name: str) -> None:
        self.name, self.extras, self.has_cells = name, Extras(), False
        self.lines: list[list[Cell]] = []
        self.texts: list[str] = []
        self._cell: dict[str, str] | None = None
        self._in_row, self._width = False, 0
        self._covered: dict[int, int] = {}
        """By column: the last row that a cell above reaches."""

    def meet(self, tag: str, said: dict[str, str]) -> None:
        if tag == "data" and self._cell is not None:
            self._cell |= said
        elif tag.lstrip("/") in ("td", "th", "cell", "tr", "row", "table"):
            self._close()
            if tag in ("td", "th", "cell"):
                self._cell, self.has_cells = said, True
            if tag in ("tr", "row") or (self._cell is not None and not self._in_row):
                self._new_row(_count(said, "index", 0) if tag == "row" else 0)
            self._in_row = tag.lstrip("/") in ("td", "th", "cell") or tag in ("tr", "row")
            self._in_row &= bool(self.lines)
        elif tag.lstrip("/") in _BLOCKS and self._cell is None:
            self._close()
        elif tag.lstrip("/") in _BLOCKS:
            self.texts.append(" ")

    def _new_row(self, index: int = 0) -> None:
        count = max(index, len(self.lines) + 1)
        if count > limits.TABLE_ROWS:
            raise stop(Phrase("has more than {most:,} rows", most=limits.TABLE_ROWS))
        check_extent(self.name, count, self._width)
        self.lines += [[] for _ in range(count - len(self.lines))]

    def _close(self) -> None:
        whole = re.sub("&#[0-9]{9,}", "", "".join(self.texts))
        text, said = " ".join(html.unescape(whole).split()), self._cell
        self.texts, self._cell = [], None
        if said is None:
            if text and not self._in_row and not self.name:
                self._new_row()
                self.lines[-1].append(text[:2000])
            return
        row, line = len(self.lines) - 1, self.lines[-1]
        left = max(len(line), _count(said, "index", 1) - 1)
        while "index" not in said and self._covered.get(left, -1) >= row:
            left += 1
        down = max(_count(said, "rowspan", 1) - 1, _count(said, "mergedown", 0))
        right = left + max(_count(said, "colspan", 1) - 1, _count(said, "mergeacross", 0))
        if right >= limits.COLUMNS:
            raise stop(Phrase("has more than {most:,} columns", most=limits.COLUMNS), row=row + 1)
        self._width = max(self._width, right + 1)
        check_extent(self.name, row + 1, self._width)
        line += [*[""] * (left - len(line)), _value(text, said), *[""] * (right - left)]
        if down or right > left:
            self.extras.merges.append(Merge(row, left, row + down, right))
            self._covered |= dict.fromkeys(range(left, right + 1), row + down)


def _value(text: str, said: dict[str, str]) -> Cell:
    """Excel keeps a number's exact value beside the rounded one that it shows, and a date's too."""
    exact = text if said.get("type") == "Number" else "" if re.search("[/:%a-z]|.-", text) else said.get("num", "")
    if re.fullmatch(r"-?[0-9]{1,20}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?", exact):
        return exact if exact.isdigit() else without_noise(float(Decimal(exact)))
    if said.get("type") == "DateTime":
        return re.sub(r"^1899-12-31T|T00:00:00(\.0+)?$", "", text).replace("1900-01-01", "24:00")
    return text
