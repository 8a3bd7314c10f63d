"""One spell of connection to Kafka: its clients run on a thread of their own, and the caller stays synchronous.

Nothing is mended in place. After any failure the caller closes the link and makes another, so there is one way
to recover, and it is the way that every start takes.
"""

import asyncio
import concurrent.futures
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError, for_code

from istmo_eventlog.archive import Damaged
from istmo_eventlog.envelope import MAX_MESSAGE_BYTES
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.log import Unavailable
from istmo_language.phrases import Phrase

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


def unusable(address: Address, cause: Exception) -> Unavailable:
    return Unavailable(Phrase("kafka.unusable", servers=address.servers, cause=str(cause)))


def _lost(error: BaseException) -> Exception:
    cause = error.__cause__ if type(error) is KafkaError and error.__cause__ else error
    if "AuthorizationFailed" in type(cause).__name__:
        return Unavailable(Phrase("kafka.denied", cause=str(cause)))
    return Lost(str(cause) or type(cause).__name__)


def refused(what: str, code: int, detail: str | None = None) -> Exception:
    error = for_code(code)
    return (Lost if error.retriable else Unavailable)(Phrase("kafka.refused", what=what, why=detail or error.__name__))


def history_is_lost(evidence: Phrase) -> Damaged:
    return Damaged(Phrase("kafka.history_is_lost", evidence=evidence))


class Link(AbstractContextManager["Link"]):
    def __init__(self, address: Address, settings: Settings, give_up: Callable[[], bool] = lambda: False) -> None:
        self.address, self.settings, self._give_up = address, settings, give_up
        self.options = settings.client_options(address) | {"request_timeout_ms": REQUEST_MS, "retry_backoff_ms": 50}
        self._news, self._newest, self._seen = threading.Condition(), 0, threading.local()
        self._last_used = time.monotonic()
        self._failure: BaseException | None = None
        self._closers: list[Callable[[], Awaitable[object]]] = []
        self._tasks: set[concurrent.futures.Future[Any]] = set()
        self._askers: dict[bool, AIOKafkaConsumer] = {}
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # an abandoned client leaves failed tasks behind
        self._thread = threading.Thread(target=self._spin, name="kafka", daemon=True)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._last_used > self.settings.stall_s

    @cached_property
    def admin(self) -> AIOKafkaAdminClient:
        async def started() -> AIOKafkaAdminClient:
            admin = AIOKafkaAdminClient(**self.options)
            self.on_close(admin.close)
            await admin.start()
            return admin

        return self.call(started())

    def call(self, work: Coroutine[Any, Any, T], patience_s: float = CALL_PATIENCE_S) -> T:
        future = self._submit(work)
        began = self._last_used = time.monotonic()
        while not concurrent.futures.wait([future], timeout=0.2).done:
            self.check()
            if time.monotonic() - began > patience_s:
                raise Lost(f"no answer in {patience_s:g} s")
        try:
            return future.result()
        except Exception as error:  # not only its own kinds: aiokafka fails an assertion when no broker is listed
            raise _lost(error) from error

    def spawn(self, work: Coroutine[Any, Any, object]) -> None:
        """Runs in the background. If it fails, the link is lost."""

        def ended(future: concurrent.futures.Future[Any]) -> None:
            self._tasks.discard(future)
            if not future.cancelled() and (error := future.exception()):
                self.fail(error)

        self._tasks.add(future := self._submit(work))
        future.add_done_callback(ended)

    def fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self.wake()

    def check(self) -> None:
        if self._failure:
            raise _lost(self._failure) from self._failure
        if self._give_up():
            raise Lost("told to stop")

    def wake(self) -> None:
        with self._news:
            self._newest += 1
            self._news.notify_all()

    def wait(self, seconds: float) -> None:
        """Until there is news since this thread last waited, or for that long."""
        with self._news:
            self._news.wait_for(lambda: self._newest != getattr(self._seen, "news", 0), seconds)
            self._seen.news = self._newest
        self._last_used = time.monotonic()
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

    async def reader(self, starts: Mapping[TopicPartition, int], **options: Any) -> AIOKafkaConsumer:
        reader = await self.consumer(isolation_level="read_committed", **options)
        reader.assign(list(starts))
        for partition, offset in starts.items():
            reader.seek(partition, offset)
        return reader

    def records(self, starts: Mapping[TopicPartition, int]) -> Iterator[ConsumerRecord]:
        """The committed ones that Kafka still keeps, from those offsets to the end."""
        reader, ends = self.call(self.reader(starts, auto_offset_reset="earliest")), self.ends(starts, committed=False)
        while any(self.call(reader.position(partition)) < end for partition, end in ends.items()):
            for records in self.call(reader.getmany(timeout_ms=50)).values():
                yield from records

    def ends(self, partitions: Iterable[TopicPartition], committed: bool = True) -> dict[TopicPartition, int]:
        """Where the partitions end: before the first open transaction, or with `committed` off, after all."""
        asker, asked = self.asker(committed), list(partitions)
        for partition in asked:  # within one question aiokafka looks up one topic at a time, with a pause after each
            if not asker.partitions_for_topic(partition.topic):
                self._submit(asker.end_offsets([partition]))
        return dict(self.call(asker.end_offsets(asked)))

    def asker(self, committed: bool = True) -> AIOKafkaConsumer:
        """A consumer that fetches nothing, since a question on a fetching connection waits behind its long poll."""
        if committed not in self._askers:
            level = "read_committed" if committed else "read_uncommitted"
            self._askers[committed] = self.call(self.consumer(isolation_level=level))
        return self._askers[committed]

    def close(self) -> None:
        if self._thread.is_alive():
            self.fail(Lost("the link is closed"))
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join(5)

    def _submit(self, work: Coroutine[Any, Any, T]) -> "concurrent.futures.Future[T]":
        try:
            return asyncio.run_coroutine_threadsafe(_explained(work), self._loop)
        except RuntimeError as error:  # another thread has closed it
            raise Lost("the link is closed") from error

    def _spin(self) -> None:
        self._loop.run_forever()
        self._loop.run_until_complete(self._wind_up())
        self._loop.close()

    async def _wind_up(self) -> None:
        for spawned in list(self._tasks):
            spawned.cancel()
        if closing := [asyncio.ensure_future(closer()) for closer in self._closers]:
            await asyncio.wait(closing, timeout=1)
        for _ in range(5):  # some of aiokafka's tasks take a first cancellation as a cue to finish their work
            left = asyncio.all_tasks() - {asyncio.current_task()}
            for task in left:
                task.cancel()
            with suppress(ValueError):
                await asyncio.wait(left, timeout=0.1)
