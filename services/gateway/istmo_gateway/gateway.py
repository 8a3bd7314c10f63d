"""One running gateway: its ways into the market, and its door."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated

from fastapi import Depends, Request

from istmo_gateway.door import Door
from istmo_gateway.market import Lane, Market
from istmo_gateway.settings import Settings
from istmo_gateway.shared import InProcess, InRedis, Shared
from istmo_gateway.submissions import Receipt, Rows, Upload, now, submit
from istmo_market.messages.access import Caller


class Gateway:
    def __init__(self, settings: Settings, open_market: Callable[[], Market]) -> None:
        self.settings = settings
        self.read = Lane("read", open_market, threads=2)
        """For look-ups that take milliseconds."""
        self.work = Lane("work", open_market, threads=2)
        """For what may take seconds: settling, calculating, explaining, reporting, auditing."""
        self.write = Lane("write", open_market)
        """For submissions, one at a time, so that a permission still holds when its rows are sent."""
        self._watch = Lane("door", open_market)
        self.shared: Shared = (
            InRedis(settings.redis, settings.market_name) if settings.redis and settings.on_kafka else InProcess()
        )
        self.door = Door(settings, self._watch, self.shared)

    async def submit(self, caller: Caller, table: str, given: Rows | Upload, key: str = "") -> Receipt:
        """Raises `Denied` or `BadInput`, and then nothing is recorded."""
        received = None if self.settings.market_time else now()
        return await self.write(lambda market: submit(market, caller, table, given, key, received))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for lane in (self.read, self.work, self.write, self._watch):
                stack.callback(lane.close)
            stack.push_async_callback(self.shared.close)
            yield


async def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


TheGateway = Annotated[Gateway, Depends(gateway_of)]
