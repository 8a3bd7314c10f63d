"""An import: files checked whole, against each other and the market, then turned into commands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from istmo_eventlog.messages import Command
from istmo_eventlog.state import State
from istmo_market.catalogue import TABLES
from istmo_market.intake import known_ids
from istmo_market.messages.metering import METERS, Readings, reading_commands
from istmo_tables.faults import BadInput, Fault
from istmo_tables.rows import read_rows

READINGS_STAGE = 40


@dataclass
class Batch:
    """What an import would submit."""

    rows: dict[str, list[Any]] = field(default_factory=dict)
    """By table name."""
    readings: list[Readings] = field(default_factory=list)

    def commands(self) -> Iterator[Command]:
        stages = [(TABLES[name].stage, name, TABLES[name].commands(rows)) for name, rows in self.rows.items()]
        stages.append((READINGS_STAGE, "readings", reading_commands(self.readings)))
        for _, _, commands in sorted(stages, key=lambda stage: stage[:2]):
            yield from commands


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
