"""Kafka as any other program sees it, with none of the product's client."""

import asyncio
import time
from contextlib import nullcontext

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic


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


def publish(address, name, *values, partition=0, headers=None, timestamp_ms=None, **options):
    async def send():
        async with AIOKafkaProducer(bootstrap_servers=servers_of(address).split(","), acks="all", **options) as sender:
            for value in values:
                await sender.send_and_wait(topic_of(address, name), value, b"key", partition, timestamp_ms, headers)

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


def topics(address):
    return [name for name in administer(address, lambda a: a.list_topics()) if name.startswith(topic_of(address, ""))]


def delete_topics(address, *names):
    doomed = [topic_of(address, name) for name in names]
    administer(address, lambda admin: admin.delete_topics(doomed))
    until(lambda: not set(doomed) & set(topics(address)))


def delete_market(address):
    delete_topics(address, *(name.removeprefix(topic_of(address, "")) for name in topics(address)))


def make_topic(address, name, partitions=1):
    topic = NewTopic(topic_of(address, name), partitions, 1, topic_configs={"retention.ms": "-1"})
    administer(address, lambda admin: admin.create_topics([topic]))
    until(lambda: topic.name in topics(address))


def members(address, service):
    """The ids that Kafka has given to the members of a service's group."""
    (answer,) = administer(address, lambda admin: admin.describe_consumer_groups([topic_of(address, service)]))
    return [member[0] for member in answer.groups[0][-1]]


def replay(address, places):
    """Makes the recorded topics again. Events are written in transactions, under the ids that their writers had."""

    async def write(name, partition, records):
        service, _, kind = name.partition(".")
        identity = topic_of(address, f"{service}.{partition}") if kind == "events" else None
        sender = AIOKafkaProducer(bootstrap_servers=servers_of(address), transactional_id=identity)
        async with sender, sender.transaction() if identity else nullcontext():
            for record in records:
                value, headers = record["value"].encode(), [(k, v.encode()) for k, v in record["headers"]]
                await sender.send(topic_of(address, name), value, None, partition, record["timestamp"], headers)

    for service in {name.partition(".")[0] for name, _ in places}:
        for kind in ("commands", "events", "status"):
            make_topic(address, f"{service}.{kind}", 4 if service == "metering" and kind != "status" else 1)
    for (name, partition), records in places.items():
        asyncio.run(write(name, partition, records))
