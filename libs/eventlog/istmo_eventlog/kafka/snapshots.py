"""Snapshots in PostgreSQL: an instance with no local copy loads them, and reads only the rest from Kafka.

A service's state is folded on demand from the indexed entries of its streams, so a snapshot is those entries, in
parts. None is trusted: the chain is checked as it loads, and the follower checks its last hash against Kafka.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

import asyncpg

from istmo_eventlog.archive import Damaged, broken_link
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.copy import Copy
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Unreadable
from istmo_eventlog.store import Head

T = TypeVar("T")

PART_BYTES = 8 << 20

_SCHEMA = """
    SELECT pg_advisory_xact_lock(hashtext('istmo_snapshots'));
    CREATE TABLE IF NOT EXISTS istmo_snapshots (
        market text, stream text, first_seq bigint, last_seq bigint NOT NULL, last_hash text NOT NULL,
        kafka_offset bigint, entries bytea NOT NULL, PRIMARY KEY (market, stream, first_seq));
    ALTER TABLE istmo_snapshots ALTER entries SET STORAGE EXTERNAL"""
_OF_STREAM = "FROM istmo_snapshots WHERE market = $1 AND stream = $2"


class Snapshots:
    """Every method raises `Unavailable` while PostgreSQL is away."""

    def __init__(self, url: str, market: str, copy: Copy) -> None:
        self._url, self._market, self._copy = url, market, copy

    def load(self, stream: str) -> int:
        """Into a copy that has none of the stream. Returns its entries; a damaged one is dropped, and raises."""

        async def load(db: "asyncpg.Connection[Any]") -> int:
            query = f"SELECT last_seq, kafka_offset {_OF_STREAM} AND kafka_offset IS NOT NULL ORDER BY 1 DESC LIMIT 1"
            if not (end := await db.fetchrow(query, self._market, stream)):
                return 0
            head = Head()
            with self._copy.transaction():
                while head.seq < end["last_seq"]:
                    query = f"SELECT entries {_OF_STREAM} AND first_seq = $3"
                    part = await db.fetchval(query, self._market, stream, head.seq + 1) or b""
                    entries = [Entry.read(body) for body in part.split(b"\n")]
                    for entry in entries:
                        if fault := broken_link(head, entry) or entry.stream != stream:
                            raise Unreadable(fault)
                        head = Head(entry.seq, entry.hash)
                    self._copy.append(entries)
                self._copy.mark(stream, max(0, end["kafka_offset"]))
            return head.seq

        try:
            return self._using(load)
        except Unreadable as error:
            self.drop([stream])
            raise Damaged(f"the snapshot of {stream} was damaged, and has been dropped: {error}") from error

    def save(self, stream: str) -> bool:
        """Adds one part, and says whether the snapshot is still behind the copy."""

        async def save(db: "asyncpg.Connection[Any]") -> bool:
            query = f"SELECT last_seq, last_hash {_OF_STREAM} ORDER BY first_seq DESC LIMIT 1"
            saved = Head(*(await db.fetchrow(query, self._market, stream) or ()))
            if saved.seq and [entry.hash for entry in self._copy.read(stream, saved.seq, saved.seq)] != [saved.hash]:
                await db.execute(f"DELETE {_OF_STREAM}", self._market, stream)
                saved = Head()
            head, part, size = self._copy.heads().get(stream, Head()), [], 0
            for entry in self._copy.read(stream, saved.seq + 1, head.seq):
                part.append(entry)
                if (size := size + len(entry.body)) > PART_BYTES:
                    break
            if not part:
                return False
            last, lines = part[-1], b"\n".join(entry.body for entry in part)
            offset = self._copy.marks()[stream] if last.seq == head.seq else None
            insert = "INSERT INTO istmo_snapshots VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING"
            await db.execute(insert, self._market, stream, part[0].seq, last.seq, last.hash, offset, lines)
            return offset is None

        return self._using(save)

    def drop(self, streams: Sequence[str]) -> None:
        query = "DELETE FROM istmo_snapshots WHERE market = $1 AND stream = ANY($2)"
        self._using(lambda db: db.execute(query, self._market, streams))

    def _using(self, work: "Callable[[asyncpg.Connection[Any]], Awaitable[T]]") -> T:
        async def connected() -> T:
            db = await asyncpg.connect(self._url, timeout=3, command_timeout=20)
            try:
                if not await db.fetchval("SELECT to_regclass('istmo_snapshots')::text"):
                    await db.execute(_SCHEMA)
                result = await work(db)
                await db.close(timeout=1)
                return result
            finally:
                db.terminate()

        try:
            return asyncio.run(connected())
        except Unreadable:
            raise
        except (OSError, ValueError, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
            raise Unavailable(f"PostgreSQL: {error or type(error).__name__}") from error
