"""One running gateway: its ways into the market, its door and its database."""

import asyncio
import datetime as dt
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Request

from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_gateway.access.door import Door
from istmo_gateway.database.database import Database
from istmo_gateway.intake.submissions import Receipt, Rows, Upload, now, submit
from istmo_gateway.running.lanes import Lane, on_trial
from istmo_gateway.running.metrics import SUBMISSIONS
from istmo_gateway.running.news import News
from istmo_gateway.running.shared import InProcess, InRedis, Shared
from istmo_gateway.running.turns import Turns
from istmo_gateway.settings import Settings
from istmo_language.phrases import speaking
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller


class Gateway:
    def __init__(self, settings: Settings, open_market: Callable[[], Market]) -> None:
        self.settings = settings
        self.read = Lane("read", open_market, threads=2)
        """For look-ups that take milliseconds."""
        self.work = Lane("work", open_market, threads=2)
        """For what may take seconds: settling, calculating, explaining, reporting."""
        self.replay = Lane("replay", open_market)
        """For what reads the whole log, and may take minutes."""
        self.pack = Lane("pack", open_market)
        """One at a time, since a version's first pack holds the month's inputs in memory, and the rest share them."""
        self.packers: dict[tuple[str, int], Any] = {}
        self.what_if = Turns("what-if", open_market)
        self.excerpts: dict[tuple[str, int], Any] = {}
        """Of the version that was last tried. Only that lane's thread uses it."""
        self.write = Lane("write", to_write := partial(_prompt, open_market))
        """For submissions, one at a time, so that a permission still holds when its rows are sent."""
        self._writes = {service.name: Lane("write", to_write) for service in SERVICES if settings.on_kafka}
        """On Kafka each service's tables have their own, so that one that is away holds up no others."""
        self._feeds = Lane("feeds", to_write, threads=4 if settings.on_kafka else 1)
        """A feed's rights are in its token, so feeds need not wait for each other, and no offer waits for them."""
        self._watch, self._project = Lane("watch", open_market), Lane("project", open_market)
        self.shared: Shared = (
            InRedis(settings.redis, settings.market_name) if settings.redis and settings.on_kafka else InProcess()
        )
        self.door = Door(settings, self._watch, self.shared)
        self.news = News(self._watch, self.shared)
        self.database = Database(settings, self._project)
        self.open_data: dict[tuple[str, int], list[Mapping[str, Any]]] = {}
        """The public hours of the versions asked for lately, by month and version."""
        self.inbox_is_read = False

    def writing(self, table: str) -> Lane:
        return self._writes.get(TABLES[table].service, self.write) if table in TABLES else self.write

    async def submit(
        self,
        caller: Caller,
        table: str,
        given: Rows | Upload,
        key: str = "",
        received: dt.datetime | None = None,
        reason: str | None = None,
        check: bool = False,
    ) -> Receipt:
        """Raises `Denied` or `BadInput`, and then nothing is recorded."""
        received = None if self.settings.market_time else received or now()
        if check:
            return await self.work(on_trial(lambda market: submit(market, caller, table, given, "", received, reason)))
        lane = self._feeds if caller.role == "feed" else self.writing(table)
        receipt = await lane(lambda market: submit(market, caller, table, given, key, received, reason))
        SUBMISSIONS.labels("repeated" if receipt.repeated else "accepted" if receipt.accepted else "refused").inc()
        await self.news.announce()
        return receipt

    @asynccontextmanager
    async def running(self, *jobs: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for lane in [part for part in (*vars(self).values(), *self._writes.values()) if isinstance(part, Lane)]:
                stack.callback(lane.close)
            stack.push_async_callback(self.shared.close)
            stack.push_async_callback(self.database.aclose)
            own = (self.news.follow(), self.database.follow(), self.shared.listen(self.news.hurry))
            with speaking("en"):  # they write to the process's log
                tasks = [asyncio.create_task(job) for job in (*own, *jobs)]
            try:
                yield
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)


def _prompt(open_market: Callable[[], Market]) -> Market:
    market = open_market()
    market.log.prompt = True
    return market


async def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


TheGateway = Annotated[Gateway, Depends(gateway_of)]
