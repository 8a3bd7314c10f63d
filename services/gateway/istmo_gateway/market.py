"""How the gateway reaches the market: through lanes, so that slow work holds up only its own kind."""

import asyncio
import datetime as dt
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from istmo_eventlog.audit import Verdict
from istmo_eventlog.messages import Command
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_market.explanation import Explanation, MeritOrder
from istmo_market.results import Report

T = TypeVar("T")


class Market(Protocol):
    """For one thread at a time. The command line hands one in, since only it may import the services."""

    @property
    def reports(self) -> dict[str, Report[Any]]: ...

    def state(self) -> State: ...

    def send(self, commands: Iterable[Command], actor: str = ..., key: str = ...) -> list[Outcome]: ...

    def settle(self, month: str, actor: str = ...) -> list[Outcome]: ...

    def calculate(self, name: str, period: str, actor: str = ...) -> list[Outcome]: ...

    def advance(self, day: dt.date, actor: str = ...) -> list[Outcome]: ...

    def explain(
        self, month: str, participant: str, concept: str | None = ..., version: int | None = ...
    ) -> list[Explanation]: ...

    def merit_order(self, month: str, hour: int, version: int | None = ...) -> MeritOrder: ...

    def audit(self, advance: Callable[[int], None] | None = ...) -> Verdict: ...

    def close(self) -> None: ...


class Lane:
    """Threads that each have a market of their own: `await lane(lambda market: ...)`.

    A `State` belongs to its thread, so return plain values, never a state or a lazy iterator.
    """

    def __init__(self, name: str, open_market: Callable[[], Market], threads: int = 1) -> None:
        self._open, self._own = open_market, threading.local()
        self._opened: list[Market] = []
        self._pool = ThreadPoolExecutor(threads, name)

    async def __call__(self, work: Callable[[Market], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._pool, self._run, work)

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
