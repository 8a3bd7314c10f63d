"""The SQL of both databases. Names come from the schema alone, and every value is a parameter."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from pydantic_core import to_json

from istmo_gateway.database.relations import Field, Relation

Dialect = Literal["sqlite", "postgres"]
Columns = dict[str, list[Any]]
"""Stored values, by field name."""

_TYPES = {int: "BIGINT", bool: "BOOLEAN", dt.date: "DATE", dt.datetime: "TIMESTAMP", str: "TEXT", Decimal: "NUMERIC"}


class Test(NamedTuple):
    field: str
    operator: Literal["=", "<", "<=", ">", ">="]
    value: Any


class Insert(NamedTuple):
    relation: Relation
    constants: dict[str, Any]
    columns: Columns


class Delete(NamedTuple):
    relation: Relation
    tests: Sequence[Test]
    among: Columns | None = None


Change = Insert | Delete


def equal(**values: Any) -> list[Test]:
    return [Test(field, "=", value) for field, value in values.items()]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def definition(relation: Relation, dialect: Dialect) -> list[str]:
    """SQLite would turn a NUMERIC into a float, so there it is text. PostgreSQL is told to sort as SQLite does."""
    types = _TYPES | ({Decimal: "TEXT"} if dialect == "sqlite" else {str: 'TEXT COLLATE "C"'})
    name, key = quoted(relation.name), [relation.field[part] for part in relation.key]
    is_primary = not any(field.optional for field in key)
    lines = [f"-- {line}".rstrip() for line in relation.note.splitlines()]
    for field in relation.fields:
        comma = "," if is_primary or field is not relation.fields[-1] else ""
        column = f"{quoted(field.sql)} {types[field.stored_type]}{'' if field.optional else ' NOT NULL'}{comma}"
        lines.append(column + (f" -- {_note(field)}" if _note(field) else ""))
    body = "\n  ".join([*lines, f"PRIMARY KEY ({_names(key)})"] if is_primary else lines)
    statements = [f"CREATE TABLE {name} (\n  {body}\n){' WITHOUT ROWID' if is_primary and dialect == 'sqlite' else ''}"]
    if not is_primary:
        statements.append(f"CREATE INDEX {quoted(relation.name + '_key')} ON {name} ({_names(key)})")
    if dialect == "postgres":
        notes = {f"COLUMN {name}.{quoted(field.sql)}": _note(field) for field in relation.fields if _note(field)}
        for what, note in ({f"TABLE {name}": relation.note} | notes).items():
            statements.append(f"COMMENT ON {what} IS '" + note.replace("'", "''") + "'")
    return statements


class Statement:
    """SQL and its parameters, built together."""

    def __init__(self, dialect: Dialect, relation: Relation) -> None:
        self._dialect, self._relation = dialect, relation
        self.sql, self.values = "", list[Any]()

    def change(self, change: Change) -> "Statement":
        table = quoted(self._relation.name)
        if isinstance(change, Insert):
            constants = [self._value(name, value) for name, value in change.constants.items()]
            names = self._names([*change.constants, *change.columns])
            self.sql = f"INSERT INTO {table} ({names}) {self._rows(change.columns, constants)}"
        else:
            self.sql = f"DELETE FROM {table} WHERE {self._where(change.tests, change.among)}"
        return self

    def page(self, tests: Sequence[Test], among: Columns | None, after: Sequence[Any], limit: int) -> "Statement":
        """Rows in the order of the key, from just past the key `after`."""
        relation, where = self._relation, self._where(tests, among)
        if after:
            where += f" AND {self._past(after)}"
        key = [relation.field[name] for name in relation.key]
        order = ", ".join(quoted(field.sql) + (" NULLS FIRST" if field.optional else "") for field in key)
        self.sql = f"SELECT {_names(relation.fields)} FROM {quoted(relation.name)} WHERE {where} ORDER BY {order}"
        self.sql += f" LIMIT {limit:d}"
        return self

    def _past(self, after: Sequence[Any]) -> str:
        parts = list(zip(self._relation.key, after, strict=True))
        if None not in after:  # a NULL in a row then sorts before, and compares as not true
            return f"({self._names(self._relation.key)}) > ({', '.join(self._value(*part) for part in parts)})"
        ways = [[*equal(**dict(parts[:at])), Test(name, ">", value)] for at, (name, value) in enumerate(parts)]
        return "(" + " OR ".join(f"({self._where(way, None)})" for way in ways) + ")"

    def _where(self, tests: Sequence[Test], among: Columns | None) -> str:
        terms = [
            f"{self._names([name])} IS {'NULL' if operator == '=' else 'NOT NULL'}"
            if value is None
            else f"{self._names([name])} {operator} {self._value(name, value)}"
            for name, operator, value in tests
        ]
        if among:
            terms.append(f"({self._names(list(among))}) IN ({self._rows(among)})")
        return " AND ".join(terms) or "1 = 1"

    def _rows(self, columns: Columns, constants: Sequence[str] = ()) -> str:
        """All the rows are one parameter, so the database unpacks them and Python's lock stays free meanwhile."""
        if self._dialect == "postgres":
            arrays = ", ".join(self._value(name, values) + "[]" for name, values in columns.items())
            return f"SELECT {', '.join([*constants, '*'])} FROM unnest({arrays})"
        written = [map(_text, values) if self._is_written(name) else values for name, values in columns.items()]
        self.values.append(to_json(list(zip(*written, strict=True))).decode())
        picked = [f"json_extract(value, '$[{at}]')" for at in range(len(columns))]
        return f"SELECT {', '.join([*constants, *picked])} FROM json_each(?{len(self.values)})"

    def _value(self, name: str, value: Any) -> str:
        if self._dialect == "postgres":
            self.values.append(value)
            return f"${len(self.values)}::{_TYPES[self._relation.field[name].stored_type]}"
        self.values.append(_text(value) if self._is_written(name) else value)
        return f"?{len(self.values)}"

    def _is_written(self, name: str) -> bool:
        return self._relation.field[name].stored_type in (dt.date, dt.datetime, Decimal)

    def _names(self, names: Sequence[str]) -> str:
        return _names([self._relation.field[name] for name in names])


def _text(value: Any) -> str | None:
    return None if value is None else f"{value:f}" if isinstance(value, Decimal) else _time_text(value)


_time_text = lru_cache(1 << 15)(str)


def _names(fields: Sequence[Field]) -> str:
    return ", ".join(quoted(field.sql) for field in fields)


def _note(field: Field) -> str:
    scale = f"{field.name} × {10**field.places:,}" if field.places else ""
    return " ".join("; ".join(filter(None, [scale, field.note])).split())
