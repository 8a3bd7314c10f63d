"""Mends one from the other: an archive from local copies of a log that has lost history, and a copy from the log."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from pydantic_core import from_json

from istmo_eventlog import archive
from istmo_eventlog.archive import Damaged
from istmo_eventlog.copies import Copy, idle_copies, move_aside
from istmo_eventlog.log import Unavailable
from istmo_eventlog.sqlite import SqliteStore
from istmo_eventlog.store import Head, Store
from istmo_language.phrases import Phrase


def salvage(market: str, caches: Sequence[Path], file: Path) -> dict[str, Head]:
    """It takes the longest copy of each stream, which all the others must be a part of. Returns where they end."""
    paths = [p for cache in caches for p in sorted(cache.glob(f"{market}@*/*.sqlite")) if ".damaged-" not in p.name]
    with ExitStack() as held:
        copies = {path: held.enter_context(closing(Copy(path))) for path in paths}
        known = [(head, stream, path) for path, copy in copies.items() for stream, head in copy.heads().items()]
        longest = {stream: (head, path) for head, stream, path in sorted(known)}
        if not longest:
            raise Unavailable(Phrase("kafka.no_copy", market=market, folders=map(str, caches)))
        for head, stream, path in known:
            if not copies[other := longest[stream][1]].holds(stream, head):
                ref = f"{stream}#{head.seq}"
                raise Damaged(Phrase("kafka.copies_differ", one=str(path), other=str(other), ref=ref))
        whole = held.enter_context(closing(SqliteStore()))
        for stream, (head, path) in longest.items():
            whole.append(copies[path].read(stream, 1, head.seq))
        _check_cuts(whole)
        archive.write(whole, file)
    return {entry.stream: Head(entry.seq, entry.hash) for entry in archive.read(file)}


def rebuild(name: str, folder: Path, fill: Callable[[Copy], None]) -> tuple[int, list[Path]]:
    """Returns the events read, and the old copies that it kept because they hold what the log does not.

    The copy of an instance that is running is left to it.
    """
    with ExitStack() as held:
        idle = {path: held.enter_context(lock) for path, lock in idle_copies(folder, name)}
        if not (paths := list(idle)):
            raise Unavailable(Phrase("kafka.copies_in_use", name=name, folder=str(folder)))
        for path in filter(Path.exists, paths):
            Copy(path).close()  # one that is damaged moves itself aside
        olds = [move_aside(path, "kept") for path in paths if path.exists()]
        fill(fresh := held.enter_context(closing(Copy(paths[0]))))
        for path in olds:
            with closing(Copy(path)) as old:
                heads = old.heads()
            if all(fresh.holds(stream, head) for stream, head in heads.items()):
                path.unlink()
        return sum(head.seq for head in fresh.heads().values()), [path for path in olds if path.exists()]


def _check_cuts(store: Store) -> None:
    heads = store.heads()
    for stream, head in heads.items():
        (last,) = store.read(stream, head.seq, head.seq)
        for other, seq in from_json(last.data)["cut"].items():
            if seq > heads.get(other, Head()).seq:
                raise Damaged(Phrase("kafka.no_copy_holds", ref=last.ref, needed=f"{other}#{seq}"))
