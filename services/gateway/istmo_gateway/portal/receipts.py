"""What a submission did, as a page tells it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, Literal, NamedTuple

from istmo_desk.flags import mark_of
from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.listing import differences, shifts_of, table_named
from istmo_desk.submissions.register import Submission, numbered
from istmo_eventlog.state import State
from istmo_gateway.access.permissions import Permissions, may_submit
from istmo_gateway.intake.submissions import Receipt, sees
from istmo_gateway.portal.forms import title_of
from istmo_gateway.portal.grid import shown
from istmo_gateway.portal.rendering import figure
from istmo_gateway.portal.words import label
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift

ROWS_TOLD, ROWS_TOLD_ON_REQUEST = 12, 2000
"""Of each table."""
_OF_WAITING = ("proposals.waits", "proposals.waits_until", "proposals.waits_because")
"""A receipt lists those proposals themselves."""


class Value(NamedTuple):
    name: str
    before: str
    after: str


class RowChange(NamedTuple):
    kind: Literal["new", "changed", "withdrawn"]
    table: str
    key: list[str]
    values: list[Value]


@dataclass
class Told:
    """Plain values, so that it outlives the scratch copy on which it may have been tried."""

    receipt: Receipt
    submission: Submission | None = None
    rows: dict[str, list[RowChange]] = field(default_factory=dict)
    """By table. Those that replace or withdraw a row come before the new ones."""
    may_undo: bool = False


def told(state: State, caller: Caller, receipt: Receipt, more: bool = False) -> Told:
    most = ROWS_TOLD_ON_REQUEST if more else ROWS_TOLD
    flags = {mark_of(flag): flag for flag in receipt.flags if not (receipt.pending and flag.code in _OF_WAITING)}
    receipt = receipt.model_copy(update={"flags": list(flags.values())})  # each party's copy reads the same
    if receipt.submission is None:
        return Told(receipt)
    submission = numbered(state, receipt.submission)
    changes, permissions, rows = Changes(state, submission), Permissions(state, caller), {}
    for count in (count for count in receipt.tables if count.table in changes.tables):
        seen = partial(seen_shifts, changes, permissions, count.table)
        old = list(islice((s for s in seen() if s.before), min(count.changed + count.withdrawn, most)))
        new = islice((s for s in seen() if not s.before), min(count.new, most - len(old)))
        rows[count.table] = [row_change(table_named(count.table), shift) for shift in (*old, *new)]
    return Told(receipt, submission, rows, may_undo(caller, changes))


def may_undo(caller: Caller, changes: Changes) -> bool:
    tables = changes.tables
    is_taker = caller.role == "operator" or (caller.role == "regulator" and all(may_submit(caller, t) for t in tables))
    return bool(tables) and is_taker and not any(TABLES[name].final for name in tables if name in TABLES)


def seen_shifts(changes: Changes, permissions: Permissions, name: str) -> Iterator[Shift[Any]]:
    table = table_named(name)
    return (shift for shift in shifts_of(changes, name) if all(sees(permissions, table, row) for row in shift.rows))


def row_change(table: Table[Any], shift: Shift[Any]) -> RowChange:
    def cells(name: str, rows: tuple[Any, ...]) -> str:
        column = table.columns[name]
        values = (shown(column, getattr(row, column.field)) for row in rows)
        return "; ".join(map(_exact, values))

    keys = [name for name, column in table.columns.items() if column.field in table.key]
    key = [f"{label(n).lower()} {text}" if n == "hour" else text for n in keys if (text := cells(n, shift.rows[:1]))]
    values = [
        Value(label(name), cells(name, shift.before), cells(name, shift.after))
        for name, *_ in differences(table, shift)
        if name not in keys
    ]
    kind: Any = "changed" if shift.before and shift.after else "new" if shift.after else "withdrawn"
    return RowChange(kind, title_of(table.name), key, values)


def _exact(value: object) -> str:
    """With every decimal that it needs, since the last one may be all that changed."""
    if not isinstance(value, Decimal):
        return str(value) if isinstance(value, int) else figure(value)
    given, needed = (len(f"{one:f}".partition(".")[2]) for one in (value, value.normalize()))
    return figure(value, max(min(given, 2), needed))
