"""Input tables. One declaration gives a table its command, its event, its fold and its place in an import."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast

from istmo_eventlog.messages import CATALOGUE, Command, Event, Message, Model, made
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import month_of
from istmo_language.phrases import SPANISH_NAMES, Phrase
from istmo_market.declaring.rows import Column, Row, columns_of

R = TypeVar("R", bound=Row)
M = TypeVar("M", bound=Message)
T = TypeVar("T")

Role = Literal["operator", "participant", "feed", "regulator", "auditor"]
Key = tuple[Any, ...]

BLOCK_BYTES = 600_000
"""What one message carries at most, leaving room under Kafka's default limit."""

TABLES: dict[str, "Table[Any]"] = {}


class Submit(Command):
    rows: tuple[Any, ...]


class TakeBack(Command):
    """The operator's: `withdrawn` are rows as they stand, and `restored` are earlier ones, which meet no deadline."""

    withdrawn: tuple[Any, ...] = ()
    restored: tuple[Any, ...] = ()


class Recorded(Event):
    """`rows` are current from here on, and the keys of `withdrawn` have no row any more."""

    scope: tuple[str, ...] = ()
    rows: tuple[Any, ...]
    withdrawn: tuple[Any, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return self.scope


def message_of_rows(name: str, base: type[M], service: str, row: type[Model], doc: str) -> type[M]:
    own = {name: base.model_fields[name] for name in ("rows", "withdrawn", "restored") if name in base.model_fields}
    rows: Any = tuple[row, ...]  # type: ignore[valid-type]
    return made(
        name, base, service, doc, **{name: (rows, ... if info.is_required() else ()) for name, info in own.items()}
    )


def in_blocks(items: Iterable[T], size: Callable[[T], int]) -> Iterator[list[T]]:
    """Consecutive items, as many at a time as fit in one message."""
    block: list[T] = []
    used = 0
    for item in items:
        needed = size(item)
        if block and used + needed > BLOCK_BYTES:
            yield block
            block, used = [], 0
        block.append(item)
        used += needed
    if block:
        yield block


def json_size(row: Model) -> int:
    return len(row.__pydantic_serializer__.to_json(row, exclude_defaults=True, round_trip=True)) + 1


class Stake(NamedTuple):
    """Whose money a lie or a slip in a participant's or a feed's row would move, and what happens because of that."""

    moves: str
    so: str
    ahead: bool = False
    """Whether a participant's row is refused once the market's clock has passed its `date`, whenever it was sent."""


ONLY_ASKS = Stake("Nobody's.", "It only asks. Whatever follows comes from the operator's or the regulator's answer.")


@dataclass(eq=False)
class Table(Generic[R]):
    name: str
    row: type[R]
    service: str
    fact: str
    """The name of its event."""
    key: tuple[str, ...]
    """Field names. A row with a known key and new values is a correction."""
    by: tuple[str, ...] = ()
    """The parts of the key that the log indexes it by; `month` may stand for the month of `date`.
    A table that grows with time needs one, so that a month's work reads a month's rows."""
    blocks: bool = False
    """Whether several rows share a key, and replace the earlier ones as a set."""
    spanish: str = ""
    submitters: tuple[Role, ...] = ("operator",)
    owners: tuple[str, ...] = ()
    """The fields that say whose row it is. A participant submits only its own."""
    stake: Stake | None = None
    """Needed if participants send it."""
    private: bool = False
    """Whether other participants are barred from reading it."""
    stage: int = 50
    """An import sends its tables in this order, then by name."""
    final: bool = False
    """Whether a row, once lodged, can never be taken back."""
    order: Callable[[R], Any] | None = None
    """Rows are judged in this order, by default that of their keys; equals travel in one command."""

    def __post_init__(self) -> None:
        if TABLES.setdefault(self.name, self) is not self:
            raise TypeError(f"two tables are named {self.name}")
        if "participant" in self.submitters and not self.stake:
            raise TypeError(f"participants send {self.name}, so it must say what is at stake")
        SPANISH_NAMES[self.name] = self.spanish
        for name in (self.command_name, self.take_back_name, self.fact):
            CATALOGUE.declare(name, partial(self._message, name))

    def _message(self, name: str) -> type[Message]:
        base: type[Message] = Recorded if name == self.fact else Submit if name == self.command_name else TakeBack
        return message_of_rows(name, base, self.service, self.row, f"Rows of `{self.name}`. {self.row.__doc__}")

    @property
    def command(self) -> type[Command]:
        return cast(type[Command], CATALOGUE[self.command_name])

    @property
    def event(self) -> type[Event]:
        return cast(type[Event], CATALOGUE[self.fact])

    @property
    def command_name(self) -> str:
        return "Submit" + self.name.title().replace("_", "")

    @property
    def take_back_name(self) -> str:
        return "TakeBack" + self.command_name.removeprefix("Submit")

    @property
    def columns(self) -> dict[str, Column]:
        return columns_of(self.row)

    def key_of(self, row: R) -> Key:
        return tuple(getattr(row, field) for field in self.key)

    def scope_of(self, row: R) -> tuple[str, ...]:
        values = vars(row)
        return tuple(str(values[part]) if part in values else month_of(values["date"]) for part in self.by)

    def label(self, row: R) -> Phrase:
        return Phrase("log.named", name=self.name, parts=(part for part in self.key_of(row) if part is not None))

    def owner(self, row: R) -> str:
        return str(getattr(row, self.owners[0])) if self.owners else ""

    def grouped(self, rows: Iterable[R]) -> dict[Key, tuple[R, ...]]:
        """The rows by key, in an order that does not depend on the one in which they came."""
        groups: dict[Key, list[R]] = {}
        for row in rows:
            groups.setdefault(self.key_of(row), []).append(row)
        return {
            key: tuple(sorted(groups[key], key=_spelled) if self.blocks else groups[key]) for key in _in_order(groups)
        }

    def commands(self, rows: Iterable[R]) -> Iterator[Command]:
        together: dict[Any, list[R]] = {}
        for key, group in self.grouped(rows).items():
            together.setdefault(self.order(group[0]) if self.order else sortable(key), []).extend(group)
        for block in in_blocks((together[rank] for rank in sorted(together)), lambda g: sum(map(json_size, g))):
            yield self.command.model_construct(rows=tuple(row for group in block for row in group))

    def take_backs(self, withdrawn: Iterable[R] = (), restored: Iterable[R] = ()) -> Iterator[Command]:
        """Rows of one id travel together."""
        kind = cast(type[Command], CATALOGUE[self.take_back_name])
        ids: dict[Key, list[tuple[bool, R]]] = {}
        for is_restored, rows in ((False, withdrawn), (True, restored)):
            for key, group in self.grouped(rows).items():
                ids.setdefault(key if self.by else key[:1], []).extend((is_restored, row) for row in group)
        for block in in_blocks(ids.values(), lambda own: sum(json_size(row) for _, row in own)):
            gone, back = (tuple(row for own in block for which, row in own if which is side) for side in (False, True))
            yield kind.model_construct(None, withdrawn=gone, restored=back)

    def record(self, rows: Iterable[R], withdrawn: bool = False) -> Iterator[Event]:
        """The events that make these rows current, or that withdraw them."""
        scopes: dict[tuple[str, ...], list[tuple[R, ...]]] = {}
        for group in self.grouped(rows).values():
            scopes.setdefault(self.scope_of(group[0]), []).append(group)
        for scope, groups in sorted(scopes.items()):
            for block in in_blocks(groups, lambda group: sum(map(json_size, group))):
                some = tuple(row for group in block for row in group)
                yield self.event.model_construct(
                    scope=scope, rows=() if withdrawn else some, withdrawn=some if withdrawn else ()
                )

    def rows_in(self, event: Any) -> Sequence[R]:
        """The rows that one of its events carries."""
        rows: Sequence[R] = event.rows
        return rows

    def withdrawn_in(self, event: Any) -> Sequence[R]:
        """The rows that one of its events takes away, as they stood."""
        rows: Sequence[R] = event.withdrawn
        return rows

    def evolve(self, current: dict[Key, tuple[R, ...]], event: Event) -> dict[Key, tuple[R, ...]]:
        for row in self.withdrawn_in(event):
            current.pop(self.key_of(row), None)
        current.update(self.grouped(self.rows_in(event)))
        return current

    @cached_property
    def _fold(self) -> Fold[dict[Key, tuple[R, ...]]]:
        return Fold((self.event,), dict, self.evolve)

    def keyed(self, state: State, *scope: object) -> dict[Key, tuple[R, ...]]:
        """The current rows of each key. Read it at once, and do not change it."""
        return state.fold(self._fold, *scope)

    def rows(self, state: State, *scope: object) -> list[R]:
        """The current rows, sorted by key; `scope` gives leading parts of `by`."""
        current = self.keyed(state, *scope)
        return [row for key in _in_order(current) for row in current[key]]

    def index(self, state: State, *scope: object) -> dict[Any, R]:
        """The current rows by key, sorted; a key of one field is that field's value."""
        current = self.keyed(state, *scope)
        return {key if len(key) > 1 else key[0]: current[key][0] for key in _in_order(current)}


def _spelled(row: Row) -> str:
    """The order of a key's blocks decides ties, so it rests on no library's way of writing a row."""
    return ", ".join(f"{name}={getattr(row, name)!r}" for name in type(row).model_fields) + ")"


def _in_order(keys: Collection[Key]) -> list[Key]:
    try:
        return sorted(keys)
    except TypeError:  # a blank met a value
        return sorted(keys, key=sortable)


def sortable(key: Key) -> Key:
    """A blank part comes first."""
    return tuple((part is not None, part) for part in key) if None in key else tuple((True, p) for p in key)
