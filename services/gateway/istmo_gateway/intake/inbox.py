"""The topics of those who publish straight to Kafka. The gateways share the inbox, as one consumer group."""

import asyncio
import datetime as dt
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from faststream.asgi import AsgiFastStream
from faststream.kafka.annotations import KafkaMessage

from istmo_eventlog.kafka.inbox import as_member, broker_on
from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.topics import FOR_A_MONTH, Topic, ensure
from istmo_exact.calendar import PANAMA
from istmo_gateway.intake.signed import take
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.running.logs import logger

PARTITIONS = 4
_LOG_APPEND_TIME = 1


def topics_of(address: Address) -> list[Topic]:
    """The broker stamps each message, so a gateway that was down makes no offer late."""
    stamped = FOR_A_MONTH | {"message.timestamp.type": "LogAppendTime"}
    inbox, receipts = (address.topic("gateway", kind) for kind in ("inbox", "receipts"))
    return [Topic(inbox, PARTITIONS, stamped), Topic(receipts, 1, FOR_A_MONTH)]


class Inbox:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._address, self._settings = gateway, Address.parse(gateway.settings.log), Settings.load()

    async def follow(self) -> None:
        """For ever. After any failure it starts again from the last message that was fully answered."""
        said = ""
        while True:
            link = Link(self._address, self._settings)
            try:
                await asyncio.to_thread(ensure, link, topics_of(self._address))
                link.spawn(self._read(link, asyncio.get_running_loop()))
                while True:
                    await asyncio.sleep(0.2)
                    link.check()
            except Exception as error:
                if said != (said := repr(error)):
                    logger.error("the inbox is not being read", cause=said)
            finally:
                await asyncio.to_thread(link.close)
                self._gateway.inbox_is_read = False
            await asyncio.sleep(1)

    async def _read(self, link: Link, gateway_loop: asyncio.AbstractEventLoop) -> None:
        """A FastStream application on the link's own thread, so that a busy gateway misses no heartbeat."""
        inbox, receipts = topics_of(self._address)
        broker = broker_on(link, "gateway", acks="all", allow_auto_create_topics=False)
        subscriber = broker.subscriber(inbox.name, **as_member(link, self._address.group("gateway")))
        publisher = broker.publisher(receipts.name)

        async def answer(message: KafkaMessage) -> None:
            record: Any = message.raw_message
            taking = asyncio.run_coroutine_threadsafe(take(self._gateway, *_parts(record)), gateway_loop)
            await publisher.publish((await asyncio.wrap_future(taking)).model_dump_json().encode())
            assert subscriber.consumer
            await subscriber.consumer.commit({TopicPartition(record.topic, record.partition): record.offset + 1})

        subscriber(answer)

        async def is_read() -> None:
            self._gateway.inbox_is_read = True

        link.on_close(broker.stop)
        async with AsgiFastStream(broker, after_startup=[is_read], logger=None).start_lifespan_context():
            await asyncio.Event().wait()


def _parts(record: ConsumerRecord) -> tuple[bytes, bytes, str, dt.datetime | None]:
    received = None
    if record.timestamp_type == _LOG_APPEND_TIME:
        received = dt.datetime.fromtimestamp(record.timestamp // 1000, PANAMA).replace(tzinfo=None)
    place = f"{record.topic}/{record.partition}/{record.offset}"
    return record.value or b"", dict(record.headers).get("signature") or b"", place, received
