"""Kafka as any other program sees it, with none of the product's client."""

import asyncio
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient


def servers_of(address):
    return address.split("/")[2]


def topic_of(address, name):
    return f"{address.split('/')[3]}.{name}"


def until(condition, patience_s=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)
    return value


def publish(address, name, *values, partition=0, headers=None, **options):
    async def send():
        async with AIOKafkaProducer(bootstrap_servers=servers_of(address).split(","), acks="all", **options) as sender:
            for value in values:
                await sender.send_and_wait(topic_of(address, name), value, b"key", partition, headers=headers)

    asyncio.run(asyncio.wait_for(send(), 60))


def records(address, name, partition=0):
    """The values of a partition's committed records."""

    async def read():
        place, values = TopicPartition(topic_of(address, name), partition), []
        servers = servers_of(address).split(",")
        async with AIOKafkaConsumer(bootstrap_servers=servers, isolation_level="read_committed") as reader:
            end = (await reader.end_offsets([place]))[place]
            reader.assign([place])
            reader.seek(place, 0)
            while await reader.position(place) < end:
                values += [record.value for record in (await reader.getmany(timeout_ms=50)).get(place, [])]
        return values

    return asyncio.run(asyncio.wait_for(read(), 120))


def administer(address, work):
    """`work` takes aiokafka's admin client."""

    async def connected():
        admin = AIOKafkaAdminClient(bootstrap_servers=servers_of(address).split(","))
        await admin.start()
        try:
            return await work(admin)
        finally:
            await admin.close()

    return asyncio.run(connected())


def delete_market(address):
    def topics():
        return [t for t in administer(address, lambda a: a.list_topics()) if t.startswith(topic_of(address, ""))]

    doomed = topics()
    administer(address, lambda admin: admin.delete_topics(doomed))
    until(lambda: not topics())
