"""An import: files checked whole, against each other and the market, then turned into commands."""

from collections.abc import Iterator, Mapping, Sequence
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from istmo_eventlog.state import State
from istmo_market.catalogue import TABLES
from istmo_market.intake import known_ids
from istmo_market.messages.metering import METERS
from istmo_tables.batch import Batch
from istmo_tables.faults import BadInput, Fault
from istmo_tables.options import Options
from istmo_tables.rows import read_rows
from istmo_tables.writing import write_csv


def read_upload(name: str, content: bytes, state: State, options: Options | None = None) -> Batch:
    with TemporaryDirectory() as folder:
        path = Path(folder) / (Path(name).name or "upload")
        path.write_bytes(content)
        try:
            return read_paths([path], state, options.table if options else None)
        except BadInput as error:
            raise BadInput([fault._replace(file=name) for fault in error.faults]) from None


def read_records(table: str, records: Sequence[Mapping[str, Any]], state: State) -> Batch:
    header, text = list({key: None for record in records for key in record}), StringIO()
    write_csv(text, header, ([record.get(key) for key in header] for record in records))
    return read_upload(table, text.getvalue().encode(), state, Options(table=table))


def read_paths(paths: Sequence[Path], state: State, table: str | None = None) -> Batch:
    """Raises `BadInput` with every fault found."""
    files = [file for path in paths for file in (sorted(path.glob("*.csv")) if path.is_dir() else [path])]
    faults: list[Fault] = []
    placed: dict[str, list[tuple[str, int, Any]]] = {}
    for file in files:
        name = table or file.stem
        if not file.is_file():
            faults.append(Fault(str(file), None, None, "there is no such file"))
        elif name in TABLES:
            placed.setdefault(name, []).extend((str(file), n, row) for n, row in read_rows(file, TABLES[name], faults))
        elif name != "readings":
            faults.append(Fault(str(file), None, None, f"{name} is not a table; name one with --table"))
    batch = Batch({name: [row for _, _, row in rows] for name, rows in placed.items()})
    for name, rows in placed.items():
        faults += _cross_check(name, rows, batch, state)
    if readings := [file for file in files if (table or file.stem) == "readings" and file.is_file()]:
        from istmo_tables.readings import Grid

        grid = Grid(METERS.index(state) | {row.meter: row for row in batch.rows.get("meters", [])}, faults)
        for file in readings:
            grid.read(file)
        batch.readings = list(grid.blocks())
    if faults:
        raise BadInput(faults)
    return batch


def _cross_check(name: str, rows: list[tuple[str, int, Any]], batch: Batch, state: State) -> Iterator[Fault]:
    table = TABLES[name]
    for column in table.columns.values():
        if target := column.refers_to:
            known = known_ids(state, target) | {TABLES[target].key_of(row)[0] for row in batch.rows.get(target, [])}
            for file, number, row in rows:
                if (value := getattr(row, column.field)) and value not in known:
                    yield Fault(file, number, column.name, f"{value!r} is not in {target}")
    seen: dict[Any, Any] = {}
    for file, number, row in [] if table.blocks else rows:
        if seen.setdefault(table.key_of(row), row) != row:
            yield Fault(file, number, None, f"{table.label(row)} is given twice, with different values")
