"""What calamine does not say of an xlsx or ods sheet: errors, formats, remarks, size, and what is hidden or merged.

It also lays a sheet out whole in memory, so one cell in the far corner must be caught before it does.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.faults import stop
from istmo_tables.measures import measure
from istmo_tables.pages import NO_RESULT, Merge

_CELL = rb"<(?:\w+:)?c\s"
_PLACES = re.compile(_CELL + rb"""[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_WHOLE_CELLS = re.compile(_CELL + rb"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_MERGES = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^>]*?\bhidden=["'](?:1|true)[^>]*)""")
_ATTRIBUTES = re.compile(rb"""(\w+)=["']([^"']*)""")
_ERRORS_OR_FORMULAS = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")


@dataclass
class Extras:
    """Rows and columns count from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    """Only those that change what a number says: percentages, measures, and leading zeros."""
    merges: list[Merge] = field(default_factory=list)
    is_hidden: bool = False
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    """Of columns that are hidden together, the first."""
    remarks: list[str] = field(default_factory=list)
    """Comments on cells, and boxes of text."""


@lru_cache(maxsize=1 << 10)
def measure_of(number_format: str) -> str:
    """The one that a format writes beside its number. Dollars are left out, as whole sheets get that format."""
    first = number_format.partition(";")[0][:200]
    quoted = "".join(a or b or c for a, b, c in re.findall(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)', first))
    name = measure(quoted.strip() or "".join(re.findall("[€£¥]", first))) or ""
    return "" if name in ("usd", "%") else name


def check_extent(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise stop(
            Phrase(
                "sheet {name} reaches row {rows:,} and column {columns:,}, which is more than {most:,} "
                "cells; delete what lies outside the table, or save it as CSV",
                name=name,
                rows=rows,
                columns=columns,
                most=limits.SHEET_CELLS,
            )
        )


def extras_of(archive: ZipFile) -> dict[str, Extras]:
    """By the name of each sheet of cells, in the workbook's order."""
    if "content.xml" in archive.namelist():
        return _OpenDocument(archive).sheets
    if "xl/workbook.xml" not in archive.namelist():
        raise stop(Phrase("is a zip archive, but not an xlsx or ods workbook; unpack it, or save it as one of those"))
    targets = {link.get("Id"): link for link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")}
    formats, sheets = _telling_formats(archive), {}
    uncalculated = any(
        said.get("fullCalcOnLoad") in ("1", "true") or said.get("calcOnSave") in ("0", "false")
        for said in _elements(archive, "xl/workbook.xml", "calcPr")
    )
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        link = targets[next(value for name, value in sheet.items() if name.endswith("}id"))]
        if link.attrib["Type"].endswith("/worksheet"):
            part = posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).lstrip("/")
            extras = _excel_sheet(archive, part, sheet.attrib["name"], formats, uncalculated)
            extras.is_hidden, extras.remarks = sheet.get("state", "visible") != "visible", list(_remarks(archive, part))
            sheets[sheet.attrib["name"]] = extras
    return sheets


def _remarks(archive: ZipFile, part: str) -> Iterator[str]:
    folder, name = posixpath.split(part)
    links = f"{folder}/_rels/{name}.rels"
    for link in _elements(archive, links, "Relationship") if links in archive.namelist() else ():
        holder = {"comments": "comment", "drawing": "txBody"}.get(link.attrib["Type"].rpartition("/")[2])
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for element in _elements(archive, target, holder) if holder and target in archive.namelist() else ():
            yield " ".join(text.text or "" for text in element.findall(".//{*}t"))


def _elements(archive: ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    if archive.getinfo(part).file_size > 32 * limits.LINE_BYTES:
        raise stop(Phrase("has a part, {part}, that is past the limit of size", part=part))
    return ElementTree.fromstring(archive.read(part)).findall(".//{*}" + path.replace("/", "/{*}"))


def _telling_formats(archive: ZipFile) -> dict[bytes, str]:
    """By the number of the style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    codes = {"9": "0%", "10": "0%"}
    codes |= {f.attrib["numFmtId"]: f.attrib["formatCode"] for f in _elements(archive, "xl/styles.xml", "numFmt")}
    styles = (codes.get(xf.get("numFmtId", ""), "") for xf in _elements(archive, "xl/styles.xml", "cellXfs/xf"))
    return {str(at).encode(): code for at, code in enumerate(styles) if re.search("%|^00+$", code) or measure_of(code)}


def _excel_sheet(archive: ZipFile, part: str, name: str, formats: dict[bytes, str], uncalculated: bool) -> Extras:
    """In a workbook that is to be calculated when it is opened, a result of 0 only holds the place of the real one."""
    extras, height, width = Extras(), 0, 0
    for xml in _whole_rows(archive, part):
        if places := _PLACES.findall(xml):
            letters, numbers = zip(*places, strict=True)
            height, width = max(height, *map(int, set(numbers))), max(width, *(_column(c) + 1 for c in set(letters)))
            check_extent(name, height, width)
        for left, top, right, bottom in _MERGES.findall(xml):
            extras.merges.append(Merge(int(top) - 1, _column(left), int(bottom) - 1, _column(right)))
        for kind, tag in _HIDDEN.findall(xml) if b"hidden=" in xml else ():
            said = dict(_ATTRIBUTES.findall(tag))
            hidden, first = (extras.hidden_rows, b"r") if kind == b"row" else (extras.hidden_columns, b"min")
            hidden.append(int(said.get(first, 1)) - 1)
        for tag, body in _WHOLE_CELLS.findall(xml) if formats or _ERRORS_OR_FORMULAS.search(xml) else ():
            said = dict(_ATTRIBUTES.findall(tag))
            if not (place := re.fullmatch(rb"([A-Z]+)(\d+)", said.get(b"r", b""))):
                continue
            row, column = int(place[2]) - 1, _column(place[1])
            value = re.search(rb"<(?:\w+:)?v>([^<]+)", body)
            is_held = uncalculated and (not value or value[1] == b"0")
            if said.get(b"t") == b"e" and value:
                extras.errors.setdefault(row, {})[column] = value[1].decode()
            elif (is_held or (not value and said.get(b"t") != b"str")) and re.match(rb"\s*<(\w+:)?f", body):
                extras.errors.setdefault(row, {})[column] = NO_RESULT
            elif code := formats.get(said.get(b"s", b"0")):
                extras.formats.setdefault(row, {})[column] = code
    return extras


def _whole_rows(archive: ZipFile, part: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(part) as file:
        while more := file.read(1 << 20):
            whole, end, rest = (rest + more).rpartition(b"row>")
            if len(rest) > 32 * limits.LINE_BYTES:
                raise stop(Phrase("has a row that is past the limit of size"))
            yield whole + end
    yield rest


@lru_cache(maxsize=1 << 14)
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:8]))) - 1


class _OpenDocument:
    """A row or a cell may stand for many, so places are counted as the XML goes by."""

    def __init__(self, archive: ZipFile) -> None:
        self.sheets: dict[str, Extras] = {}
        self.name, self.row, self.rows, self.column, self.width = "", 0, 0, 0, 0
        self.style, self.hidden_styles, self.columns, self.in_remark = "", set[str](), 0, False
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.buffer_text = self._text, True
        with archive.open("content.xml") as file:
            parser.ParseFile(file)

    def _start(self, tag: str, said: dict[str, str]) -> None:
        is_hidden = said.get("table:visibility", "visible") != "visible"
        if tag == "style:style":
            self.style = said.get("style:name", "")
        elif said.get("table:display") == "false" and tag == "style:table-properties":
            self.hidden_styles.add(self.style)
        elif tag == "table:table":
            self.name, self.row, self.rows, self.width, self.columns = said.get("table:name", ""), 0, 0, 0, 0
            self.sheets[self.name] = Extras(is_hidden=said.get("table:style-name") in self.hidden_styles)
        elif tag == "table:table-column":
            self.sheets[self.name].hidden_columns += [self.columns] * is_hidden
            self.columns += int(said.get("table:number-columns-repeated", 1))
        elif tag in ("office:annotation", "draw:text-box") and self.sheets:
            self.in_remark = True
            self.sheets[self.name].remarks.append("")
        elif tag == "table:table-row":
            self.row, self.rows, self.column = self.row + self.rows, int(said.get("table:number-rows-repeated", 1)), 0
            self.sheets[self.name].hidden_rows += [self.row] * is_hidden
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first, self.column = self.column, self.column + int(said.get("table:number-columns-repeated", 1))
            if "office:value-type" in said or "table:formula" in said:
                self._cell(said, range(first, self.column))

    def _end(self, tag: str) -> None:
        self.in_remark &= tag not in ("office:annotation", "draw:text-box")

    def _text(self, text: str) -> None:
        if self.in_remark and (remarks := self.sheets[self.name].remarks):
            remarks[-1] = f"{remarks[-1]} {text}"[:2000]

    def _cell(self, said: dict[str, str], columns: range) -> None:
        extras, kind = self.sheets[self.name], said.get("office:value-type")
        self.width = max(self.width, self.column)
        check_extent(self.name, self.row + self.rows, self.width)
        down, across = (int(said.get(f"table:number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        for row in range(self.row, self.row + self.rows):
            if down or across:
                extras.merges.append(Merge(row, columns[0], row + down, columns[0] + across))
            if kind is None or said.get("calcext:value-type") == "error":
                extras.errors.setdefault(row, {}).update(dict.fromkeys(columns, "#ERROR" if kind else NO_RESULT))
            elif kind in ("percentage", "currency"):
                code = "0%" if kind == "percentage" else f'0"{said.get("office:currency", "")}"'
                extras.formats.setdefault(row, {}).update(dict.fromkeys(columns, code))
