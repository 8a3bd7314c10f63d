"""The SQL of both databases. Names come from the schema alone, and every value is a parameter."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

from pydantic_core import to_json

from istmo_gateway.database.relations import Field, Relation

Dialect = Literal["sqlite", "postgres"]
Columns = dict[str, list[Any]]
"""Stored values, by field name."""

_TYPES = {int: "BIGINT", bool: "BOOLEAN", dt.date: "DATE", dt.datetime: "TIMESTAMP", str: "TEXT", Decimal: "NUMERIC"}


Operator = Literal["=", "<", "<=", ">", ">="]
_OR_EQUAL: dict[Operator, Operator] = {"=": "=", "<": "<=", "<=": "<=", ">": ">=", ">=": ">="}


class Test(NamedTuple):
    field: str
    operator: Operator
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
    name, kind = quoted(relation.name), "VIEW" if relation.days else "TABLE"
    statements = [_view(relation, dialect)] if relation.days else _table(relation, dialect)
    if dialect == "postgres":
        notes = {f"COLUMN {name}.{quoted(field.sql)}": _note(field) for field in relation.fields if _note(field)}
        for what, note in ({f"{kind} {name}": relation.note} | notes).items():
            statements.append(f"COMMENT ON {what} IS '" + note.replace("'", "''") + "'")
    return statements


def _table(relation: Relation, dialect: Dialect) -> list[str]:
    """SQLite would turn a NUMERIC into a float, so there it is text. PostgreSQL is told to sort as SQLite does."""
    types = _TYPES | ({Decimal: "TEXT"} if dialect == "sqlite" else {str: 'TEXT COLLATE "C"'})
    name, key = quoted(relation.name), [relation.field[part] for part in relation.key]
    columns = [f"{quoted(f.sql)} {types[f.stored_type]}{'' if f.optional else ' NOT NULL'}" for f in relation.fields]
    if any(field.optional for field in key):
        index = f"CREATE INDEX {quoted(relation.name + '_key')} ON {name} ({_names(key)})"
        return [f"CREATE TABLE {name} {_noted(relation, columns)}", index]
    body = _noted(relation, [*columns, f"PRIMARY KEY ({_names(key)})"])
    return [f"CREATE TABLE {name} {body}{' WITHOUT ROWID' if dialect == 'sqlite' else ''}"]


def _view(relation: Relation, dialect: Dialect) -> str:
    names = _noted(relation, [quoted(field.sql) for field in relation.fields])
    return f"CREATE VIEW {quoted(relation.name)} {names} AS {_unpacked(relation, relation.fields, dialect)}"


def _noted(relation: Relation, items: Sequence[str]) -> str:
    lines = [f"-- {line}".rstrip() for line in relation.note.splitlines()]
    for at, (item, note) in enumerate(zip_longest(items, map(_note, relation.fields))):
        lines.append(item + ("," if at < len(items) - 1 else "") + (f" -- {note}" if note else ""))
    return "(\n  " + "\n  ".join(lines) + "\n)"


def _unpacked(view: Relation, fields: Sequence[Field], dialect: Dialect) -> str:
    """A row for each place in a day's lists that is not null. The place gives the `hour`, or the interval's `end`."""
    assert view.days
    lists = [quoted(field.sql) for field in view.days.fields if field.name not in view.days.key]
    if dialect == "postgres":
        arrays = ", ".join(f"translate(d.{name}, '[]', '{{}}')::BIGINT[]" for name in lists)
        source, hour = f"unnest({arrays}) WITH ORDINALITY AS e({', '.join(lists)}, n)", "e.n"
        end, values = "d.date + e.n * d.minutes * INTERVAL '1 minute'", [f"e.{name}" for name in lists]
    else:
        source, hour = f"json_each(d.{lists[0]}) AS e", "e.key + 1"
        end = "datetime(d.date, ((e.key + 1) * d.minutes) || ' minutes')"
        values = ["e.value", *(f"json_extract(d.{name}, e.fullkey)" for name in lists[1:])]
    made = dict(zip(lists, values, strict=True)) | {'"hour"': hour, '"end_time"': end}
    columns = ", ".join(f"{made.get(name, 'd.' + name)} AS {name}" for name in (quoted(field.sql) for field in fields))
    return f"SELECT {columns} FROM {quoted(view.days.name)} AS d CROSS JOIN {source} WHERE {values[0]} IS NOT NULL"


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

    def select(self, rows: Delete) -> "Statement":
        """The rows that it would delete."""
        where = self._where(rows.tests, rows.among)
        self.sql = f"SELECT {_names(self._relation.fields)} FROM {quoted(self._relation.name)} WHERE {where}"
        return self

    def page(self, tests: Sequence[Test], among: Columns | None, after: Sequence[Any], limit: int) -> "Statement":
        """Rows in the order of the key, from just past the key `after`."""
        shown, source = self._relation.fields, quoted(self._relation.name)
        if self._relation.days and "end" in self._relation.field:
            self._relation, tests, after = _dated(self._relation, tests, after)
            source = f"({_unpacked(self._relation, self._relation.fields, self._dialect)}) AS dated"
        relation, where = self._relation, self._where(tests, among)
        if after:
            where += f" AND {self._past(after)}"
        if after and relation.days:  # the day's part of the key is what the index has
            day = zip(relation.key[:-1], after, strict=False)
            where += f" AND ({self._names(relation.key[:-1])}) >= ({', '.join(self._value(*part) for part in day)})"
        key = [relation.field[name] for name in relation.key]
        order = ", ".join(quoted(field.sql) + (" NULLS FIRST" if field.optional else "") for field in key)
        self.sql = f"SELECT {_names(shown)} FROM {source} WHERE {where} ORDER BY {order} LIMIT {limit:d}"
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


def _dated(view: Relation, tests: Sequence[Test], after: Sequence[Any]) -> tuple[Relation, list[Test], list[Any]]:
    """The same query with the day of each `end` beside it, so that only the days that it needs are unpacked."""

    def day(end: dt.datetime | None) -> dt.date | None:
        return end and (end - dt.timedelta(microseconds=1)).date()

    dated = replace(view, fields=(*view.fields, Field("date", dt.date)), key=(*view.key[:-1], "date", "end"))
    days = [Test("date", _OR_EQUAL[operator], day(end)) for name, operator, end in tests if name == "end"]
    return dated, [*tests, *days], [*after[:-1], day(after[-1]), after[-1]] if after else []


def _text(value: Any) -> str | None:
    return None if value is None else f"{value:f}" if isinstance(value, Decimal) else _time_text(value)


_time_text = lru_cache(1 << 15)(str)


def _names(fields: Sequence[Field]) -> str:
    return ", ".join(quoted(field.sql) for field in fields)


def _note(field: Field) -> str:
    scale = f"{field.name} × {10**field.places:,}" if field.places else ""
    return " ".join("; ".join(filter(None, [scale, field.note])).split())
