"""Results as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TextIO

from istmo_eventlog.messages import Model
from istmo_language.phrases import Phrase


def cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are left alone."""
    if isinstance(value, Phrase):
        value = str(value)
    if isinstance(value, str):
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


class Cells:
    """Rows whose every value has been through `cell`, or is a number: for a long table of few distinct values."""

    def __init__(self, rows: Iterable[Iterable[object]]) -> None:
        self.rows = rows

    def __iter__(self) -> Iterator[Iterable[object]]:
        return iter(self.rows)


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows.rows if isinstance(rows, Cells) else (map(cell, row) for row in rows))


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    write_csv(text := io.StringIO(), header, rows)
    return text.getvalue().encode()


def save_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, header, rows)
    partial.replace(path)


def write_models(file: TextIO, model: type[Model], rows: Iterable[Model]) -> None:
    fields = model.model_fields
    header = [info.alias or name for name, info in fields.items()]
    write_csv(file, header, ([getattr(row, name) for name in fields] for row in rows))
