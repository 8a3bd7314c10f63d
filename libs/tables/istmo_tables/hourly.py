"""An hourly table in bulk: its columns go straight into blocks, with no object for each row."""

import datetime as dt
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from istmo_exact.arrays import Array
from istmo_exact.calendar import month_of
from istmo_exact.quantities import scaled
from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import Column
from istmo_market.declaring.series import Block, SeriesTable
from istmo_tables.batch import BlockRows
from istmo_tables.columns import Columns, Down
from istmo_tables.faults import Unreadable
from istmo_tables.pages import Cell
from istmo_tables.reader import Reader
from istmo_tables.rows import BLANK, Rows, Values, twice
from istmo_tables.validation import cause_of

_SLOTS = 25
_MONTH, _ID, _SLOT, _RECEIVED, _READER, _ROW, _VALUES = range(7)


@cache
def _checker(table: SeriesTable[Any], field: str) -> TypeAdapter[Any]:
    info = table.row.model_fields[field]
    kind: Any = Annotated[info.annotation, *info.metadata] if info.metadata else info.annotation
    return TypeAdapter(kind)


class HourlyRows(Rows):
    table: SeriesTable[Any]

    def __init__(self, table: SeriesTable[Any]) -> None:
        super().__init__(table)
        self._numbers: dict[Any, int] = {None: 0}
        """For each month, id, time of receipt and reader met."""
        self._parts: list[Array] = []

    def _value(self, reader: Reader[Columns], column: Column, cell: Cell) -> Any:
        value = super()._value(reader, column, cell)
        try:
            return value if value is BLANK else _checker(self.table, column.field).validate_python(value)
        except ValidationError as error:
            raise Unreadable(cause_of(error.errors()[0])) from None

    def _number(self, thing: object) -> int:
        return self._numbers.setdefault(thing, len(self._numbers))

    def _add(self, reader: Reader[Columns], cells: Down, columns: dict[str, Values], sound: Array) -> None:
        def each(field: str, as_number: Any, default: int = 0) -> Array:
            values, codes = columns.get(field, ([BLANK], np.zeros(len(cells.rows), np.int64)))
            found: Array = np.array([default if v is BLANK or v is None else as_number(v) for v in values])[codes]
            return found

        defaults = {field: self.table.row.model_fields[field] for field in self.table.places}
        part = [
            each("date", lambda day: self._number(("month", month_of(day)))),
            each(self.table.key[2] if self.table.id_column else "", self._number),
            each("date", lambda day: (day.day - 1) * _SLOTS) + each("hour", int),
            each("received", self._number),
            np.full(len(cells.rows), self._number(reader)),
            cells.rows,
        ]
        for field, places in self.table.places.items():
            default = 0 if defaults[field].is_required() else scaled(defaults[field].default, places)
            part.append(each(field, lambda value, places=places: scaled(value, places), default))
        self._parts.append(np.array(part, np.int64)[:, sound])

    def finish(self) -> Sequence[Any]:
        if not any(part.size for part in self._parts):
            return []
        things, every = list(self._numbers), np.hstack(self._parts)
        earliness = np.argsort(
            np.argsort([str(t) if isinstance(t, dt.datetime) else "" for t in things], kind="stable")
        )
        every = every[:, np.lexsort((earliness[every[_RECEIVED]], every[_SLOT], every[_ID], every[_MONTH]))]
        repeats = (every[: _SLOT + 1, 1:] == every[: _SLOT + 1, :-1]).all(axis=0)
        differs = every[_VALUES:, 1:] != every[_VALUES:, :-1]
        for at in np.flatnonzero(repeats & differs.any(axis=0)).tolist():
            first, again = every[:, at].tolist(), every[:, at + 1].tolist()
            day, hour = divmod(first[_SLOT], _SLOTS)
            parts = (
                things[first[_ID]],
                f"{things[first[_MONTH]][1]}-{day + 1:02}",
                hour and Phrase("hour {hour}", hour=hour),
            )
            what, reader = Phrase("log.named", name=self.table.name, parts=filter(None, parts)), things[again[_READER]]
            column = list(self.table.places)[int(differs[:, at].argmax())]
            reader.fault(again[_ROW], column, twice(what, reader, things[first[_READER]], first[_ROW]))
        every = every[:, np.append(True, ~repeats)]
        every = every[:, np.lexsort((every[_RECEIVED], every[_ID], every[_MONTH]))]
        edges = np.flatnonzero(np.diff(every[[_MONTH, _ID, _RECEIVED]]).any(axis=0)) + 1
        blocks = [
            Block(
                month=things[some[_MONTH, 0]][1],
                id=things[some[_ID, 0]],
                received=things[some[_RECEIVED, 0]],
                slots=some[_SLOT],
                values=dict(zip(self.table.places, some[_VALUES:], strict=True)),
            )
            for some in np.split(every, edges, axis=1)
        ]
        return BlockRows(self.table, sorted(blocks, key=lambda block: str((block.month, block.id, block.received))))
