"""How a service takes rows back. The old rows stay in the log, and the table's own event says that they are gone,
so whoever folds or answers that event hears of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler, Service
from istmo_eventlog.state import State
from istmo_market.declaring.intake import each, known_ids, refuse, same_rows, takes
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import TABLES, R, Table


@dataclass(frozen=True)
class Shift(Generic[R]):
    """One key's rows as they stand, and as they will. No rows before is a restoration, and none after a withdrawal."""

    before: tuple[R, ...]
    after: tuple[R, ...]

    @property
    def rows(self) -> tuple[R, ...]:
        return self.before + self.after


Reconsider = Callable[[State, list[Shift[R]]], Iterable[Shift[R] | Event]]
"""Yields the shifts that it accepts, refusals, and the events that put right what followed from the rows."""


def takes_back(table: Table[R], reconsider: Reconsider[R] | None = None) -> Handler:
    """The handler of a table's `TakeBack`. Whether other tables' rows refer to one is for the desk to check."""

    def decide(state: State, command: Any) -> Iterator[Event]:
        withdrawn, restored = (_rows(table, given) for given in (command.withdrawn, command.restored))
        references = {c: known_ids(state, c.refers_to) for c in table.columns.values() if c.refers_to}
        for column, known in references.items():
            if column.refers_to == table.name:
                known.update(table.key_of(row)[0] for row in restored)
        shifts, afters = [], table.grouped(restored)
        for key, group in (table.grouped(withdrawn) | afters).items():
            shift = Shift(table.keyed(state, *table.scope_of(group[0])).get(key, ()), afters.get(key, ()))
            named = [(c, getattr(row, c.field)) for row in shift.after for c in references]
            if table.final:
                yield refuse(table, group[0], Refusal("declaring.final"))
            elif unknown := [(c.name, id_) for c, id_ in named if id_ and id_ not in references[c]]:
                yield refuse(
                    table, group[0], Refusal("declaring.not_registered", column=unknown[0][0], id=unknown[0][1])
                )
            elif not table.blocks and len(set(group)) > 1:
                yield refuse(table, group[0], Refusal("declaring.key_sent_twice"))
            elif not same_rows(shift.after, shift.before):
                shifts.append(shift)
        judged = list(reconsider(state, shifts) if reconsider and shifts else shifts)
        accepted = [item for item in judged if isinstance(item, Shift)]
        yield from table.record((row for shift in accepted if not shift.after for row in shift.before), withdrawn=True)
        yield from table.record(row for shift in accepted for row in shift.after)
        yield from (item for item in judged if isinstance(item, Event))

    return Handler(table.take_back_name, decide)


def each_shift(table: Table[R], check: Callable[[State, Shift[R]], Iterable[Event] | None]) -> Reconsider[R]:
    """Judges keys one by one. `check` raises `Refusal`, or may yield events to go with the shift."""

    def reconsider(state: State, shifts: list[Shift[R]]) -> Iterator[Shift[R] | Event]:
        for shift in shifts:
            try:
                effects = list(check(state, shift) or ())
            except Refusal as refusal:
                yield refuse(table, shift.rows[0], refusal)
            else:
                yield shift
                yield from effects

    return reconsider


def takes_changes(table: Table[R], check: Callable[[State, R], None], reconsider: Reconsider[R]) -> list[Handler]:
    """The handlers of a table whose rows have the same consequences to weigh when they come as when they go."""

    def review(state: State, rows: list[R]) -> Iterator[R | Event]:
        judged = list(each(table, check)(state, rows))
        yield from (item for item in judged if isinstance(item, Event))
        shifts = [Shift((), (row,)) for row in judged if not isinstance(row, Event)]
        for item in reconsider(state, shifts) if shifts else ():
            yield from item.after if isinstance(item, Shift) else [item]

    return [takes(table, review), takes_back(table, reconsider)]


def shifted(state: State, table: Table[R], shifts: Iterable[Shift[R]]) -> list[R]:
    """All the table's rows, as they will be."""
    keyed = table.keyed(state) | {table.key_of(shift.rows[0]): shift.after for shift in shifts}
    return [row for rows in keyed.values() for row in rows]


def with_take_backs(service: Service) -> Service:
    """A table from whose rows nothing else is recorded needs no handler of its own."""
    taken = {handler.takes for handler in service.handlers}
    plain = [t for t in TABLES.values() if t.service == service.name and t.take_back_name not in taken]
    return replace(service, handlers=[*service.handlers, *map(takes_back, plain)])


def _rows(table: Table[R], given: tuple[Any, ...]) -> list[R]:
    if not isinstance(table, SeriesTable):
        return list(given)
    if any(block.values.keys() != table.places.keys() or bool(block.id) != bool(table.id_column) for block in given):
        raise Refusal("declaring.block_columns", columns=[*table.key[2:], *table.places])
    return [row for block in given for row in table.rows_of(block)]
