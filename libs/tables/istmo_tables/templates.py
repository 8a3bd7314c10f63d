"""Blank tables to fill in."""

from pathlib import Path

from istmo_market.catalogue import TABLES
from istmo_tables.batch import READINGS
from istmo_tables.writing import save_csv


def headers() -> dict[str, list[str]]:
    """Every table's columns, by its name."""
    declared = {name: list(table.columns) for name, table in TABLES.items()}
    return dict(sorted((declared | {READINGS: ["meter", "end", "kwh", "source", "minutes", "received"]}).items()))


def write_templates(folder: Path) -> list[Path]:
    """A CSV file for each table, with its header alone. A file that is already there is left as it is."""
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {folder / f"{name}.csv": header for name, header in headers().items()}
    written = [path for path in wanted if not path.exists()]
    for path in written:
        save_csv(path, wanted[path], [])
    return written
