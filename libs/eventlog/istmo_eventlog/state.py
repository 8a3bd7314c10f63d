"""The market as it stood at a cut: folds of events, computed when first asked for.

A decision pays only for the subjects that it reads, so its cost does not grow with history.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar, cast
from urllib.parse import unquote

from istmo_eventlog.envelope import Entry, Origin, service_of
from istmo_eventlog.messages import EVERY_SERVICE, Cut, Decided, Event, subject_path
from istmo_eventlog.store import Place, Span, Store

S = TypeVar("S")
E = TypeVar("E", bound=Event)


@dataclass(frozen=True, eq=False)
class Fold(Generic[S]):
    """`evolve` may change the value in place; nothing else may. Its events belong to one service."""

    events: tuple[type[Event], ...]
    initial: Callable[[], S]
    evolve: Callable[[S, Any], S]
    kept: int = 128
    """How many values stay in memory, shared among the folds that give the same number."""
    summary: type[Event] | None = None
    """Its events restate all that the others said before them in their stream, so those are passed over."""


class Memo(dict[object, dict[tuple[object, ...], tuple[Cut, Any]]]):
    """The values used last, each with the cut that it has reached: folds by their `kept`, others by what made them."""


@dataclass(frozen=True)
class State:
    store: Store
    cut: Cut
    rules: int
    """The version of the rules: the current one, or in a replay the recorded one."""
    memo: Memo = field(default_factory=Memo)
    variant: frozenset[str] = frozenset()
    """Departures from that version, by name. Only a replay or a comparison has any."""
    origin: Origin | None = None
    """Within a decision, who sent its cause and when, as the log records it."""
    _cuts: dict[str, Cut] = field(default_factory=dict, init=False, repr=False, compare=False)

    def fold(self, fold: Fold[S], *subject: object, stream: str = "") -> S:
        """The fold of the events at or under `subject`, in all their service's streams or in one."""
        key, memo = (fold, subject, stream), self.memo.setdefault(fold.kept, {})
        cut = {stream: self.cut[stream]} if stream else self._cut_of(fold.events[0])
        value: Any
        reached, value = memo.pop(key, (None, None))
        if reached != cut:
            if reached is None or any(seq > cut.get(name, 0) for name, seq in reached.items()):
                reached, value = {}, fold.initial()
            for place in self._to_fold(fold, subject_path(subject), reached, cut):
                value = fold.evolve(value, self.entry(place).message())
        memo[key] = (cut, value)
        if len(memo) > fold.kept:
            del memo[next(iter(memo))]
        return cast(S, value)

    def carry(self, fold: Fold[S], *subject: object, stream: str, entries: int) -> None:
        """Notes that the caller has itself brought the fold's value so many entries past the cut."""
        value = self.fold(fold, *subject, stream=stream)
        self.memo[fold.kept][fold, subject, stream] = ({stream: self.cut[stream] + entries}, value)

    def derived(self, make: Callable[..., S], services: Sequence[str], *arguments: object) -> S:
        """`make(state, *arguments)` on those services' streams alone. The last value is kept until they move."""
        cut = {stream: seq for stream, seq in self.cut.items() if service_of(stream) in services}
        key, memo = (make, repr((arguments, self.rules, sorted(self.variant)))), self.memo.setdefault(make, {})
        reached, value = memo.get(key, (None, None))
        if reached != cut:
            memo.clear()
            memo[key] = (cut, value := make(replace(self, cut=cut), *arguments))
        return cast(S, value)

    def kept(self, name: object, kinds: tuple[type[Event], ...], make: Callable[[], S]) -> S:
        """`make()`, which reads only those few events of one service. The last value is kept until there is another."""
        memo, seen = self.memo.setdefault(name, {}), tuple(self._find(kinds, "/"))
        if seen not in memo:
            memo.clear()
            memo[seen] = ({}, make())
        return cast(S, memo[seen][1])

    def places(self, kind: type[Event], *subject: object) -> list[Place]:
        return self._find((kind,), subject_path(subject))

    def places_after(self, earlier: Cut, kind: type[Event], *subject: object) -> list[Place]:
        spans = _spans(earlier, self._cut_of(kind))
        return [place for span in spans for place in self.store.find([kind.__name__], subject_path(subject), span)]

    def entry(self, place: Place) -> Entry:
        (entry,) = self.store.read(place.stream, place.seq, place.seq)
        return entry

    def events(self, kind: type[E], *subject: object) -> Iterator[E]:
        return (cast(E, self.entry(place).message()) for place in self.places(kind, *subject))

    def latest(self, kind: type[E], *subject: object) -> E | None:
        places = self.places(kind, *subject)
        return cast(E, self.entry(places[-1]).message()) if places else None

    def subjects(self, kind: type[Event], *subject: object) -> list[tuple[str, ...]]:
        """The distinct subjects in use, sorted. It reads the index alone."""
        paths = {place.subject for place in self.places(kind, *subject)}
        return sorted(tuple(unquote(part) for part in path.split("/")[1:-1]) for path in paths)

    def decision(self, place: Place) -> Decided:
        """The decision that an event is part of."""
        following = self.store.read(place.stream, place.seq, self.cut[place.stream])
        return cast(Decided, next(entry for entry in following if entry.name == "Decided").message())

    def at(self, cut: Cut) -> "State":
        """Another cut, under the same rules."""
        return replace(self, cut=cut, memo=Memo())

    def behind(self, place: Place) -> "State":
        """What the decision that gave an event saw: its cut, under its rules."""
        decision = self.decision(place)
        return replace(self.at(decision.cut), rules=decision.rules)

    def _cut_of(self, kind: type[Event]) -> Cut:
        if kind.service not in self._cuts:
            cut = {s: seq for s, seq in self.cut.items() if kind.service in (service_of(s), EVERY_SERVICE)}
            if not cut:
                raise LookupError(f"{kind.__name__} belongs to {kind.service}, which is not read here")
            self._cuts[kind.service] = cut
        return self._cuts[kind.service]

    def _to_fold(self, fold: Fold[Any], path: str, reached: Cut, cut: Cut) -> Iterator[Place]:
        if not reached and not fold.summary and cut is self._cut_of(fold.events[0]):
            yield from self._find(fold.events, path)
            return
        for span in _spans(reached, cut):
            if fold.summary and (summaries := self.store.find([fold.summary.__name__], path, span)):
                yield from summaries
                span = span._replace(after=summaries[-1].seq)
            yield from self.store.find([kind.__name__ for kind in fold.events], path, span)

    def _find(self, kinds: tuple[type[Event], ...], path: str) -> list[Place]:
        cut = self._cut_of(kinds[0])
        found = self.store.find([kind.__name__ for kind in kinds], path)
        return [place for place in found if place.seq <= cut.get(place.stream, 0)]


def _spans(earlier: Cut, later: Cut) -> list[Span]:
    return [Span(name, earlier.get(name, 0), seq) for name, seq in sorted(later.items()) if seq > earlier.get(name, 0)]
