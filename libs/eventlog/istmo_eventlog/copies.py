"""A copy of the log on local disk, indexed for folds.

While Kafka is whole it is a cache. Once Kafka has lost history it is the evidence, so nothing here empties one.
"""

import logging
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Self

from istmo_eventlog.envelope import Entry
from istmo_eventlog.log import Unavailable
from istmo_eventlog.store import Head, Place, Span
from istmo_eventlog.submissions import TrackingStore
from istmo_language.phrases import Phrase

SLOTS = 8
CLIENT = "client"


class Spoilt(Unavailable):
    """The file was damaged, and has been moved aside."""


class Copy(TrackingStore):
    """Each stream has a mark: the offset in Kafka of its last entry here."""

    def __init__(self, path: Path, lock: AbstractContextManager[object] | None = None) -> None:
        self._file, self._inode, self._held = path, 0, ExitStack()
        self._held.enter_context(lock or nullcontext())
        try:
            self._open()
        except Spoilt as spoilt:
            logging.getLogger("istmo").warning("%s", spoilt)
            self._open()

    @classmethod
    def of(cls, name: str, folder: Path) -> Self:
        """The first idle copy of a service, or of `CLIENT`. If the folder cannot hold one, a temporary one."""
        try:
            for path, lock in idle_copies(folder, name):
                return cls(path, lock)
            raise Unavailable(Phrase("kafka.copies_in_use", name=name, folder=str(folder)))
        except (OSError, Unavailable, sqlite3.Error) as error:
            logging.getLogger("istmo").warning("%s", Phrase("kafka.no_cache", cause=str(error)))
            return cls(*next(idle_copies(Path(_passing_folder().name, folder.name), name)))

    def twin(self) -> "Copy":
        """The same file, for another thread."""
        return Copy(self._file)

    def reopen_if_moved(self) -> bool:
        if moved := _inode(self._file) != self._inode:
            self._db.close()
            self._open()
        return moved

    def marks(self) -> dict[str, int]:
        with self._watched():
            return dict(self._db.execute("SELECT stream, offset FROM marks"))

    def mark(self, stream: str, offset: int) -> None:
        self._db.execute("INSERT OR REPLACE INTO marks VALUES (?, ?)", (stream, offset))

    def unmark(self, stream: str) -> None:
        with self.transaction():
            self._db.execute("DELETE FROM marks WHERE stream = ?", (stream,))

    def marked_heads(self) -> dict[str, tuple[Head, int | None]]:
        with self._watched():
            rows = self._db.execute("SELECT stream, seq, hash, offset FROM heads LEFT JOIN marks USING (stream)")
            return {stream: (Head(seq, digest), offset) for stream, seq, digest, offset in rows}

    def holds(self, stream: str, head: Head) -> bool:
        return [entry.hash for entry in self.read(stream, head.seq, head.seq)] == [head.hash]

    def heads(self) -> dict[str, Head]:
        with self._watched():
            return super().heads()

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        with self._watched():
            return super().find(names, subject, within)

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]:
        with self._watched():
            yield from super().read(stream, first, last)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            with self._watched(), super().transaction():
                yield
        except Unavailable as error:
            if type(error) is Unavailable and isinstance(cause := error.__cause__, sqlite3.OperationalError):
                raise Unavailable(Phrase("kafka.copy_full", path=str(self._file), cause=str(cause))) from None
            raise

    def close(self) -> None:
        super().close()
        self._held.close()

    def _open(self) -> None:
        self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._inode = _inode(self._file)
        with self._watched():
            super().__init__(self._file)
            self._inode = _inode(self._file)
            self._db.execute("PRAGMA synchronous = NORMAL")  # a power cut may lose the tail, which Kafka still has
            self._db.execute("PRAGMA wal_autocheckpoint = 16384")
            self._db.execute("CREATE TABLE IF NOT EXISTS marks (stream TEXT PRIMARY KEY, offset INTEGER NOT NULL)")

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, Unavailable) as error:
            code = getattr(error.__cause__ or error, "sqlite_errorcode", 0) & 0xFF
            if code not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise
            if _inode(self._file) == self._inode:
                move_aside(self._file, "damaged")
            raise Spoilt(Phrase("kafka.copy_damaged", path=str(self._file))) from error


def idle_copies(folder: Path, name: str) -> Iterator[tuple[Path, AbstractContextManager[object]]]:
    """Those that no instance holds, each with the lock that now does.

    A service writes to its copy ahead of Kafka, so no two instances share one. All of a user's clients do.
    """
    import fcntl

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if name == CLIENT:
        yield folder / f"{CLIENT}.sqlite", nullcontext()
        return
    for slot in range(SLOTS):
        lock = (folder / f"{name}-{slot}.lock").open("w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            yield folder / f"{name}-{slot}.sqlite", lock


def move_aside(path: Path, why: str) -> Path:
    aside = path.with_name(f"{path.stem}.{why}-{time.time_ns()}.sqlite")
    for part in path.parent.glob(f"{path.name}*"):
        part.replace(aside.with_name(aside.name + part.name.removeprefix(path.name)))
    return aside


def _inode(path: Path) -> int:
    return path.stat().st_ino if path.exists() else 0


@cache
def _passing_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="istmo-")
