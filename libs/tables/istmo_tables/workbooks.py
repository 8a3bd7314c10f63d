"""Workbooks: each sheet's cells as the person who made it sees them."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, BinaryIO
from xml.parsers.expat import ExpatError

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.faults import Stop, some_of, stop
from istmo_tables.numbers import without_noise
from istmo_tables.pages import Caption, Cell, Line, ListPage, Merge, Page, Sheet, letters
from istmo_tables.workbook_extras import Extras, check_extent, extras_of, measure_of

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
PAGE_CELLS = 500_000

Rows = Callable[[], Iterable[Sequence[Any]]]


def workbook_sheets(file: BinaryIO, label: str, names: Sequence[str]) -> list[Sheet]:
    import python_calamine

    is_zip = file.read(4) == ZIP
    file.seek(0)
    damage = (zipfile.BadZipFile, zlib.error, ExpatError, SyntaxError, LookupError, ValueError, EOFError, RuntimeError)
    expected = (python_calamine.CalamineError, *damage) if is_zip else Exception
    try:
        found = list(_zipped(file) if is_zip else _binary(file))
    except Stop:
        raise
    except expected as error:
        cause = Phrase("cannot be opened as a workbook: it is damaged, or has a password ({why})", why=str(error))
        raise stop(cause) from None
    return sheets_from(found, label, names)


def sheets_from(found: Sequence[tuple[str, Rows, Extras]], label: str, names: Sequence[str]) -> list[Sheet]:
    sheets = []
    for name, rows, extras in found:
        lines = partial(_lines, rows, extras)
        top = list(islice(lines(), limits.TITLE_ROWS + 1))
        where, pages = (
            Phrase("{file}, sheet {name}", file=label, name=name) if name else label,
            partial(_pages, lines, max(map(len, top))),
        )
        sheet = Sheet(where, [name, *names], Phrase("a sheet"), label, top, pages, optional=len(found) > 1)
        sheet.is_workbook, sheet.is_hidden = True, extras.is_hidden
        sheet.merges = sorted(merge for merge in extras.merges if merge.right > merge.left)
        remarks = (" ".join(text.split()) for text in dict.fromkeys(extras.remarks) if text.strip())
        sheet.captions = [Caption(text[:2000], "aside", Phrase("a comment")) for text in islice(remarks, 1000)]
        sheet.captions.append(Caption(name, "sheet", Phrase("the sheet's name")))
        if hidden := [at + 1 for at in sorted(extras.hidden_rows)]:
            sheet.notices.append(Phrase("read hidden rows like any other: {rows}", rows=some_of(hidden)))
        if columns := [letters(at) for at in sorted(extras.hidden_columns) if 0 <= at < max(map(len, top))]:
            sheet.notices.append(Phrase("read hidden columns like any other: {columns}", columns=some_of(columns)))
        if tall := sorted({merge.top + 1 for merge in extras.merges if merge.bottom > merge.top}):
            sheet.notices.append(
                Phrase("gave a merged cell's value to each of its rows, from {rows}", rows=some_of(tall))
            )
        sheets.append(sheet)
    return sheets


def _zipped(file: BinaryIO) -> Iterator[tuple[str, Rows, Extras]]:
    from python_calamine import CalamineWorkbook

    with zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise stop(
                Phrase("unpacks to more than {most:,} MiB; save its tables as CSV", most=limits.WORKBOOK_BYTES >> 20)
            )
        extras = extras_of(archive)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    for name, more in extras.items():
        sheet = book.get_sheet_by_name(name)
        if sheet.start:

            def rows(sheet: Any = sheet) -> Iterator[list[Any]]:
                return ([""] * sheet.start[1] + row for row in sheet.iter_rows())

            yield name, rows, more


def _binary(file: BinaryIO) -> Iterator[tuple[str, Rows, Extras]]:
    """xlrd raises whatever a damaged file happens to cause."""
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2e6:
            return dt.timedelta(cell.value) if cell.value <= 1 else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        check_extent(sheet.name, sheet.nrows, sheet.ncols)
        if lines := [list(map(value, row)) for row in sheet.get_rows()]:
            extras = Extras(
                merges=[Merge(top, left, below - 1, beyond - 1) for top, below, left, beyond in sheet.merged_cells],
                is_hidden=bool(sheet.visibility),
                hidden_rows=[at for at, row in sheet.rowinfo_map.items() if row.hidden],
                hidden_columns=[at for at, column in sheet.colinfo_map.items() if column.hidden],
                remarks=[note.text for note in sheet.cell_note_map.values()],
            )
            yield sheet.name, lines.__iter__, extras


def shown(value: Any, number_format: str = "") -> Cell:
    """Dates become ISO text. 0.75 shown as 75% is `75%`, and 7 shown as 007 is `007`."""
    if isinstance(value, str):
        found = value.startswith("PT") and re.fullmatch(r"PT(\d\d)H(\d\d)M(\d\d)S", value)  # ods, from 24:00 on
        return ":".join(found.groups()) if found else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        is_percent = "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
        if mark := "%" if is_percent else number_format and measure_of(number_format):
            digits, _, places = f"{without_noise(value * 100 if is_percent else value):f}".partition(".")
            return f"{digits}{places}e-{len(places)}{mark}" if places else f"{digits}{mark}"
        if abs(value) < 1e15 and value == int(value):
            return str(int(value)).zfill(len(number_format) if re.fullmatch("0+", number_format) else 0)
        return without_noise(value)
    return _when(value) if isinstance(value, dt.date | dt.time | dt.timedelta) else value


def _when(value: dt.date | dt.time | dt.timedelta) -> str:
    """To the nearest second. The day before 2 January 1900 is how a cell holds 24:00."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.date) and value.isoformat()[:10] == "1900-01-01":
        value = dt.timedelta(days=1)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, dt.datetime) and value.year < dt.MAXYEAR:
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return value.isoformat()


def _lines(rows: Rows, extras: Extras) -> Iterator[Line]:
    """A cell that is merged downwards gives its value to each of its rows."""
    spans: dict[int, tuple[int, Cell]] = {}
    merged: dict[int, dict[int, int]] = {}
    for merge in extras.merges:
        merged.setdefault(merge.top, {})[merge.left] = merge.bottom - merge.top + 1
    for at, row in enumerate(rows()):
        formats = extras.formats.get(at)
        line = [shown(v, formats.get(c, "")) for c, v in enumerate(row)] if formats else list(map(shown, row))
        spans = {column: span for column, span in spans.items() if at < span[0]}
        special = extras.errors.get(at, {}) | {column: cell for column, (_, cell) in spans.items()}
        for column, cell in special.items():
            line += [""] * (column + 1 - len(line))
            line[column] = cell
        spans |= {c: (at + height, line[c]) for c, height in merged.get(at, {}).items() if c < len(line)}
        yield line


def _pages(lines: Callable[[], Iterator[Line]], width: int) -> Iterator[Page]:
    row, rest = 1, lines()
    while some := list(islice(rest, max(PAGE_CELLS // max(width, 1), limits.TITLE_ROWS + 1))):
        yield ListPage.of(range(row, row + len(some)), some, width)
        row += len(some)
