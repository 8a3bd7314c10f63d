"""The rows of one declared table, from every sheet of an import that holds some."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from istmo_exact.arrays import Array
from istmo_market.declaring.rows import Column
from istmo_market.declaring.tables import Key, Table
from istmo_tables.cells import cause_of, value_of
from istmo_tables.columns import Columns, Down, down
from istmo_tables.faults import quoted
from istmo_tables.pages import Cell, Coded, Page
from istmo_tables.reader import HINTS, Reader, Unreadable
from istmo_tables.words import nearest_id

BLANK: Any = ...
_NEVER = re.compile(r"(9999[-/.]?12[-/.]?31|(31[-/. ](12|[dD][iIeE][cC])|12[-/.]31)[-/. ]9999)([ T][0-9:.]+Z?)?")
"""How databases write that something has no end."""


class Values(NamedTuple):
    """A column's distinct values, `BLANK` or None (a fault) among them, and which each row has."""

    values: list[Any]
    codes: Array


class Mention(NamedTuple):
    """A column of ids that must be in another table."""

    reader: Reader[Columns]
    table: str
    label: str
    rows: Array
    ids: Values


class Rows:
    def __init__(self, table: Table[Any]) -> None:
        self.table = table
        self.ids: set[str] = set()
        """Of faulty rows too, so that one fault is not reported again wherever its id is used."""
        self._mentions: list[Mention] = []
        self._placed: list[tuple[Reader[Columns], int, Any]] = []

    def take(self, reader: Reader[Columns], layout: Columns, page: Page) -> None:
        cells = down(reader, layout, page)
        if not len(cells.rows):
            return
        columns, sound = {}, np.ones(len(cells.rows), bool)
        for name, column in self.table.columns.items():
            if name in cells.columns or column.required:
                given = cells.columns.get(name, Coded([""], np.zeros(len(cells.rows), np.int64)))
                label = cells.labels.get(name, name)
                values = reader.converted(given, cells.rows, label, partial(self._value, reader, column))
                columns[column.field] = Values(values, given.codes)
                sound &= np.array([value is not None for value in values])[given.codes]
                if column.refers_to:
                    self._mentions.append(Mention(reader, column.refers_to, label, cells.rows, columns[column.field]))
        if self.table.key[0] in columns:
            self.ids.update(value for value in columns[self.table.key[0]].values if isinstance(value, str))
        self._add(reader, cells, columns, np.flatnonzero(sound))

    def _value(self, reader: Reader[Columns], column: Column, cell: Cell) -> Any:
        if column.name == "to" and not column.required and _NEVER.fullmatch(str(cell)):
            reader.say(f"{quoted(cell)} as an open end")
            return BLANK
        if cell != "":
            return value_of(reader, column, cell)
        if column.required:
            raise Unreadable
        return BLANK

    def _add(self, reader: Reader[Columns], cells: Down, columns: dict[str, Values], sound: Array) -> None:
        names = {column.field: name for name, column in self.table.columns.items()}
        lists = [[values[code] for code in codes.tolist()] for values, codes in columns.values()]
        is_sound = set(sound.tolist())
        for at, (row, *values) in enumerate(zip(cells.rows.tolist(), *lists, strict=True)):
            given = {names[f]: v for f, v in zip(columns, values, strict=True) if v is not BLANK and v is not None}
            try:
                if at in is_sound:
                    self._placed.append((reader, row, self.table.row.model_validate(given)))
                else:
                    self.table.row.model_validate(given)
            except ValidationError as error:
                for detail in error.errors():
                    name, cause = str(detail["loc"][0]) if detail["loc"] else "", cause_of(detail)
                    if name in given:
                        column = cells.columns[name]
                        cause = f"{quoted(column.cells[column.codes[at]])} {cause}"
                    elif at not in is_sound:
                        continue
                    name = name or next((n for n in self.table.columns if cause.startswith(f"`{n}`")), "")
                    reader.fault(row, cells.labels.get(name, name) or None, cause)

    def check_references(self, known: Callable[[str], set[str] | None]) -> None:
        """`known` gives a table's ids, or None if they could not be read."""
        for reader, table, label, rows, (ids, codes) in self._mentions:
            among = known(table)
            for code, id_ in enumerate(ids):
                if among is not None and isinstance(id_, str) and id_ not in among:
                    hint = nearest_id(id_, among) if len(reader.findings.faults) < HINTS else ""
                    reader.faults(rows[codes == code], label, f"{quoted(id_)} is not in {table}{hint}")

    def finish(self) -> Sequence[Any]:
        keyed: dict[Key, list[tuple[Reader[Columns], int, Any]]] = {}
        for placed in self._placed:
            keyed.setdefault(self.table.key_of(placed[2]), []).append(placed)
        return [row for same in keyed.values() for row in (self._set(same) if self.table.blocks else self._one(same))]

    def _one(self, same: list[tuple[Reader[Columns], int, Any]]) -> Iterator[Any]:
        """A row that is merely repeated counts once, as first received."""
        first_reader, first_row, first = same[0]
        for reader, row, other in same[1:]:
            for name, column in self.table.columns.items():
                if name != "received" and getattr(other, column.field) != getattr(first, column.field):
                    reader.fault(row, name, twice(str(self.table.label(first)), reader, first_reader, first_row))
                    break
        yield min((row for _, _, row in same), key=lambda row: str(row.received or ""))

    def _set(self, same: list[tuple[Reader[Columns], int, Any]]) -> Iterator[Any]:
        """Equal blocks in one sheet are two blocks. A sheet that repeats another's whole set adds nothing."""
        sheets: dict[Reader[Columns], list[Any]] = {}
        for reader, _, row in same:
            sheets.setdefault(reader, []).append(row)
        seen: list[list[Any]] = []
        for reader, rows in sheets.items():
            if (blocks := sorted(rows, key=repr)) in seen:
                reader.notice("some sets of blocks repeat another file's, and count once")
                continue
            if len(set(blocks)) < len(blocks):
                reader.notice(f"{self.table.label(rows[0])!s} has equal blocks, and each of them counts")
            seen.append(blocks)
            yield from rows


def twice(what: str, reader: Reader[Any], first: Reader[Any], row: int) -> str:
    elsewhere = "" if first.sheet.label == reader.sheet.label else f" of {first.sheet.label}"
    return f"{what} is given twice, with different values: here and in row {row}{elsewhere}"
