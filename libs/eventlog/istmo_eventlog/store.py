"""What a state needs of the place where entries are kept, and a scratch layer over one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from istmo_eventlog.envelope import GENESIS, Entry


class Head(NamedTuple):
    seq: int = 0
    hash: str = GENESIS


class Place(NamedTuple):
    stream: str
    seq: int
    subject: str


class Span(NamedTuple):
    """The entries of a stream after one number, through another."""

    stream: str
    after: int
    last: int


class Store(Protocol):
    """Whole decisions only, indexed by message name and subject."""

    def heads(self) -> dict[str, Head]: ...

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        """Where the entries of those names are, at or under that subject, by stream and sequence."""

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]: ...

    def append(self, entries: Iterable[Entry]) -> None: ...


class Forked(Exception):
    """An entry does not follow the head of its stream."""


class Overlay:
    """Reads `base` as it stands now, or as it stood at a cut, and writes to `scratch` alone."""

    def __init__(self, base: Store, scratch: Store, cut: Mapping[str, int] | None = None) -> None:
        self._base, self._scratch, self._pinned = base, scratch, base.heads()
        if cut is not None:
            lasts = (entry for stream, seq in cut.items() for entry in base.read(stream, seq, seq))
            self._pinned = {entry.stream: Head(entry.seq, entry.hash) for entry in lasts}

    def heads(self) -> dict[str, Head]:
        return self._pinned | self._scratch.heads()

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        old = [at for at in self._base.find(names, subject, within) if at.seq <= self._edge(at.stream)]
        return sorted(old + self._scratch.find(names, subject, within))

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]:
        yield from self._base.read(stream, first, min(last, self._edge(stream)))
        yield from self._scratch.read(stream, first, last)

    def append(self, entries: Iterable[Entry]) -> None:
        self._scratch.append(entries)

    def _edge(self, stream: str) -> int:
        return self._pinned.get(stream, Head()).seq
