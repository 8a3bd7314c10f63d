"""Hourly tables in bulk: rows of `date, hour, [id], numbers` that travel as integer arrays, by id and month."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from pydantic import Field, model_validator

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Command, Event, Message, Model, Refusal, made
from istmo_eventlog.service import Handler
from istmo_eventlog.state import Fold, State
from istmo_eventlog.store import Place
from istmo_exact.arrays import MISSING, Array, Ints, Mask, peak
from istmo_exact.calendar import Moment, Month, day_count, first_day, month_of
from istmo_exact.quantities import MAX_READING_WH, fixed, scaled
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.intake import known_ids
from istmo_market.declaring.rows import Column, Id
from istmo_market.declaring.tables import R, Table, in_blocks

_SLOTS = 25


class Block(Model):
    """One id's rows for one month. A slot is 25 × (day − 1) + hour, where hour 0 is the whole day's row.

    Values are in W, Wh or ten-thousandths of a price.
    """

    month: Month
    id: Id | None = None
    received: Moment | None = None
    slots: Ints
    values: dict[str, Ints]

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        slots, limit = self.slots, day_count(self.month) * _SLOTS
        if not slots.size or slots[0] < 0 or slots[-1] >= limit or (np.diff(slots) <= 0).any():
            raise Invalid(Phrase("slots must rise, and lie in the month"))
        for name, values in self.values.items():
            if len(values) != len(slots) or values.min() < 0 or peak(values) > MAX_READING_WH:
                raise Invalid(
                    Phrase(
                        "{column} must have one value for each slot, from 0 to {most}", column=name, most=MAX_READING_WH
                    )
                )
        return self


def _slot(day: dt.date, hour: int | None) -> int:
    return (day.day - 1) * _SLOTS + (hour or 0)


def _part(block: Block, where: Mask) -> Block:
    values = {name: values[where] for name, values in block.values.items()}
    return block.model_copy(update={"slots": block.slots[where], "values": values})


def _size(block: Block) -> int:
    return 500 + 11 * len(block.slots) * (1 + len(block.values))


class SubmitBlocks(Command):
    blocks: tuple[Block, ...]


class TakeBackBlocks(Command):
    withdrawn: tuple[Block, ...] = ()
    restored: tuple[Block, ...] = ()


class BlockRecorded(Event):
    block: Block
    withdrawn: bool = Field(default=False, description="whether these slots, as they stood, have no row any more")

    def subject(self) -> tuple[object, ...]:
        return (self.block.month, self.block.id) if self.block.id else (self.block.month,)


@dataclass(frozen=True)
class Hourly:
    """A month of a series table: for each column, a row for each id asked for and a column for each hour."""

    given: Mask
    """Where a row applies. Elsewhere the values are zero."""
    values: dict[str, Array]

    def __getitem__(self, column: str) -> Array:
        return self.values[column]


Slots = dict[tuple[str, str | None], Array]


def _by_hour(slots: Array) -> Array:
    by_day = slots.reshape(len(slots), -1, _SLOTS)
    return np.where(by_day[:, :, 1:] == MISSING, by_day[:, :, :1], by_day[:, :, 1:]).reshape(len(slots), -1)


@dataclass(eq=False)
class SeriesTable(Table[R]):
    """Its key is `date, hour` and at most one id. Its other columns are numbers, required or 0 by default."""

    def _message(self, name: str) -> type[Message]:
        base: type[Message] = (
            BlockRecorded if name == self.fact else SubmitBlocks if name == self.command_name else TakeBackBlocks
        )
        doc = f"Blocks of `{self.name}`. {self.row.__doc__}"
        return made(name, base, self.service, doc)

    @cached_property
    def id_column(self) -> Column | None:
        return self.columns[self.key[2]] if len(self.key) > 2 else None

    @cached_property
    def places(self) -> dict[str, int]:
        return {column.field: column.measure.places for column in self.columns.values() if column.measure}

    def blocks_of(self, rows: Iterable[R]) -> Iterator[Block]:
        groups: dict[tuple[str, Any, Any], dict[int, R]] = {}
        for row in rows:
            day, hour, *ids = self.key_of(row)
            group = groups.setdefault((month_of(day), ids[0] if ids else None, row.received), {})
            group[_slot(day, hour)] = row
        for (month, id_, received), group in sorted(groups.items(), key=lambda item: str(item[0])):
            slots = sorted(group)
            values = {
                field: np.array([scaled(getattr(group[slot], field), places) for slot in slots], np.int64)
                for field, places in self.places.items()
            }
            yield Block(month=month, id=id_, received=received, slots=np.array(slots), values=values)

    def commands(self, rows: Iterable[R]) -> Iterator[Command]:
        return self.commands_of(self.blocks_of(rows))

    def commands_of(self, blocks: Iterable[Block]) -> Iterator[Command]:
        return (self.command.model_construct(blocks=tuple(some)) for some in in_blocks(blocks, _size))

    def take_backs(self, withdrawn: Iterable[R] = (), restored: Iterable[R] = ()) -> Iterator[Command]:
        kind = cast(type[Command], CATALOGUE[self.take_back_name])
        for field, rows in (("withdrawn", withdrawn), ("restored", restored)):
            for some in in_blocks(self.blocks_of(rows), _size):
                yield kind.model_construct(None, **{field: tuple(some)})

    def record(self, rows: Iterable[R], withdrawn: bool = False) -> Iterator[Event]:
        return (self.event.model_construct(block=block, withdrawn=withdrawn) for block in self.blocks_of(rows))

    def rows_in(self, event: Any) -> Sequence[R]:
        return () if event.withdrawn else self.rows_of(event.block)

    def withdrawn_in(self, event: Any) -> Sequence[R]:
        return self.rows_of(event.block) if event.withdrawn else ()

    def rows_of(self, block: Block) -> list[R]:
        fields: dict[str, Any] = {"received": block.received} | ({self.key[2]: block.id} if block.id else {})
        return [
            self.row.model_construct(
                None,
                date=first_day(block.month).replace(day=slot // _SLOTS + 1),
                hour=slot % _SLOTS or None,
                **fields | {name: fixed(int(values[at]), self.places[name]) for name, values in block.values.items()},
            )
            for at, slot in enumerate(block.slots.tolist())
        ]

    def _evolve_slots(self, current: Slots, event: BlockRecorded) -> Slots:
        block = event.block
        if (block.month, block.id) not in current:
            shape = (len(self.places), day_count(block.month) * _SLOTS)
            current[block.month, block.id] = np.full(shape, MISSING, np.int64)
        values = MISSING if event.withdrawn else [block.values[name] for name in self.places]
        current[block.month, block.id][:, block.slots] = values
        if event.withdrawn and (current[block.month, block.id] == MISSING).all():
            del current[block.month, block.id]
        return current

    @cached_property
    def _slots(self) -> Fold[Slots]:
        return Fold((self.event,), dict, self._evolve_slots)

    def ids(self, state: State, month: str) -> list[str]:
        return sorted(id_ for _, id_ in state.fold(self._slots, month) if id_)

    def hourly(self, state: State, month: str, ids: Sequence[str | None] = (None,)) -> Hourly:
        """A row for one hour overrides the whole day's row, whichever came first."""
        current, days = state.fold(self._slots, month), day_count(month)
        stack = np.full((len(self.places), len(ids), days * 24), MISSING, np.int64)
        for at, id_ in enumerate(ids):
            if (slots := current.get((month, id_))) is not None:
                stack[:, at] = _by_hour(slots)
        return Hourly(stack[0] != MISSING, dict(zip(self.places, np.maximum(stack, 0), strict=True)))

    def carriers(self, state: State, month: str, id_: str) -> Iterator[tuple[Entry, Mask]]:
        """Each event whose rows are in force for that id, with the hours in which they are."""
        entries = [state.entry(place) for place in state.places(self.event, month, id_)]
        slots = np.full(day_count(month) * _SLOTS, MISSING)
        for at, event in enumerate(cast(BlockRecorded, entry.message()) for entry in entries):
            slots[event.block.slots] = MISSING if event.withdrawn else at
        by_day = slots.reshape(-1, _SLOTS)
        hours = np.where(by_day[:, 1:] == MISSING, by_day[:, :1], by_day[:, 1:]).ravel()
        return ((entries[at], hours == at) for at in np.unique(hours[hours != MISSING]).tolist())

    def held(self, state: State, block: Block) -> Block | None:
        """What stands in those of a block's slots that have a row."""
        old = state.fold(self._slots, block.month, *filter(None, [block.id])).get((block.month, block.id))
        if old is None or not (slots := block.slots[old[0, block.slots] != MISSING]).size:
            return None
        values = dict(zip(self.places, old[:, slots], strict=True))
        return block.model_copy(update={"slots": slots, "values": values, "received": None})

    def among(self, block: Block, rows: Iterable[R]) -> Block:
        """The part of a block, perhaps empty, that has the days and hours of these rows."""
        return _part(block, np.isin(block.slots, [_slot(*self.key_of(row)[:2]) for row in rows]))

    def hours_of_their_own(self, state: State, row: R) -> list[int]:
        """Those of the row's day that a row for one hour covers."""
        day, _, *ids = self.key_of(row)
        held = state.fold(self._slots, *self.scope_of(row)).get((month_of(day), ids[0] if ids else None))
        hours = [] if held is None else held[0, _slot(day, 1) : _slot(day, 24) + 1].tolist()
        return [hour for hour, value in enumerate(hours, start=1) if value != MISSING]

    def in_turn(self, state: State, places: Iterable[Place]) -> Iterator[tuple[Block, Array]]:
        """The block of each of one id's events, and each column's hours as it left them; `MISSING` has no row."""
        current: Slots = {}
        for event in (cast(BlockRecorded, state.entry(place).message()) for place in places):
            none = np.full((len(self.places), day_count(event.block.month) * _SLOTS), MISSING, np.int64)
            yield event.block, _by_hour(next(iter(self._evolve_slots(current, event).values()), none))

    def block_label(self, block: Block) -> Phrase:
        return Phrase("log.named", name=self.name, parts=filter(None, (block.id, block.month)))

    def handler(self) -> Handler:
        """Records the slots that are new or changed."""

        def decide(state: State, command: SubmitBlocks) -> Iterator[Event]:
            refers_to = self.id_column.refers_to if self.id_column else None
            known = known_ids(state, refers_to) if refers_to else None
            for block in command.blocks:
                what = self.block_label(block)
                if block.values.keys() != self.places.keys() or bool(block.id) != bool(self.id_column):
                    yield Refusal("declaring.block_columns", columns=[*self.key[2:], *self.places]).event(what)
                elif known is not None and block.id not in known:
                    yield Refusal("declaring.not_in_table", id=block.id, table=refers_to).event(what)
                elif changed := self._changes(state, block):
                    yield self.event.model_construct(block=changed)

        return Handler(self.command_name, decide)

    def _changes(self, state: State, block: Block) -> Block | None:
        old = state.fold(self._slots, block.month, *([block.id] if block.id else [])).get((block.month, block.id))
        if old is None:
            return block
        differs = (old[:, block.slots] != [block.values[name] for name in self.places]).any(axis=0)
        return _part(block, differs) if differs.any() else None
