"""A service's FastStream application: a member of the service's consumer group, subscribed to its commands."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import IllegalStateError
from faststream import AckPolicy, ExceptionMiddleware
from faststream.asgi import AsgiFastStream
from faststream.kafka import KafkaBroker
from faststream.kafka.annotations import KafkaMessage
from faststream.kafka.prometheus import KafkaPrometheusMiddleware
from faststream.message import StreamMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512
from prometheus_client import REGISTRY

from istmo_eventlog.kafka.group import Group
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, REQUEST_MS, Link, Lost
from istmo_eventlog.kafka.settings import Settings

BATCH = 64
_NEVER_MS = 2**40
"""FastStream sleeps for as long as a batch's time-out once that has passed."""

Commands = deque[ConsumerRecord]
Share = dict[str, Commands]
"""The streams that the group has given to this instance, each with the commands that it has to decide now."""

_LOGGER = logging.getLogger("istmo-faststream")
_HARMLESS = ("Make sure the topics exist", "no partition assignments", "CancelledError")  # a standby, or a stop
_LOGGER.addFilter(lambda record: not any(words in str(record.msg) for words in _HARMLESS))


def broker_on(link: Link, name: str, **options: Any) -> KafkaBroker:
    """FastStream goes on to the next message when a handler fails. Here that loses the link, so none is passed over."""

    async def halt(error: Exception) -> None:
        link.fail(error)
        await asyncio.Event().wait()

    return KafkaBroker(
        link.address.servers.split(","),
        request_timeout_ms=REQUEST_MS + round(1000 * link.settings.session_s),  # joining waits out a dead member
        security=_security(link.settings),
        middlewares=[
            ExceptionMiddleware({Exception: halt}),
            KafkaPrometheusMiddleware(registry=REGISTRY, app_name=name),
        ],
        parser=_as_it_is,
        decoder=_undecoded,
        graceful_timeout=0,
        logger=_LOGGER,
        **options,
    )


def as_member(link: Link, group: str) -> dict[str, Any]:
    """A subscriber's options. FastStream's and aiokafka's defaults would skip messages, and read aborted ones."""
    session_ms = round(1000 * link.settings.session_s)
    timing = {"session_timeout_ms": session_ms, "rebalance_timeout_ms": session_ms}
    timing |= {"heartbeat_interval_ms": min(500, session_ms // 4), "max_poll_interval_ms": _NEVER_MS}
    reading = {"auto_offset_reset": "earliest", "isolation_level": "read_committed", "ack_policy": AckPolicy.MANUAL}
    return {"group_id": group, "max_partition_fetch_bytes": 4 << 20, "no_reply": True, **timing, **reading}


class Inbox(ConsumerRebalanceListener):  # type: ignore[misc]
    """The subscriber hands each batch to the service's own thread, and returns once all of it is decided."""

    def __init__(self, link: Link, group: Group, service: str, instance: str) -> None:
        self._link, self._group, self._streams, self._taken = link, group, group.streams, asyncio.Event()
        self.share: Share | None = None
        """Another object after each sharing out, and None during one."""
        self._before: tuple[Share | None, dict[str, int]] = (None, {})
        self._moved = time.monotonic()
        broker = broker_on(link, service, client_id=instance, consumer_only=True)
        self._subscriber = broker.subscriber(
            link.address.topic(service, "commands"),
            batch=True,
            max_records=BATCH,
            batch_timeout_ms=_NEVER_MS,
            listener=self,
            **as_member(link, group.name),
        )
        self._subscriber(self._decide)
        link.on_close(broker.stop)
        link.spawn(self._run(AsgiFastStream(broker, lifespan=self._lifespan, logger=_LOGGER)))

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._hand_over(None)

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._hand_over({self._streams[partition]: deque() for partition in sorted(assigned)})

    async def release(self) -> None:
        if not any((self.share or {}).values()):
            self._taken.set()

    def check(self, share: Share | None) -> dict[str, int]:
        """A consumer that has stopped loses the link. Returns the offsets before which it has nothing more to give."""
        positions, ends = self._link.call(self._positions(share)), self._group.ends()
        is_at_rest = share is not None and all(positions.get(stream, -1) >= ends[stream] for stream in share)
        before, self._before = self._before, (share, positions)
        if share is not None and len(self._group.writers()) < len(self._streams) and before[0] is share is self.share:
            raise Lost("the group has left a stream to nobody")  # as it does when its topic was away for a moment
        is_still = before[0] is share and before[1] == positions
        if is_at_rest or not is_still or any((share or {}).values()):
            self._moved = time.monotonic()
        elif time.monotonic() - self._moved > CALL_PATIENCE_S + 2 * self._link.settings.session_s:
            raise Lost("commands are waiting, and none is being fetched" if share else "the group does not admit it")
        return positions if is_still else {}

    async def _positions(self, share: Share | None) -> dict[str, int]:
        consumer, positions = self._subscriber.consumer, {}
        for partition, stream in self._streams.items():
            if consumer and share and share is self.share and stream in share:
                with suppress(IllegalStateError, TimeoutError):  # it is being shared out again
                    positions[stream] = await asyncio.wait_for(consumer.position(partition), 1)
        return positions

    async def _decide(self, message: KafkaMessage) -> None:
        if share := self.share:
            for record in message.raw_message:
                share[self._streams[record.topic, record.partition]].append(record)
            self._taken.clear()
            self._link.wake()
            await self._taken.wait()

    async def _run(self, application: AsgiFastStream) -> None:
        """An instance that is stuck in a decision leaves the group, so that another takes its streams."""
        async with application.start_lifespan_context():
            while not self._link.is_stalled:
                await asyncio.sleep(0.5)

    @asynccontextmanager
    async def _lifespan(self) -> AsyncIterator[None]:
        yield
        self._hand_over(None)

    def _hand_over(self, share: Share | None) -> None:
        self.share = share
        self._taken.set()
        self._link.wake()


async def _as_it_is(raw: Any) -> StreamMessage[Any]:
    """FastStream's own parser drops a message whose headers are not text, and nothing may vanish."""
    body: Any = (raw.value or b"") if isinstance(raw, ConsumerRecord) else [record.value or b"" for record in raw]
    return StreamMessage(raw_message=raw, body=body)


async def _undecoded(message: StreamMessage[Any]) -> Any:
    """What cannot be read must be answered too, so reading is the handler's."""
    return None


def _security(settings: Settings) -> BaseSecurity:
    tls = settings.tls()
    if not settings.kafka_sasl:
        return BaseSecurity(ssl_context=tls)
    kinds: dict[str, Any] = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}
    account = (settings.kafka_username, settings.kafka_password.get_secret_value())
    chosen: BaseSecurity = kinds[settings.kafka_sasl](*account, ssl_context=tls, use_ssl=tls is not None)
    return chosen
