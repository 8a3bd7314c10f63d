"""How the gateway reaches the market: through lanes, so that slow work holds up only its own kind."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from istmo_desk.market import Market

T = TypeVar("T")


class Lane:
    """Threads that each have a market of their own: `await lane(lambda market: ...)`.

    A `State` belongs to its thread, so return plain values, never a state or a lazy iterator. The work runs in
    its caller's context, and so speaks its caller's language.
    """

    def __init__(self, name: str, open_market: Callable[[], Market], threads: int = 1) -> None:
        self._open, self._own = open_market, threading.local()
        self._opened: list[Market] = []
        self._pool = ThreadPoolExecutor(threads, name)

    async def __call__(self, work: Callable[[Market], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._pool, copy_context().run, self._run, work)

    def _run(self, work: Callable[[Market], T]) -> T:
        if not hasattr(self._own, "market"):
            self._own.market = self._open()
            self._opened.append(self._own.market)
        return work(self._own.market)

    def close(self) -> None:
        """Waits for the work that has begun."""
        self._pool.shutdown(cancel_futures=True)
        for market in self._opened:
            market.close()


def on_trial(work: Callable[[Market], T]) -> Callable[[Market], T]:
    """The same work on a scratch copy of the market, so that it records nothing."""

    def tried(market: Market) -> T:
        with market.scratch() as copy:
            return work(copy)

    return tried
