"""Short-lived values that the gateways of a market share: sign-ins, counts of requests, and news of the log."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from istmo_eventlog.log import Unavailable

PATIENCE_S = 1.0


class Shared(Protocol):
    async def put(self, key: str, value: bytes, seconds: int) -> None: ...

    async def get(self, key: str) -> bytes | None: ...

    async def drop(self, key: str) -> None: ...

    async def count(self, key: str, seconds: int) -> tuple[int, int]:
        """Adds one to a count that lasts `seconds` from its first. Returns it, and the seconds left."""

    async def announce(self) -> None:
        """Tells the other gateways that the log has grown."""

    async def listen(self, heard: Callable[[], None]) -> None: ...

    async def reachable(self) -> bool: ...

    async def close(self) -> None: ...


class InProcess:
    """For a gateway that is alone."""

    def __init__(self) -> None:
        self._values: dict[str, tuple[float, bytes]] = {}
        self._sweep_at = 1000

    async def put(self, key: str, value: bytes, seconds: float) -> None:
        now = time.monotonic()
        self._values[key] = (now + seconds, value)
        if len(self._values) > self._sweep_at:
            self._values = {key: kept for key, kept in self._values.items() if kept[0] > now}
            self._sweep_at = 1000 + 2 * len(self._values)

    async def get(self, key: str) -> bytes | None:
        ends, value = self._values.get(key, (0, b""))
        return value if ends > time.monotonic() else None

    async def drop(self, key: str) -> None:
        self._values.pop(key, None)

    async def count(self, key: str, seconds: int) -> tuple[int, int]:
        ends, value = self._values.get(key, (0, b""))
        left = ends - time.monotonic()
        count, left = (int(value) + 1, left) if left > 0 else (1, seconds)
        await self.put(key, b"%d" % count, left)
        return count, min(int(left) + 1, seconds)

    async def announce(self) -> None:
        """There is no other."""

    async def listen(self, heard: Callable[[], None]) -> None:
        """There is no other."""

    async def reachable(self) -> bool:
        return True

    async def close(self) -> None:
        self._values.clear()


class InRedis:
    """While Redis is away nobody is signed in, each gateway counts for itself, and news comes from the log."""

    def __init__(self, url: str, market: str) -> None:
        self._redis = Redis.from_url(
            url, socket_timeout=PATIENCE_S, socket_connect_timeout=PATIENCE_S, retry=Retry(NoBackoff(), 1)
        )
        self._prefix, self._alone, self._away_until = f"istmo:{market}:", InProcess(), 0.0

    async def put(self, key: str, value: bytes, seconds: int) -> None:
        try:
            await self._redis.set(self._prefix + key, value, ex=seconds)
        except RedisError as error:
            raise Unavailable(f"cannot reach Redis: {error}") from error

    async def get(self, key: str) -> bytes | None:
        with suppress(RedisError):
            value = await self._redis.get(self._prefix + key)
            return value if isinstance(value, bytes) else None
        return None

    async def drop(self, key: str) -> None:
        try:
            await self._redis.delete(self._prefix + key)
        except RedisError as error:
            raise Unavailable(f"cannot reach Redis: {error}") from error

    async def count(self, key: str, seconds: int) -> tuple[int, int]:
        if time.monotonic() >= self._away_until:
            name = self._prefix + key
            try:
                async with self._redis.pipeline() as together:
                    together.set(name, 0, ex=seconds, nx=True)
                    together.incr(name)
                    together.ttl(name)
                    _, count, left = await together.execute()
                return count, max(left, 1)
            except RedisError:
                self._away_until = time.monotonic() + 5 * PATIENCE_S  # so that each request need not wait to learn it
        return await self._alone.count(key, seconds)

    async def announce(self) -> None:
        if time.monotonic() >= self._away_until:
            with suppress(RedisError):
                await self._redis.publish(self._prefix + "news", b"")

    async def listen(self, heard: Callable[[], None]) -> None:
        while True:
            with suppress(RedisError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as news:
                    await news.subscribe(self._prefix + "news")
                    while True:
                        if await news.get_message(timeout=PATIENCE_S):
                            heard()
            await asyncio.sleep(PATIENCE_S)

    async def reachable(self) -> bool:
        with suppress(RedisError):
            return bool(await self._redis.ping())
        return False

    async def close(self) -> None:
        await self._redis.aclose()
