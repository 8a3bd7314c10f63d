"""What a table of the database is. SQLite has no decimals, so quantities are whole numbers of small units."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic_core import from_json, to_json

from istmo_exact.arrays import MISSING, Array
from istmo_exact.quantities import fixed, scaled
from istmo_market.declaring.rows import Column

MOST_PLACES = 6
"""With more, a column's range would not fit 64 bits."""

_RESERVED = {"from": "from_date", "to": "to_date", "end": "end_time"}


@dataclass(frozen=True)
class Field:
    name: str
    """As files and the API call it."""
    type: type
    note: str = ""
    places: int | None = None
    """A decimal with places is stored times 10 to that power. One without is stored as it is written."""
    stored_as: str = ""
    optional: bool = False

    @classmethod
    def of(cls, column: Column, optional: bool) -> Self:
        unit = column.measure.unit if column.measure else ""
        places = column.measure.places if column.measure and column.measure.places <= MOST_PLACES else None
        note = "; ".join(filter(None, [unit, ", ".join(map(str, column.choices)), column.description]))
        kind = column.type if column.type in (int, bool, Decimal, dt.date, dt.datetime) else str
        return cls(column.name, kind, note, places, f"{column.name}_cents" if unit == "USD" else "", optional)

    @cached_property
    def sql(self) -> str:
        return self.stored_as or (f"{self.name}_e{self.places}" if self.places else _RESERVED.get(self.name, self.name))

    @property
    def stored_type(self) -> Any:
        return int if self.places else self.type

    def stored(self, value: Any) -> Any:
        """PostgreSQL's text cannot hold a NUL."""
        if value is not None and self.type is str:
            return str(value).replace("\0", "\ufffd")
        return scaled(value, self.places) if value is not None and self.places else value

    def loaded(self, value: Any) -> Any:
        if value is None:
            return None
        if self.places:
            return fixed(value, self.places)
        if isinstance(value, str) and self.type in (dt.date, dt.datetime):
            return (dt.date if self.type is dt.date else dt.datetime).fromisoformat(value)
        return self.type(value) if self.type in (bool, Decimal) else value


@dataclass(frozen=True, eq=False)
class Relation:
    name: str
    note: str
    service: str
    """Whose streams fill it."""
    key: tuple[str, ...]
    """Unique, and the order in which it is paged."""
    fields: tuple[Field, ...]
    days: "Relation | None" = None
    """The table of which it is a view. That has a row for each day, and for each quantity a JSON list."""

    @cached_property
    def field(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}


def listed(days: Array) -> list[str]:
    return [to_json(day).decode() for day in days.tolist()]


def unlisted(text: str) -> Array:
    return np.array(from_json(text.replace("null", str(MISSING))), np.int64)
