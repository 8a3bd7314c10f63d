"""Wakes the live feeds when the log grows. Other gateways say so through Redis; the log is also polled."""

import asyncio
from collections import Counter
from contextlib import suppress

from istmo_eventlog.messages import Cut
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.logs import logger
from istmo_gateway.running.shared import Shared

POLL_S = 0.5


async def within(seconds: float, event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class News:
    def __init__(self, lane: Lane, shared: Shared) -> None:
        self._lane, self._shared, self._hurried = lane, shared, asyncio.Event()
        self.next = asyncio.Event()
        """Set at the log's next growth, and then replaced. Take it before reading the log, to miss nothing."""
        self.listeners: Counter[str] = Counter()
        self.has_ended, self.log_answers = False, True

    def hurry(self) -> None:
        if self.listeners.total():
            self._hurried.set()

    async def announce(self) -> None:
        self.hurry()
        await self._shared.announce()

    def end(self) -> None:
        self.has_ended = True
        self.next.set()

    async def follow(self) -> None:
        seen: Cut = {}
        while True:
            self._hurried.clear()
            try:
                cut, self.log_answers = await self._lane(lambda market: market.state().cut), True
            except Exception as error:
                if self.log_answers:
                    logger.error("the log cannot be read", cause=repr(error))
                cut, self.log_answers = seen, False
            if cut != seen:
                seen, grown, self.next = cut, self.next, asyncio.Event()
                grown.set()
            await within(POLL_S, self._hurried)
