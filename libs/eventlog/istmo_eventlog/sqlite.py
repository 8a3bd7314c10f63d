"""Entries in one SQLite file, durable on commit."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from istmo_eventlog.envelope import Entry
from istmo_eventlog.log import Unavailable
from istmo_eventlog.store import Forked, Head, Place, Span
from istmo_language.phrases import Phrase

FORMAT = 2
"""A file of an earlier format takes this one with its first new entry, and earlier releases then refuse it."""
WRITER_PATIENCE_S = 60
_FEW = 64
"""So many entries are sooner looked through than a subject's part of the index."""
_as_entry = partial(tuple.__new__, Entry)
"""As `Entry._make`, with no call into Python."""

_SCHEMA = (
    """CREATE TABLE IF NOT EXISTS entries (
        stream TEXT NOT NULL, seq INTEGER NOT NULL, name TEXT NOT NULL, subject TEXT NOT NULL,
        hash TEXT NOT NULL, body BLOB NOT NULL, UNIQUE (stream, seq))""",
    "CREATE INDEX IF NOT EXISTS by_subject ON entries (name, subject, stream, seq)",
    "CREATE TABLE IF NOT EXISTS heads (stream TEXT PRIMARY KEY, seq INTEGER NOT NULL, hash TEXT NOT NULL)",
    f"PRAGMA user_version = {FORMAT}",
)


class SqliteStore:
    """For one thread at a time. With no path it is a scratch store, gone when closed."""

    def __init__(self, path: Path | None = None, patience_s: float = WRITER_PATIENCE_S) -> None:
        self.path = path
        try:
            self._db = sqlite3.connect(path or "", timeout=patience_s, isolation_level=None, check_same_thread=False)
            self._db.execute("PRAGMA synchronous = FULL")
            (found,) = self._db.execute("PRAGMA user_version").fetchone()
            if found == 0:
                self._db.execute("PRAGMA page_size = 8192")
                self._db.execute("PRAGMA journal_mode = WAL")
                with self.transaction():
                    for statement in _SCHEMA:
                        self._db.execute(statement)
        except sqlite3.Error as error:
            raise Unavailable(
                Phrase("cannot open the log {path}: {cause}", path=str(path), cause=str(error))
            ) from error
        self._is_older = 0 < found < FORMAT
        if found > FORMAT:
            raise Unavailable(
                Phrase(
                    "{path} has format {found}; this release reads up to {own}. Upgrade Istmo.",
                    path=str(path),
                    found=found,
                    own=FORMAT,
                )
            )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Holds the one write lock; a second writer waits for it. Nested use joins the outer one."""
        if self._db.in_transaction:
            yield
            return
        try:
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                self._db.rollback()
        except sqlite3.OperationalError as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = Phrase("another process is writing to it; try again when it is done") if busy else str(error)
            raise Unavailable(
                Phrase("nothing was written to {path}: {cause}", path=str(self.path), cause=cause)
            ) from error

    def heads(self) -> dict[str, Head]:
        rows = self._db.execute("SELECT stream, seq, hash FROM heads ORDER BY stream")
        return {stream: Head(seq, digest) for stream, seq, digest in rows}

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        named = f"SELECT stream, seq, subject FROM entries WHERE {{}}name IN ({', '.join('?' * len(names))}) AND "
        spanned, beyond = "stream = ? AND seq > ? AND seq <= ?", subject + "\x7f"
        if within is None:
            rows = self._db.execute(named.format("") + "subject >= ? AND subject < ?", (*names, subject, beyond))
        elif within.last - within.after <= _FEW:  # a plus keeps SQLite from the index on that column
            query = named.format("+") + f"subject >= ? AND subject < ? AND {spanned}"
            rows = self._db.execute(query, (*names, subject, beyond, *within))
        else:
            at, under = (named.format("") + test for test in ("subject = ? AND ", "subject > ? AND subject < ? AND +"))
            values = (*names, subject, *within, *names, subject, beyond, *within)
            rows = self._db.execute(f"{at}{spanned} UNION ALL {under}{spanned}", values)
        return sorted(map(Place._make, rows))

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]:
        query = "SELECT * FROM entries WHERE stream = ? AND seq BETWEEN ? AND ? ORDER BY seq"
        return map(_as_entry, self._db.execute(query, (stream, first, last)))

    def append(self, entries: Iterable[Entry]) -> None:
        heads: dict[str, Entry] = {}
        with self.transaction():
            for entry in entries:
                try:
                    self._db.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?)", entry)
                except sqlite3.IntegrityError as error:
                    raise Forked(f"{entry.ref} is already in the log") from error
                heads[entry.stream] = entry
            rows = [(last.stream, last.seq, last.hash) for last in heads.values()]
            self._db.executemany("INSERT OR REPLACE INTO heads VALUES (?, ?, ?)", rows)
            if self._is_older and rows:
                self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def close(self) -> None:
        self._db.close()
