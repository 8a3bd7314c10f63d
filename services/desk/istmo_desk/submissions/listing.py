"""Submissions and their changes, as rows to read."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any

from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.intervals import AS_TABLE
from istmo_desk.submissions.register import Submission
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.quantities import plain
from istmo_market.catalogue import TABLES
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift
from istmo_tables.batch import READINGS

Sees = Callable[[Table[Any], Any], bool]
"""Whether the reader may see a row."""


def sees_all(table: Table[Any], row: Any) -> bool:
    return True


class Listed(Model):
    """A submission. Its time is Panama's, and each file has its SHA-256."""

    submission: int
    time: str
    actor: str
    reason: str
    tables: str
    role: str
    kind: str
    undoes: int | None
    files: str


class ValueChange(Model):
    """One value that a submission changed. A new row has none before, and a withdrawn one none after."""

    table: str
    key: str
    column: str
    before: str
    after: str


def listed(state: State, submissions: Iterable[Submission], table: str | None = None) -> Iterator[Listed]:
    for one in submissions:
        tables, docket = Changes(state, one).tables, one.docket
        if table is None or table in tables:
            yield Listed(
                submission=one.number,
                time=one.in_panama,
                actor=one.author,
                reason=docket.reason or "",
                tables=" ".join(tables),
                role=one.role,
                kind=docket.kind,
                undoes=docket.undoes,
                files="; ".join(f"{file.name} {file.sha256}" for file in docket.files),
            )


def changed_values(changes: Changes, only: str | None = None, sees: Sees = sees_all) -> Iterator[ValueChange]:
    for name in changes.tables if only is None else {only} & set(changes.tables):
        table = table_named(name)
        for shift in shifts_of(changes, name):
            if all(sees(table, row) for row in shift.rows):
                for column, before, after in differences(table, shift):
                    key = key_text(table, shift.rows[0])
                    yield ValueChange(table=name, key=key, column=column, before=before, after=after)


def table_named(name: str) -> Table[Any]:
    return AS_TABLE if name == READINGS else TABLES[name]


def shifts_of(changes: Changes, name: str) -> Iterator[Shift[Any]]:
    if name == READINGS:
        return (shift for some in changes.intervals() for shift in some.rows())
    return changes.shifts(TABLES[name])


def differences(table: Table[Any], shift: Shift[Any]) -> list[tuple[str, str, str]]:
    """Each column whose values differ, and those values. A row that is all key shows its key's columns."""
    found = []
    for name, column in table.columns.items():
        before, after = (
            "; ".join(text(getattr(row, column.field)) for row in rows) for rows in (shift.before, shift.after)
        )
        if before != after and name != "received":
            found.append((name, before, after))
    return [each for each in found if table.columns[each[0]].field not in table.key] or found


def key_text(table: Table[Any], row: Any) -> str:
    return " ".join(text(part) for part in table.key_of(row) if part is not None)


def text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return "" if value is None else plain(value) if isinstance(value, Decimal) else str(value)
