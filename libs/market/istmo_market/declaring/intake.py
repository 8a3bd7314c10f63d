"""How a service takes in a table: it skips what it already has, checks references, and applies its rules."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import TABLES, R, Submit, Table

Review = Callable[[State, list[R]], Iterable[R | Event]]
"""Gets the new and changed rows. Yields those that it accepts, and any events: refusals, flags, effects."""


def known_ids(state: State, table: str) -> set[str]:
    return {key[0] for key in TABLES[table].keyed(state)}


def takes(table: Table[R], review: Review[R] | None = None) -> Handler:
    """The handler of a table's command."""

    def decide(state: State, command: Submit) -> Iterator[Event]:
        references = {c: known_ids(state, c.refers_to) for c in table.columns.values() if c.refers_to}
        groups = table.grouped(command.rows)
        for column, known in references.items():
            if column.refers_to == table.name:
                known.update(key[0] for key in groups)
        fresh: list[R] = []
        for key, group in groups.items():
            values = [(c, getattr(row, c.field)) for row in group for c in references]
            unknown = [(c.name, value) for c, value in values if value and value not in references[c]]
            if unknown:
                name, value = unknown[0]
                yield refuse(table, group[0], Refusal("declaring.not_registered", column=name, id=value))
            elif not table.blocks and len(set(group)) > 1:
                yield refuse(table, group[0], Refusal("declaring.key_sent_twice"))
            elif not same_rows(group, table.keyed(state, *table.scope_of(group[0])).get(key, ())):
                fresh += group if table.blocks else group[:1]
        reviewed = list(review(state, fresh) if review and fresh else fresh)
        yield from table.record(item for item in reviewed if not isinstance(item, Event))
        yield from (item for item in reviewed if isinstance(item, Event))

    return Handler(table.command_name, decide)


def each(table: Table[R], check: Callable[[State, R], Iterable[Event] | None]) -> Review[R]:
    """A review that judges rows one by one. `check` raises `Refusal`, or may yield events to go with the row.

    One refused block refuses the whole set of its key, so that the earlier set stands.
    """

    def review(state: State, rows: list[R]) -> Iterator[R | Event]:
        for group in table.grouped(rows).values():
            try:
                effects = [event for row in group for event in check(state, row) or ()]
            except Refusal as refusal:
                yield refuse(table, group[0], refusal)
            else:
                yield from group
                yield from effects

    return review


def refuse(table: Table[R], row: R, refusal: Refusal) -> Event:
    return refusal.event(table.label(row), table.owner(row))


def same_rows(new: tuple[Row, ...], old: tuple[Row, ...]) -> bool:
    """When a row was received does not make it another row."""

    def values(rows: tuple[Row, ...]) -> list[Any]:
        return sorted(({**vars(row), "received": None} for row in rows), key=repr)

    return len(new) == len(old) and (new == old or values(new) == values(old))
