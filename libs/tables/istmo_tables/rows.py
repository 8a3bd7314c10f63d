"""A CSV file as rows of a table."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from istmo_market.tables import R, Table
from istmo_tables.faults import Fault


def read_rows(path: Path, table: Table[R], faults: list[Fault]) -> Iterator[tuple[int, R]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        lines = csv.reader(file)
        header = next(lines, [])
        wrong = [Fault(str(path), 1, name, "is not a column") for name in header if name not in table.columns]
        wrong += [
            Fault(str(path), 1, c.name, "is missing")
            for c in table.columns.values()
            if c.required and c.name not in header
        ]
        faults += wrong
        for number, cells in enumerate([] if wrong else lines, start=2):
            given: dict[str, Any] = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
            try:
                if given:
                    yield number, table.row.model_validate(given)
            except ValidationError as error:
                for detail in error.errors():
                    column = str(detail["loc"][0]) if detail["loc"] else None
                    faults.append(Fault(str(path), number, column, f"{given.get(column or '', '')!r}: {detail['msg']}"))
