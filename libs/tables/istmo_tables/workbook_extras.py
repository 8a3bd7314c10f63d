"""What calamine does not say of an xlsx or ods sheet: errors, which it reads as blank, formats, and size.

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

from istmo_tables import limits
from istmo_tables.faults import stop

NO_RESULT = "#formula with no saved result"

_CELL = rb"<(?:\w+:)?c\s"
_PLACES = re.compile(_CELL + rb"""[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_WHOLE_CELLS = re.compile(_CELL + rb"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_MERGES = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_ERRORS_OR_FORMULAS = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")


@dataclass
class Extras:
    """Rows and columns count from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    """Only those that change what a number says: percentages, and leading zeros."""
    merged: dict[tuple[int, int], int] = field(default_factory=dict)
    """How many rows a cell spans."""


def check_extent(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise stop(
            f"sheet {name} reaches row {rows:,} and column {columns:,}, which is more than {limits.SHEET_CELLS:,} "
            "cells; delete what lies outside the table, or save it as CSV"
        )


def extras_of(archive: ZipFile) -> dict[str, Extras]:
    """By the name of each sheet of cells, in the workbook's order."""
    if "content.xml" in archive.namelist():
        return _OpenDocument(archive).sheets
    if "xl/workbook.xml" not in archive.namelist():
        raise stop("is a zip archive, but not an xlsx or ods workbook; unpack it, or save it as one of those")
    targets = {link.get("Id"): link for link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")}
    formats, sheets = _telling_formats(archive), {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        link = targets[next(value for name, value in sheet.items() if name.endswith("}id"))]
        if link.attrib["Type"].endswith("/worksheet"):
            part = posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).lstrip("/")
            sheets[sheet.attrib["name"]] = _excel_sheet(archive, part, sheet.attrib["name"], formats)
    return sheets


def _elements(archive: ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    if archive.getinfo(part).file_size > 32 * limits.LINE_BYTES:
        raise stop(f"has a part, {part}, that is past the limit of size")
    return ElementTree.fromstring(archive.read(part)).findall(".//{*}" + path.replace("/", "/{*}"))


def _telling_formats(archive: ZipFile) -> dict[bytes, str]:
    """By the number of the style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    codes = {"9": "0%", "10": "0%"}
    codes |= {f.attrib["numFmtId"]: f.attrib["formatCode"] for f in _elements(archive, "xl/styles.xml", "numFmt")}
    styles = (codes.get(xf.get("numFmtId", ""), "") for xf in _elements(archive, "xl/styles.xml", "cellXfs/xf"))
    return {str(at).encode(): code for at, code in enumerate(styles) if re.search("%|^00+$", code)}


def _excel_sheet(archive: ZipFile, part: str, name: str, formats: dict[bytes, str]) -> Extras:
    extras, height, width = Extras(), 0, 0
    for xml in _whole_rows(archive, part):
        if places := _PLACES.findall(xml):
            letters, numbers = zip(*places, strict=True)
            height, width = max(height, *map(int, set(numbers))), max(width, *(_column(c) + 1 for c in set(letters)))
            check_extent(name, height, width)
        for left, top, bottom in _MERGES.findall(xml):
            extras.merged[int(top) - 1, _column(left)] = int(bottom) - int(top) + 1
        for tag, body in _WHOLE_CELLS.findall(xml) if formats or _ERRORS_OR_FORMULAS.search(xml) else ():
            said = dict(re.findall(rb"""(\w+)=["']([^"']*)""", tag))
            if not (place := re.fullmatch(rb"([A-Z]+)(\d+)", said.get(b"r", b""))):
                continue
            row, column = int(place[2]) - 1, _column(place[1])
            value = re.search(rb"<(?:\w+:)?v>([^<]+)", body)
            if said.get(b"t") == b"e" or (not value and said.get(b"t") != b"str" and re.match(rb"<(\w+:)?f", body)):
                extras.errors.setdefault(row, {})[column] = value[1].decode() if value else NO_RESULT
            elif code := formats.get(said.get(b"s", b"0")):
                extras.formats.setdefault(row, {})[column] = code
    return extras


def _whole_rows(archive: ZipFile, part: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(part) as file:
        while more := file.read(1 << 20):
            whole, end, rest = (rest + more).rpartition(b"row>")
            if len(rest) > 32 * limits.LINE_BYTES:
                raise stop("has a row that is past the limit of size")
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
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        with archive.open("content.xml") as file:
            parser.ParseFile(file)

    def _start(self, tag: str, said: dict[str, str]) -> None:
        if tag == "table:table":
            self.name, self.row, self.rows, self.width = said.get("table:name", ""), 0, 0, 0
            self.sheets[self.name] = Extras()
        elif tag == "table:table-row":
            self.row, self.rows, self.column = self.row + self.rows, int(said.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first, self.column = self.column, self.column + int(said.get("table:number-columns-repeated", 1))
            if "office:value-type" in said or "table:formula" in said:
                self._cell(said, range(first, self.column))

    def _cell(self, said: dict[str, str], columns: range) -> None:
        extras, kind = self.sheets[self.name], said.get("office:value-type")
        self.width = max(self.width, self.column)
        check_extent(self.name, self.row + self.rows, self.width)
        if "table:number-rows-spanned" in said:
            extras.merged[self.row, columns[0]] = int(said["table:number-rows-spanned"])
        for row in range(self.row, self.row + self.rows):
            if kind is None or said.get("calcext:value-type") == "error":
                extras.errors.setdefault(row, {}).update(dict.fromkeys(columns, "#ERROR" if kind else NO_RESULT))
            elif kind == "percentage":
                extras.formats.setdefault(row, {}).update(dict.fromkeys(columns, "0%"))
