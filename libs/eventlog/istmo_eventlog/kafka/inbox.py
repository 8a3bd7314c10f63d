"""A service's commands, consumed with FastStream.

No consumer group holds their offsets: each decision carries the next one, in the same transaction.
"""

import asyncio
import time
from collections import deque
from collections.abc import Mapping
from typing import Any, cast

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from faststream import AckPolicy
from faststream.kafka import KafkaBroker, TopicPartition
from faststream.message import StreamMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from istmo_eventlog.kafka.link import CALL_PATIENCE_S, REQUEST_MS, Link, Lost
from istmo_eventlog.kafka.settings import Settings

RECORDS_HELD = 64


class Inbox:
    def __init__(self, link: Link, resume: Mapping[str, int]) -> None:
        self._link = link
        self._streams = {link.address.partition(stream, "commands"): stream for stream in resume}
        self.queues: dict[str, deque[ConsumerRecord]] = {stream: deque() for stream in resume}
        self.next = dict(resume)
        """For each stream, the offset after the last command taken."""
        self._passed: dict[str, int] = {}
        self._moved = (time.monotonic(), dict(resume))
        if resume:
            link.call(self._start())

    def pop(self, stream: str) -> None:
        self.next[stream] = self.queues[stream].popleft().offset + 1

    def reached(self) -> dict[str, int]:
        """For reporting: `next`, moved past the markers of senders' transactions, which are no commands."""
        return {stream: max(offset, self._passed.get(stream, 0)) for stream, offset in self.next.items()}

    def lag(self) -> dict[str, int]:
        """The commands still to take. A consumer that has stopped fetching them loses the link."""
        if not self._streams:
            return {}
        ends = {self._streams[partition]: end for partition, end in self._link.ends(self._streams).items()}
        self._passed = self._link.call(self._idle_positions())
        reached = self.reached()
        lag = {stream: max(0, end - reached[stream]) for stream, end in ends.items()}
        if not any(lag.values()) or any(self.queues.values()) or self._moved[1] != reached:
            self._moved = (time.monotonic(), reached)
        elif time.monotonic() - self._moved[0] > CALL_PATIENCE_S:
            raise Lost("commands are waiting, and none is being fetched")
        return lag

    async def _idle_positions(self) -> dict[str, int]:
        idle = {partition: stream for partition, stream in self._streams.items() if not self.queues[stream]}
        return {stream: await self._consumer.position(partition) for partition, stream in idle.items()}

    async def _start(self) -> None:
        broker = KafkaBroker(
            self._link.address.servers.split(","),
            request_timeout_ms=REQUEST_MS,
            security=security(self._link.settings),
            consumer_only=True,
            graceful_timeout=0,
            apply_types=False,
            logger=None,
        )
        subscriber = broker.subscriber(
            partitions=[TopicPartition(topic, partition) for topic, partition in self._streams],
            ack_policy=AckPolicy.MANUAL,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            max_partition_fetch_bytes=4 << 20,
            parser=_as_it_is,
            decoder=_record_of,
            no_reply=True,
        )
        subscriber(self._keep)
        self._link.on_close(broker.stop)
        await broker.start()
        self._consumer = cast(AIOKafkaConsumer, subscriber.consumer)
        for partition, stream in self._streams.items():
            self._consumer.seek(partition, self.next[stream])

    async def _keep(self, record: Any) -> None:
        queue = self.queues[self._streams[record.topic, record.partition]]
        queue.append(record)
        self._link.news.set()
        while len(queue) > RECORDS_HELD:
            await asyncio.sleep(0.005)


async def _as_it_is(record: ConsumerRecord) -> StreamMessage[Any]:
    """FastStream's own parser drops a record whose headers are not text, and nothing may vanish."""
    return StreamMessage(raw_message=record, body=b"")


async def _record_of(message: StreamMessage[Any]) -> Any:
    return message.raw_message


def security(settings: Settings) -> BaseSecurity:
    tls = settings.tls()
    if not settings.kafka_sasl:
        return BaseSecurity(ssl_context=tls)
    kinds: dict[str, Any] = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}
    account = (settings.kafka_username, settings.kafka_password.get_secret_value())
    chosen: BaseSecurity = kinds[settings.kafka_sasl](*account, ssl_context=tls, use_ssl=tls is not None)
    return chosen
