"""From paths, uploads and JSON rows to sheets."""

import datetime as dt
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path, PurePath
from typing import Any, BinaryIO, NamedTuple

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.delimited import Advance, TextFile
from istmo_tables.faults import stop
from istmo_tables.pages import Caption, Cell, Line, ListPage, Page, Sheet
from istmo_tables.vocabulary import table_named

SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class File(NamedTuple):
    label: str
    names: Sequence[str]
    size: int
    open: Callable[[], BinaryIO]
    optional: bool = False


def files_at(path: Path, left_out: list[str], folder: str = "") -> Iterator[File]:
    """A folder gives its files, and those of each folder in it that is named after a table."""
    if not path.is_dir():
        if not path.is_file():
            raise stop(Phrase("is not a file or a folder" if path.exists() else "there is no such file"))
        yield File(str(path), [path.stem, folder], path.stat().st_size, lambda: path.open("rb"))
        return
    for inner in sorted(path.iterdir()):
        if inner.name.startswith((".", "~$")):
            continue
        if (not folder and table_named(inner.name)) if inner.is_dir() else inner.suffix.lower() in SUFFIXES:
            for file in files_at(inner, left_out, path.resolve().name if not inner.is_dir() else inner.name):
                yield file._replace(optional=file.optional or inner.suffix.lower() == ".txt")
        elif inner.suffix.lower() not in (".toml", ".md"):
            left_out.append(str(inner))


def uploaded(name: str, content: bytes) -> File:
    return File(name, [PurePath(name.replace("\\", "/")).stem, ""], len(content), partial(io.BytesIO, content))


def sheets_of(file: File, encoding: str | None, bulk: bool, advance: Advance = lambda _: None) -> list[Sheet]:
    sheets = _opened(file, encoding, bulk, advance)
    if sum(bool(table_named(sheet.names[0])) for sheet in sheets) < 2:  # the name of a whole market's says nothing
        for sheet in sheets:
            sheet.captions.append(Caption(file.names[0], "file", Phrase("the file's name")))
    return sheets


def _opened(file: File, encoding: str | None, bulk: bool, advance: Advance) -> list[Sheet]:
    """A file's first bytes say what it is, whatever its name ends in."""
    if file.size > limits.FILE_BYTES:
        raise stop(Phrase("is larger than {most} GiB; split it by month or by meter", most=limits.FILE_BYTES >> 30))
    with file.open() as content:
        if content.read(4) in _WORKBOOKS:
            from istmo_tables.workbooks import workbook_sheets

            if file.size > limits.TABLE_BYTES:
                raise stop(
                    Phrase(
                        "is a workbook of more than {most} MiB; save its tables as CSV", most=limits.TABLE_BYTES >> 20
                    )
                )
            content.seek(0)
            return workbook_sheets(content, file.label, file.names)
    text = TextFile(file.open, encoding, bulk, advance)
    if markup := text.markup(file.size):
        from istmo_tables.markup import markup_sheets

        return markup_sheets(markup, file.label, file.names)
    sheet = text.sheet(file.label, file.names, file.size)
    sheet.optional = file.optional
    return [sheet]


def record_sheets(table: str, records: Sequence[Mapping[str, Any]]) -> Iterator[Sheet]:
    """A sheet for each set of keys. Rows count from 1."""
    groups: dict[tuple[str, ...], list[tuple[int, Line]]] = {}
    for row, record in enumerate(records, start=1):
        if not isinstance(record, Mapping):
            raise stop(Phrase("is not an object of columns and values"), row=row)
        header = tuple(sorted(name for name, value in record.items() if value is not None))
        if not header:
            raise stop(Phrase("has no values"), row=row)
        groups.setdefault(header, []).append((row, [_cell(record[name], row, name) for name in header]))
    for header, group in groups.items():
        rows, lines = zip(*group, strict=True)
        pages: list[Page] = [ListPage.of(rows, lines)]
        yield Sheet(table, [table], Phrase("a list of rows"), ",", [header], pages.__iter__, header_row=rows[0])


def _cell(value: object, row: int, name: str) -> Cell:
    """A float stands for the shortest decimal that gives it, which is what its JSON said."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float | Decimal):
        exact = Decimal(repr(value) if isinstance(value, float) else value)
        if exact.is_finite() and abs(exact.adjusted()) < 40:
            return str(value) if isinstance(value, int) else exact
    elif isinstance(value, dt.date):
        return value.isoformat()
    elif isinstance(value, str) and value == value.encode(errors="replace").decode():
        return value
    raise stop(Phrase("is not text, nor a number of a size that can be kept"), row=row, column=name)
