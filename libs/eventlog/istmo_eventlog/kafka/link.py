"""One spell of connection to Kafka: its clients run on a thread of their own, and the caller stays synchronous.

Nothing is mended in place. After any failure the caller closes the link and makes another, so there is one way
to recover, and it is the way that every start takes.
"""

import asyncio
import concurrent.futures
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import suppress
from typing import Any, Self, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaConnectionError, KafkaError

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES
from istmo_eventlog.kafka.settings import Address, Settings

T = TypeVar("T")

REQUEST_MS = 10_000
CALL_PATIENCE_S = 15
CLOUD_EVENT = ("content-type", b"application/cloudevents+json")


class _Complaints(logging.Handler):
    """aiokafka raises "unable to bootstrap", and only logs why: a wrong password, a certificate, a closed port."""

    last = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        self.last.text = record.getMessage()


logging.getLogger("aiokafka").addHandler(_Complaints(logging.WARNING))
logging.getLogger("aiokafka").propagate = False  # it logs twenty retries a second; what matters comes back as `Lost`


async def _explained(work: Coroutine[Any, Any, T]) -> T:
    try:
        return await work
    except KafkaConnectionError as error:
        raise Lost(getattr(_Complaints.last, "text", str(error))) from error


class Lost(Exception):
    """This link is of no more use. Another may do better."""

    @classmethod
    def of(cls, error: BaseException) -> "Lost":
        cause = error.__cause__ if type(error) is KafkaError and error.__cause__ else error
        return cls(str(cause) or type(cause).__name__)


class Link:
    def __init__(self, address: Address, settings: Settings, give_up: Callable[[], bool] = lambda: False) -> None:
        self.address, self.settings, self._give_up = address, settings, give_up
        self.options = settings.client_options(address) | {"request_timeout_ms": REQUEST_MS, "retry_backoff_ms": 50}
        self.news = threading.Event()
        self.last_used = time.monotonic()
        self._failure: BaseException | None = None
        self._closers: list[Callable[[], Awaitable[object]]] = []
        self._tasks: list[concurrent.futures.Future[Any]] = []
        self._askers: dict[bool, AIOKafkaConsumer] = {}
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # an abandoned client leaves failed tasks behind
        self._thread = threading.Thread(target=self._spin, name="kafka", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, work: Coroutine[Any, Any, T], patience_s: float = CALL_PATIENCE_S) -> T:
        future = asyncio.run_coroutine_threadsafe(_explained(work), self._loop)
        self.last_used = time.monotonic()
        while not concurrent.futures.wait([future], timeout=0.2).done:
            self.check()
            if time.monotonic() - self.last_used > patience_s:
                raise Lost(f"no answer in {patience_s:g} s")
        try:
            return future.result()
        except (KafkaError, OSError, concurrent.futures.CancelledError) as error:
            raise Lost.of(error) from error

    def spawn(self, work: Coroutine[Any, Any, object]) -> concurrent.futures.Future[Any]:
        """Runs in the background. If it fails, the link is lost."""

        def ended(future: concurrent.futures.Future[Any]) -> None:
            if not future.cancelled() and future.exception():
                self._failure = future.exception()
                self.news.set()

        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        future.add_done_callback(ended)
        self._tasks = [task for task in self._tasks if not task.done()] + [future]
        return future

    def check(self) -> None:
        if self._failure:
            raise Lost.of(self._failure) from self._failure
        if self._give_up():
            raise Lost("told to stop")

    def wait(self, seconds: float) -> None:
        """Until a record comes, or for that long."""
        self.news.wait(seconds)
        self.news.clear()
        self.check()

    def on_close(self, closer: Callable[[], Awaitable[object]]) -> None:
        self._closers.append(closer)

    async def producer(self, **options: Any) -> AIOKafkaProducer:
        producer = AIOKafkaProducer(**self.options, acks="all", max_batch_size=MAX_MESSAGE_BYTES, **options)
        self.on_close(producer.client.close)  # not `stop`, which would wait to deliver what is being given up
        await producer.start()
        return producer

    async def consumer(self, **options: Any) -> AIOKafkaConsumer:
        consumer = AIOKafkaConsumer(**self.options, enable_auto_commit=False, **options)
        self.on_close(consumer.stop)
        await consumer.start()
        return consumer

    def ends(self, partitions: Iterable[TopicPartition], committed: bool = True) -> dict[TopicPartition, int]:
        """Where the partitions end: before the first open transaction, or with `committed` off, after all."""
        return dict(self.call(self._asker(committed).end_offsets(list(partitions))))

    def beginnings(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(self.call(self._asker(True).beginning_offsets(list(partitions))))

    def close(self) -> None:
        if self._thread.is_alive():
            for task in self._tasks:
                task.cancel()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join(5)

    def _asker(self, committed: bool) -> AIOKafkaConsumer:
        """A consumer that fetches nothing, since a question on a fetching connection waits behind its long poll."""
        if committed not in self._askers:
            level = "read_committed" if committed else "read_uncommitted"
            self._askers[committed] = self.call(self.consumer(isolation_level=level))
        return self._askers[committed]

    def _spin(self) -> None:
        self._loop.run_forever()
        self._loop.run_until_complete(self._wind_up())
        self._loop.close()

    async def _wind_up(self) -> None:
        if closing := [asyncio.ensure_future(closer()) for closer in self._closers]:
            await asyncio.wait(closing, timeout=1)
        for _ in range(5):  # some of aiokafka's tasks take a first cancellation as a cue to finish their work
            left = asyncio.all_tasks() - {asyncio.current_task()}
            for task in left:
                task.cancel()
            with suppress(ValueError):
                await asyncio.wait(left, timeout=0.1)
