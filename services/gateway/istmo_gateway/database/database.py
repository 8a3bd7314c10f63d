"""The commercial database of a running gateway: kept up with the log, and read page by page."""

import asyncio
import tempfile
from collections.abc import Callable, Sequence
from contextlib import aclosing, closing, suppress
from pathlib import Path
from typing import Any

from istmo_desk.market import Market
from istmo_eventlog.envelope import service_of
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import EVERY_SERVICE, Cut
from istmo_gateway.database.drivers import Driver, Postgres, Sqlite, remove_if_damaged
from istmo_gateway.database.projection import Projection
from istmo_gateway.database.relations import Relation
from istmo_gateway.database.sql import Columns, Statement, Test
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.logs import logger
from istmo_gateway.running.news import within
from istmo_gateway.settings import Settings

FILE = "commercial.sqlite"
REST_S = 1.0
"""Between looks at the log, unless a query is waiting. What came meanwhile is taken in one transaction."""
PATIENCE_S = 20.0


class Database:
    def __init__(self, settings: Settings, lane: Lane) -> None:
        self.scratch = None
        """With Kafka and no PostgreSQL, the tables last as long as the gateway."""
        if settings.on_kafka and settings.postgres:
            self.driver: Driver = Postgres(settings.postgres, settings.market_name)
        else:
            self.scratch = tempfile.TemporaryDirectory(prefix="istmo-") if settings.on_kafka else None
            self.driver = Sqlite(Path(self.scratch.name if self.scratch else settings.log, FILE))
        self.projection = Projection(self.driver, lane)
        self.trouble: str | None = None
        self._wanted = asyncio.Event()
        self._is_of_this_log = False

    async def follow(self) -> None:
        """For ever. Submissions and statements do not need the tables, so a failure here stops only queries."""
        while True:
            self._wanted.clear()
            try:
                _, is_level = await self.projection.advance()
                self.trouble, self._is_of_this_log = None, True
                if is_level:
                    await within(REST_S, self._wanted)
            except Exception as error:
                if self.trouble != str(error):
                    unforeseen = not isinstance(error, Unavailable)
                    logger.error("the tables are not being filled", cause=str(error), exc_info=unforeseen)
                self.trouble = str(error)
                await asyncio.sleep(REST_S)

    async def wait_for(self, relation: Relation, cut: Cut) -> Cut:
        """Returns the tables' position once the relation holds all that `cut` does. No answer is ever stale."""
        needed = {s: seq for s, seq in cut.items() if relation.service in (service_of(s), EVERY_SERVICE)}
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while True:
                    position = await self.projection.position()
                    if self._is_of_this_log and all(position.get(stream, -1) >= seq for stream, seq in needed.items()):
                        return position
                    self._wanted.set()
                    await asyncio.sleep(0.03)
        raise Unavailable("the commercial database is catching up with the log")

    async def page(
        self, relation: Relation, tests: Sequence[Test], among: Columns | None, after: Sequence[Any], limit: int
    ) -> list[dict[str, Any]]:
        statement = Statement(self.driver.dialect, relation).page(tests, among, after, limit)
        rows = await self.driver.fetch(statement.sql, statement.values)
        return [{f.name: f.loaded(value) for f, value in zip(relation.fields, row, strict=True)} for row in rows]

    async def aclose(self) -> None:
        await self.driver.close()
        if self.scratch:
            self.scratch.cleanup()


async def bring_up(
    settings: Settings, open_market: Callable[[], Market], rebuild: bool, advance: Callable[[int], None]
) -> str:
    """Fills the tables with no gateway running, or beside one. Returns where they are."""
    if rebuild and not settings.on_kafka:
        remove_if_damaged(Path(settings.log, FILE))
    with closing(Lane("project", open_market)) as lane:
        async with aclosing(Database(settings, lane)) as database:
            is_level = False
            while not is_level:
                taken, is_level = await database.projection.advance(rebuild)
                rebuild = False
                advance(taken)
            return database.driver.place
