"""The header of a declared table, with its hours down or across."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from istmo_exact.arrays import Array
from istmo_market.declaring.tables import Table
from istmo_tables.across import across
from istmo_tables.faults import Stop, quoted, stop
from istmo_tables.options import Options
from istmo_tables.pages import Cell, Coded, Line, Page, coded
from istmo_tables.reader import Reader
from istmo_tables.sections import Layout
from istmo_tables.vocabulary import column_named, nearest_column
from istmo_tables.words import key

IGNORE = "ignore"
RENAME = " (--column HEADER=NAME renames it, and HEADER=ignore leaves it out)"
TOTALS = {key(word) for word in ("total", "suma", "sum", "total diario", "total kwh", "total mwh", "promedio")}
REMARKS = {key(word) for word in ("remarks", "comments", "notes", "observaciones", "comentarios", "notas")}
_VARIABLE = {key(word) for word in ("variable", "magnitud", "quantity", "campo", "field", "concepto", "columna")}


@dataclass
class Columns(Layout):
    at: dict[str, int] = field(default_factory=dict)
    """By the name of the declared column."""
    fill: dict[str, str] = field(default_factory=dict)
    hours: dict[int, int] = field(default_factory=dict)
    """With hours across: each of those columns' hour."""
    spread: str | int = ""
    """What those columns hold: a declared column, or the place of the cell that names it in each row."""


def renamed(options: Options, header: Sequence[str]) -> dict[int, str]:
    """The cells that are not blank, each as the mapping would have it."""
    names = {key(text): name for text, name in options.columns.items()}
    return {at: options.columns.get(text) or names.get(key(text), text) for at, text in enumerate(header) if text}


def plan_columns(table: Table[Any], options: Options, header: tuple[str, ...], _titles: Sequence[Line]) -> Columns:
    layout, unknown = Columns(header), {}
    faults: list[tuple[int | None, str | None, str]] = []
    for at, text in renamed(options, header).items():
        if text == IGNORE or (not (name := column_named(table.name, text)) and key(text) in REMARKS):
            layout.ignored.append(at)
        elif not name:
            unknown[at] = text
        elif layout.at.setdefault(name, at) != at:
            faults.append((None, layout.label(at), f"is a second column for {name}"))
    for text, value in options.fill.items():
        if (name := column_named(table.name, text)) and name not in layout.at:
            layout.fill[name] = value
    missing = [n for n, c in table.columns.items() if c.required and n not in layout.at and n not in layout.fill]
    if "hour" in table.columns and "hour" not in layout.at and layout.at:
        _plan_across(layout, unknown, missing, options)
    for at, text in list(unknown.items())[:30]:
        nearest = nearest_column(table.name, text)
        faults.append((None, layout.label(at), f"is not a column of {table.name}; the nearest is {nearest}{RENAME}"))
    faults += [(None, name, f"is missing, and {table.name} needs it") for name in missing]
    if faults or not layout.at:
        raise Stop(*faults) if faults else stop(f"has no column of {table.name}")
    declared = {at: table.columns[name] for name, at in layout.at.items()}
    layout.anchor = min(declared, key=lambda at: (not declared[at].required, declared[at].type is Decimal, at))
    layout.numbers = [at for at, column in declared.items() if column.type is Decimal] + list(layout.hours)
    layout.dates = [at for at, column in declared.items() if column.type in (dt.date, dt.datetime)]
    layout.account = "columns " + ", ".join(
        name if header[at] == name else f"{header[at]} as {name}" for name, at in layout.at.items()
    )
    if layout.hours:
        layout.account += (
            f", and hours across as {layout.spread if isinstance(layout.spread, str) else 'each row says'}"
        )
    return layout


def _plan_across(layout: Columns, unknown: dict[int, str], missing: list[str], options: Options) -> None:
    """Takes what it explains out of `unknown` and `missing`."""
    if not (day := across(unknown, options.stamp)):
        return
    if day.minutes != 60 or min(day.starts.values()) < 0 or max(day.starts.values()) > 23 * 60:
        raise stop("has times across that are not the 24 hours of its date")
    layout.hours = {at: start // 60 + 1 for at, start in day.starts.items()}
    wanted = [name for name in missing if name not in ("hour", "date")]
    variable = next((at for at, text in unknown.items() if key(text) in _VARIABLE), None)
    if variable is None and len(wanted) != 1:
        raise stop(
            f"has hours across, which could be any of {', '.join(wanted) or 'its columns'}: give all but one of them "
            "a column, or add a column `variable` that names what each row holds"
        )
    layout.spread = wanted[0] if variable is None else variable
    layout.ignored += [at for at, text in unknown.items() if key(text) in TOTALS]
    for at in (*layout.hours, *layout.ignored, -1 if variable is None else variable):
        unknown.pop(at, None)
    missing[:] = [name for name in missing if name == "date"]


@dataclass
class Down:
    """Rows with their hours down, by declared column."""

    rows: Array
    columns: dict[str, Coded]
    labels: dict[str, str]


def down(reader: Reader[Columns], layout: Columns, page: Page) -> Down:
    labels = {name: layout.label(at) for name, at in layout.at.items()}
    if layout.hours:
        placed = _hours_down(reader, layout, page)
        rows, records = [row for row, _ in placed], [record for _, record in placed]
        names = {name: None for record in records for name in record}
        found = Down(np.array(rows, np.int64), {n: coded([r.get(n, "") for r in records]) for n in names}, labels)
    else:
        found = Down(page.rows, {name: page.column(at) for name, at in layout.at.items()}, labels)
    found.columns |= {name: Coded([value], np.zeros(len(found.rows), np.int64)) for name, value in layout.fill.items()}
    return found


def _hours_down(reader: Reader[Columns], layout: Columns, page: Page) -> list[tuple[int, dict[str, Cell]]]:
    """A blank cell gives no row. Rows that differ only in their `variable` are joined."""
    joined: dict[object, tuple[int, dict[str, Cell]]] = {}
    for place, row in enumerate(page.rows.tolist()):
        line = page.line(place)
        shared = {name: line[at] for name, at in layout.at.items()}
        name = layout.spread if isinstance(layout.spread, str) else column_named(reader.table, str(line[layout.spread]))
        if name is None or name in shared or name == "hour":
            cell = line[int(layout.spread)]
            reader.fault(row, layout.label(int(layout.spread)), f"{quoted(cell)} is not a column that hours can hold")
            continue
        for at, hour in layout.hours.items():
            if line[at] != "":
                same: object = (*shared.values(), hour) if isinstance(layout.spread, int) else (row, hour)
                counted = str(hour - (reader.options.stamp == "start"))
                record = joined.setdefault(same, (row, {**shared, "hour": counted}))[1]
                if record.setdefault(name, line[at]) != line[at]:
                    reader.fault(row, layout.label(at), f"{name} is given twice for this hour, with different values")
    return list(joined.values())
