"""The rows of one declared table, from every sheet of an import that holds some."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import Column
from istmo_market.declaring.tables import Key, Table
from istmo_tables import captions, limits, measures
from istmo_tables.cells import unit_of, value_of
from istmo_tables.columns import Columns, Down, down
from istmo_tables.evidence import UNOPPOSED, Clue, Weight
from istmo_tables.faults import Unreadable, hinted, quoted, stop
from istmo_tables.notation import PANAMA, check_mark
from istmo_tables.numbers import unmarked
from istmo_tables.pages import Caption, Cell, Coded, Page
from istmo_tables.reader import HINTS, Reader, of_cell
from istmo_tables.validation import cause_of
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
        self._layout: Columns | None = None

    def _hear(self, reader: Reader[Columns], layout: Columns) -> None:
        """A declared table's units and hours are fixed, so a title that speaks of others cannot be obeyed."""
        if len(layout.varying) > 1 and reader.exceeds(limits.TABLE_ROWS, len(layout.varying)):
            raise stop(Phrase("has more than {most:,} values; split it", most=limits.TABLE_ROWS))
        units: dict[str, bool] = {}
        for name, column in self.table.columns.items():
            is_given = name in layout.at or name == layout.spread or isinstance(layout.spread, int)
            if column.type is Decimal and is_given and (unit := unit_of(reader.table, column)):
                own = measures.mentions(measures.plain(layout.header[layout.at[name]] if name in layout.at else ""))
                units[unit] = units.get(unit, True) and any(found == unit for found, _ in own)

        def listener(some: Sequence[Caption]) -> Iterator[Clue]:
            zones = captions.heard(some if layout.is_daily else (), captions.zone)
            yield from (clue._replace(weight=Weight.HINT) for clue in zones if clue.answer != PANAMA.answer)
            stamps = captions.heard(some if "hour" in layout.at and not reader.options.stamp else (), captions.stamp)
            yield from (clue._replace(weight=Weight.HINT) for clue in stamps if clue.answer == "start")
            yield from captions.heard(some if units else (), captions.other_measure(units))

        reader.settle("titles", [UNOPPOSED._replace(answer="ignore")], listener)

    def take(self, reader: Reader[Columns], layout: Columns, page: Page) -> None:
        if layout is not self._layout:
            self._layout = layout
            self._hear(reader, layout)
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
            reader.say(Phrase("{cell} as an open end", cell=quoted(cell)))
            return BLANK
        if column.name == "to" and re.fullmatch(r"(31[-/.]12|12[-/.]31)[-/.]99", str(cell)):
            raise Unreadable(Phrase("may be in 1999, or an open end; write the year in full, or leave it blank"))
        if cell != "":
            return value_of(reader, column, cell)
        if column.required:
            raise Unreadable(Phrase("is blank"))
        return BLANK

    def _add(self, reader: Reader[Columns], cells: Down, columns: dict[str, Values], sound: Array) -> None:
        names = {column.field: name for name, column in self.table.columns.items()}
        lists = [[values[code] for code in codes.tolist()] for values, codes in columns.values()]
        is_sound = set(sound.tolist())
        by_row = [c for c in self.table.columns.values() if c.type is Decimal and unit_of(reader.table, c) is None]
        for at, (row, *values) in enumerate(zip(cells.rows.tolist(), *lists, strict=True)):
            given = {names[f]: v for f, v in zip(columns, values, strict=True) if v is not BLANK and v is not None}
            for own in (column for column in by_row if column.name in given):
                cell = cells.columns[own.name].cells[cells.columns[own.name].codes[at]]
                try:
                    mark = unmarked(str(cell))[1]
                    unit = unit_of(reader.table, own, given)
                    check_mark(mark, unit if unit is not None else "%" if mark == "%" else "mwh")
                except Unreadable as error:
                    reader.unreadable(cells.rows[at : at + 1], cells.labels.get(own.name, own.name), cell, error)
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
                        cause = of_cell(column.cells[column.codes[at]], cause)
                    elif at not in is_sound:
                        continue
                    name = name or next((n for n in self.table.columns if str(cause).startswith(f"`{n}`")), "")
                    reader.fault(row, cells.labels.get(name, name) or None, cause)

    def check_references(self, known: Callable[[str], set[str] | None]) -> None:
        """`known` gives a table's ids, or None if they could not be read."""
        for reader, table, label, rows, (ids, codes) in self._mentions:
            among = known(table)
            for code, id_ in enumerate(ids):
                if among is not None and isinstance(id_, str) and id_ not in among:
                    hint = nearest_id(id_, among) if len(reader.findings.faults) < HINTS else None
                    cause = of_cell(id_, Phrase("is not in {table:name}", table=table))
                    reader.faults(rows[codes == code], label, hinted(cause, hint))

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
                    reader.fault(row, name, twice(self.table.label(first), reader, first_reader, first_row))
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
                reader.notice(Phrase("some sets of blocks repeat another file's, and count once"))
                continue
            if len(set(blocks)) < len(blocks):
                reader.notice(
                    Phrase("{what} has equal blocks, and each of them counts", what=self.table.label(rows[0]))
                )
            if seen:
                reader.notice(
                    Phrase(
                        "{what} has blocks in another file or sheet too, and all of them count",
                        what=self.table.label(rows[0]),
                    )
                )
            seen.append(blocks)
            yield from rows


def twice(what: Phrase | str, reader: Reader[Any], first: Reader[Any], row: int) -> Phrase:
    there = Phrase("row {row}", row=int(row))
    if first.sheet.label != reader.sheet.label:
        there = Phrase("row {row} of {file}", row=int(row), file=first.sheet.label)
    return Phrase("{what} is given twice, with different values: here and in {there}", what=what, there=there)
