"""The topics of those who publish straight to Kafka. The gateways share the inbox, as one consumer group."""

import asyncio
import datetime as dt
from contextlib import AsyncExitStack, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.topics import Topic, ensure
from istmo_exact.calendar import PANAMA
from istmo_gateway.intake.signed import take
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.running.logs import logger

PARTITIONS = 4
_LOG_APPEND_TIME = 1
_KEPT = {"retention.ms": str(30 * 86_400_000), "compression.type": "uncompressed"}


class Inbox:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._address, self._settings = gateway, Address.parse(gateway.settings.log), Settings.load()
        self._topic, self._receipts = (f"{self._address.market}.gateway.{name}" for name in ("inbox", "receipts"))

    async def follow(self) -> None:
        """For ever. After any failure it starts again from the last message that was fully answered."""
        said = ""
        while True:
            try:
                await asyncio.to_thread(self._make_topics)
                await self._read()
            except Exception as error:
                self._gateway.inbox_is_read = False
                if said != (said := repr(error)):
                    logger.error("the inbox is not being read", cause=said)
                await asyncio.sleep(1)

    def _make_topics(self) -> None:
        """The broker stamps each message, so a gateway that was down makes no offer late."""
        inbox = Topic(self._topic, PARTITIONS, _KEPT | {"message.timestamp.type": "LogAppendTime"})
        with Link(self._address, self._settings) as link:
            ensure(link, [inbox, Topic(self._receipts, 1, _KEPT)])

    async def _read(self) -> None:
        options = self._settings.client_options(self._address)
        producer = AIOKafkaProducer(**options, acks="all")
        consumer = AIOKafkaConsumer(
            self._topic,
            **options,
            group_id=f"{self._address.market}.gateway",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            heartbeat_interval_ms=1000,
        )
        async with AsyncExitStack() as clients:
            for client in (producer, consumer):
                clients.push_async_callback(_stop, client)
                await client.start()
            self._gateway.inbox_is_read = True
            async for record in consumer:
                answer = await take(self._gateway, *_parts(record))
                await producer.send_and_wait(self._receipts, answer.model_dump_json().encode())
                await consumer.commit({TopicPartition(record.topic, record.partition): record.offset + 1})


def _parts(record: ConsumerRecord) -> tuple[bytes, bytes, str, dt.datetime | None]:
    received = None
    if record.timestamp_type == _LOG_APPEND_TIME:
        received = dt.datetime.fromtimestamp(record.timestamp // 1000, PANAMA).replace(tzinfo=None)
    place = f"{record.topic}/{record.partition}/{record.offset}"
    return record.value or b"", dict(record.headers).get("signature") or b"", place, received


async def _stop(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    with suppress(Exception):
        await asyncio.wait_for(client.stop(), 3)
