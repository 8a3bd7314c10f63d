"""A copy of the log on local disk, indexed for folds. It is a cache: deleting it costs time and nothing else."""

import logging
import re
import sqlite3
from pathlib import Path
from typing import IO

from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.log import Unavailable
from istmo_eventlog.sqlite import SqliteStore

SLOTS = 8


class Copy(SqliteStore):
    """Each stream has a mark: the offset in Kafka of its last entry here."""

    def __init__(self, path: Path | None = None, lock: IO[str] | None = None) -> None:
        super().__init__(path)
        self._lock = lock
        self._db.execute("PRAGMA synchronous = NORMAL")  # a power cut may lose the tail, which Kafka still has
        self._db.execute("PRAGMA wal_autocheckpoint = 16384")
        self._db.execute("CREATE TABLE IF NOT EXISTS marks (stream TEXT PRIMARY KEY, offset INTEGER NOT NULL)")

    @classmethod
    def shared(cls, address: Address, settings: Settings) -> "Copy":
        """The one that all of this user's clients fill and read."""
        try:
            return cls(_folder(address, settings) / "client.sqlite")
        except (OSError, Unavailable, sqlite3.Error) as error:
            return cls._passing(error)

    @classmethod
    def private(cls, address: Address, settings: Settings, service: str) -> "Copy":
        """A service writes to its copy ahead of Kafka's commit, so no two instances share one."""
        import fcntl

        try:
            folder = _folder(address, settings)
            for slot in range(SLOTS):
                lock = (folder / f"{service}-{slot}.lock").open("w")
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    lock.close()
                else:
                    return cls(folder / f"{service}-{slot}.sqlite", lock)
        except (OSError, Unavailable, sqlite3.Error) as error:
            return cls._passing(error)
        return cls()

    @classmethod
    def _passing(cls, error: Exception) -> "Copy":
        logging.getLogger("istmo").warning("Reading the whole log, since ISTMO_CACHE cannot hold a copy: %s", error)
        return cls()

    def marks(self) -> dict[str, int]:
        return dict(self._db.execute("SELECT stream, offset FROM marks"))

    def mark(self, stream: str, offset: int) -> None:
        self._db.execute("INSERT OR REPLACE INTO marks VALUES (?, ?)", (stream, offset))

    def marked_heads(self) -> dict[str, tuple[int, str]]:
        """Each stream's mark, with the hash that the record there must have."""
        rows = self._db.execute("SELECT stream, offset, hash FROM marks JOIN heads USING (stream)")
        return {stream: (offset, digest) for stream, offset, digest in rows}

    def wipe(self) -> None:
        with self.transaction():
            for (table,) in self._db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall():
                self._db.execute(f"DELETE FROM {table}")

    def close(self) -> None:
        super().close()
        if self._lock:
            self._lock.close()


def _folder(address: Address, settings: Settings) -> Path:
    folder = settings.cache / f"{address.market}@{re.sub(r'[^A-Za-z0-9.-]', '_', address.servers)[:50]}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
