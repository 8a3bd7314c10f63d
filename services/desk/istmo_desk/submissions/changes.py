"""What a submission changed, read from its decisions and from the market as each of them found it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from istmo_desk.submissions import intervals
from istmo_desk.submissions.intervals import IntervalShifts
from istmo_desk.submissions.register import Submission
from istmo_eventlog.envelope import Entry, service_of
from istmo_eventlog.messages import Cut
from istmo_eventlog.state import Memo, State
from istmo_eventlog.store import Place, Span
from istmo_market.catalogue import TABLES
from istmo_market.declaring.series import BlockRecorded, SeriesTable
from istmo_market.declaring.tables import Key, Table
from istmo_market.declaring.taking_back import Shift
from istmo_tables.batch import READINGS

_EVENTS: dict[str, dict[str, Sequence[str]]] = {"metering": {READINGS: intervals.EVENTS}}
"""By service and table, the names of the events that carry rows."""
for _table in TABLES.values():
    _EVENTS.setdefault(_table.service, {})[_table.name] = [_table.fact]


class Tally(NamedTuple):
    """Of keys: the blocks of one offer count once."""

    new: int = 0
    changed: int = 0
    withdrawn: int = 0


class Changes:
    """Making it reads the index alone. Rows are made only as they are asked for."""

    def __init__(self, state: State, submission: Submission) -> None:
        self.state, self._behind = state, Memo()
        self._events: dict[str, list[tuple[Cut, list[Place]]]] = {}
        for closing, decision in submission.decisions(state):
            span = Span(closing.stream, decision.first - 1, closing.seq)
            for table, names in _EVENTS[service_of(closing.stream)].items():
                if places := state.store.find(names, "/", span):
                    self._events.setdefault(table, []).append((decision.cut, places))

    @property
    def tables(self) -> list[str]:
        return sorted(self._events)

    def found(self, name: str) -> State:
        """The market as the first decision on that table found it."""
        return self._at(self._events[name][0][0])

    def shifts(self, table: Table[Any], known_only: bool = False) -> Iterator[Shift[Any]]:
        """With `known_only`, without those of scopes that had no row before, such as a new month's."""
        for before, place in self._each(table.name):
            if known_only and not _has_history(before, table, place):
                continue
            event: Any = self.state.entry(place).message()
            if isinstance(table, SeriesTable):
                held = table.held(before, event.block)
                old = table.grouped(table.rows_of(held) if held else ())
            else:
                old = table.keyed(before, *event.scope)
            shifts = [Shift(rows, ()) for rows in table.grouped(table.withdrawn_in(event)).values()]
            yield from shifts + [Shift(old.get(k, ()), rows) for k, rows in table.grouped(table.rows_in(event)).items()]

    def intervals(self) -> Iterator[IntervalShifts]:
        for cut, places in self._events.get(READINGS, ()):
            yield from intervals.shifts(self._at(cut), map(self.state.entry, places))

    def tally(self, name: str) -> Tally:
        counts: Iterable[Sequence[int]]
        if name == READINGS:
            counts = (some.tally() for some in self.intervals())
        elif isinstance(table := TABLES[name], SeriesTable):
            counts = (self._slots(table, before, place) for before, place in self._each(name))
        else:
            counts = ((not s.before, bool(s.before and s.after), not s.after) for s in self.shifts(table))
        return Tally(*map(sum, zip(*counts, strict=True)))

    def is_first(self, name: str) -> bool:
        """Whether nothing was ever recorded in the scopes, or for readings the months, that it wrote to."""
        if name != READINGS:
            return not any(_has_history(before, TABLES[name], place) for before, place in self._each(name))
        months = {place.subject[1:8] for _, places in self._events[name] for place in places}
        return not any(intervals.any_in(self.found(name), month) for month in months)

    def _slots(self, table: SeriesTable[Any], before: State, place: Place) -> Tally:
        event = cast(BlockRecorded, self.state.entry(place).message())
        count, held = len(event.block.slots), table.held(before, event.block)
        changed = len(held.slots) if held else 0
        return Tally(withdrawn=count) if event.withdrawn else Tally(count - changed, changed)

    def _each(self, name: str) -> Iterator[tuple[State, Place]]:
        for cut, places in self._events.get(name, ()):
            before = self._at(cut)
            yield from ((before, place) for place in places)

    def _at(self, cut: Cut) -> State:
        return replace(self.state, cut=cut, memo=self._behind)


def _has_history(before: State, table: Table[Any], place: Place) -> bool:
    return any(at.seq <= before.cut[at.stream] for at in before.store.find([table.fact], place.subject))


def history(state: State, table: Table[Any], rows: Iterable[Any]) -> dict[Key, list[tuple[Entry, tuple[Any, ...]]]]:
    """For these rows' keys, each event that set or withdrew one, and what it left. Oldest first."""
    scopes: dict[tuple[str, ...], list[Any]] = {}
    for row in rows:
        scopes.setdefault(table.scope_of(row), []).append(row)
    found: dict[Key, list[tuple[Entry, tuple[Any, ...]]]] = {}
    for scope, own in scopes.items():
        found |= (wanted := {table.key_of(row): list[Any]() for row in own})
        for entry in map(state.entry, state.places(table.event, *scope)):
            event: Any = entry.message()
            if isinstance(table, SeriesTable):
                event = event.model_copy(update={"block": table.among(event.block, own)})
            left = dict.fromkeys(map(table.key_of, table.withdrawn_in(event)), ()) | table.grouped(table.rows_in(event))
            for key in left.keys() & wanted:
                wanted[key].append((entry, left[key]))
    return found
