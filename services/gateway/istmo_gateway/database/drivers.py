"""The two databases, behind the little that the gateway asks of one."""

import asyncio
import sqlite3
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any, Protocol

import asyncpg

from istmo_eventlog.log import Unavailable
from istmo_gateway.database.sql import Dialect, quoted

Sql = tuple[str, Sequence[Any]]
Rows = Sequence[Sequence[Any]]
Run = Callable[[Sequence[Sql]], Awaitable[Rows]]
"""Runs statements in turn, and returns the rows of the last."""

SLOW_S, CONNECT_S, IDLE_LOCK_S = 2, 5, 30
_AWAY = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)


class Driver(Protocol):
    dialect: Dialect
    place: str
    has_table: str
    """A query that has a row if the table that it is given exists."""
    views: str
    """A query for their names."""

    async def fetch(self, sql: str, values: Sequence[Any]) -> Rows: ...

    def writing(self) -> AbstractAsyncContextManager[Run]:
        """One transaction, which holds the lock that all gateways write under."""

    async def close(self) -> None: ...


class Sqlite:
    dialect: Dialect = "sqlite"
    has_table = "SELECT 1 FROM sqlite_master WHERE name = ?1"
    views = "SELECT name FROM sqlite_master WHERE type = 'view'"

    def __init__(self, path: Path) -> None:
        self._path, self.place = path, str(path)
        self._writer, self._readers = ThreadPoolExecutor(1, "project"), ThreadPoolExecutor(2, "query")
        self._own, self._opened = threading.local(), list[sqlite3.Connection]()

    async def fetch(self, sql: str, values: Sequence[Any]) -> Rows:
        return await asyncio.get_running_loop().run_in_executor(self._readers, self._run, [(sql, values)])

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[Run]:
        async def run(statements: Sequence[Sql]) -> Rows:
            return await asyncio.get_running_loop().run_in_executor(self._writer, self._run, statements)

        try:
            await run([("BEGIN IMMEDIATE", ())])
            yield run
            await run([("COMMIT", ())])
        finally:
            self._writer.submit(lambda: self._own.db.rollback() if hasattr(self._own, "db") else None)

    async def close(self) -> None:
        for threads in (self._writer, self._readers):
            await asyncio.to_thread(threads.shutdown)
        for db in self._opened:
            db.close()

    def _run(self, statements: Sequence[Sql]) -> Rows:
        try:
            if not hasattr(self._own, "db"):
                self._own.db = self._connect()
            rows: Rows = []
            for sql, values in statements:
                rows = self._own.db.execute(sql, values).fetchall()
            return rows
        except sqlite3.DatabaseError as error:
            remedy = "" if "locked" in str(error) else "; `istmo database --rebuild` makes it again"
            raise Unavailable(f"cannot use the commercial database {self._path}: {error}{remedy}") from error

    def _connect(self) -> sqlite3.Connection:
        """A commit that a power cut undoes takes its position with it, so none need wait for the disk."""
        db = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
        try:
            db.executescript("PRAGMA page_size = 8192; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            db.execute("PRAGMA cache_size = -16000")
        except sqlite3.Error:
            with closing(db):
                raise
        self._opened.append(db)
        return db


def remove_if_damaged(path: Path) -> None:
    """A sound file is kept, since gateways and analysts may have it open."""
    try:
        with closing(sqlite3.connect(path)) as db:
            if db.execute("PRAGMA quick_check(1)").fetchone() == ("ok",):
                return
    except sqlite3.OperationalError:
        return  # busy, or not ours to open: the driver will say which
    except sqlite3.DatabaseError:
        pass
    for ending in ("", "-wal", "-shm"):
        path.with_name(path.name + ending).unlink(missing_ok=True)


class Postgres:
    """Each market has a schema of its own."""

    dialect: Dialect = "postgres"
    has_table = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = $1"
    views = "SELECT viewname FROM pg_views WHERE schemaname = current_schema()"

    def __init__(self, url: str, market: str) -> None:
        self._url, self._schema = url, f"istmo_{market}"
        self.place = f"the schema {self._schema} in PostgreSQL"
        self._pool: asyncpg.Pool[asyncpg.Record] | None = None

    async def fetch(self, sql: str, values: Sequence[Any]) -> Rows:
        async with self._reaching() as pool:
            return [tuple(row) for row in await pool.fetch(sql, *values, timeout=60)]

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[Run]:
        async with self._reaching() as pool, pool.acquire() as db, db.transaction():

            async def run(statements: Sequence[Sql]) -> Rows:
                rows = []
                for sql, values in statements:
                    rows = await db.fetch(sql, *values)
                return [tuple(row) for row in rows]

            await db.execute("SELECT pg_advisory_xact_lock(hashtext($1))", self._schema)
            if await db.fetchval("SELECT current_schema()") is None:
                await db.execute(f"CREATE SCHEMA IF NOT EXISTS {quoted(self._schema)}")
            yield run

    async def close(self) -> None:
        if pool := self._pool:
            self._pool = None
            pool.terminate()

    @asynccontextmanager
    async def _reaching(self) -> AsyncIterator["asyncpg.Pool[asyncpg.Record]"]:
        watch = asyncio.create_task(self._close_if_frozen())
        try:
            if self._pool is None:
                settings = {"search_path": quoted(self._schema), "application_name": "istmo gateway", "jit": "off"}
                # The server takes the tables' lock from a gateway that has frozen, or is waiting for Kafka.
                settings["idle_in_transaction_session_timeout"] = f"{IDLE_LOCK_S}s"
                self._pool = await asyncpg.create_pool(
                    self._url, min_size=0, max_size=6, timeout=CONNECT_S, command_timeout=300, server_settings=settings
                )
            yield self._pool
        except _AWAY as error:
            raise Unavailable(f"cannot use PostgreSQL: {str(error) or type(error).__name__}") from error
        finally:
            watch.cancel()

    async def _close_if_frozen(self) -> None:
        """A statement may be slow, so a new connection tells. A time-out alone would wait on the server to cancel."""
        with suppress(asyncpg.PostgresError):  # it answers
            try:
                while True:
                    await asyncio.sleep(SLOW_S)
                    await (await asyncpg.connect(self._url, timeout=CONNECT_S)).close(timeout=CONNECT_S)
            except OSError:
                await self.close()
