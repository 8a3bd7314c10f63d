"""Makes a market's topics, and finds those that would lose history."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code

from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address
from istmo_eventlog.log import Unavailable
from istmo_eventlog.service import Service

KEEPS_HISTORY = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "unclean.leader.election.enable": "false",
}
# The broker unpacks whatever a sender compressed, so that no codec that a service lacks can block its commands.
_COMMANDS = KEEPS_HISTORY | {"compression.type": "uncompressed"}
_STATUS = {"retention.ms": "600000", "segment.ms": "600000", "compression.type": "uncompressed"}


class Topic(NamedTuple):
    name: str
    partitions: int
    config: dict[str, str]


def topics_of(address: Address, services: Sequence[Service]) -> list[Topic]:
    return [
        topic
        for service in services
        for topic in (
            Topic(address.topic(service.name, "events"), service.partitions, KEEPS_HISTORY),
            Topic(address.topic(service.name, "commands"), service.partitions, _COMMANDS),
            Topic(address.topic(service.name, "status"), 1, _STATUS),
        )
    ]


def ensure(link: Link, topics: Sequence[Topic], create: bool = True) -> list[str]:
    """Makes those that are missing, and returns what is wrong with the others.

    With `create` off, at least one must be there already.
    """
    return link.call(_ensure(link, topics, create), patience_s=60)


async def _ensure(link: Link, topics: Sequence[Topic], create: bool) -> list[str]:
    admin = AIOKafkaAdminClient(**link.options)
    try:
        await admin.start()
        found = await _configs(admin, topics)
        if not found and not create:
            where = f"{link.address.market} on {link.address.servers}"
            raise Unavailable(f"there is no market {where}; start its services with `istmo run`")
        if missing := [topic for topic in topics if topic.name not in found]:
            await _create(admin, missing, link.settings.kafka_replication)
            while len(found := await _configs(admin, topics)) < len(topics):
                await asyncio.sleep(0.05)
        described = await admin.describe_topics([topic.name for topic in topics])
    finally:
        await admin.close()
    counts = {topic["topic"]: len(topic["partitions"]) for topic in described}
    if not all(counts.values()):
        raise Lost("the brokers do not all know the market's topics yet")
    faults = [
        f"{topic.name} has {name}={found[topic.name][name]}, and needs {value}"
        for topic in topics
        if KEEPS_HISTORY.items() <= topic.config.items()
        for name, value in KEEPS_HISTORY.items()
        if found[topic.name][name] != value
    ]
    wrong = [topic for topic in topics if counts[topic.name] != topic.partitions]
    return faults + [f"{name} has {counts[name]} partitions, and needs {count}" for name, count, _ in wrong]


async def _configs(admin: AIOKafkaAdminClient, topics: Sequence[Topic]) -> dict[str, dict[str, str]]:
    """Unlike a request for metadata, this never makes a broker create a topic with its own defaults."""
    asked = [ConfigResource(ConfigResourceType.TOPIC, topic.name, dict.fromkeys(KEEPS_HISTORY)) for topic in topics]
    (response,) = await admin.describe_configs(asked)
    found = {}
    for code, _, _, name, entries in response.resources:
        if not code:
            found[name] = {entry[0]: entry[1] for entry in entries}
        elif code != UnknownTopicOrPartitionError.errno:
            raise _refused(f"describe {name}", code)
    return found


async def _create(admin: AIOKafkaAdminClient, topics: Sequence[Topic], copies: int | None) -> None:
    copies = copies or min(3, len((await admin.describe_cluster())["brokers"]))
    quorum = {"min.insync.replicas": str(copies // 2 + 1)}
    response = await admin.create_topics(
        [NewTopic(name, partitions, copies, topic_configs=config | quorum) for name, partitions, config in topics]
    )
    for name, code, *detail in response.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            raise _refused(f"create {name}", code, *detail)


def _refused(what: str, code: int, detail: str | None = None) -> Exception:
    error = for_code(code)
    return (Lost if error.retriable else Unavailable)(f"Kafka would not {what}: {detail or error.__name__}")
