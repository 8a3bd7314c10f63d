"""Makes a market's topics, and finds those that have lost history or could lose it."""

import logging
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError

from istmo_eventlog.kafka.link import Link, Lost, history_is_lost, refused
from istmo_eventlog.kafka.settings import Address
from istmo_eventlog.log import Unavailable
from istmo_eventlog.service import Service
from istmo_language.phrases import Phrase

KEEPS_HISTORY = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "unclean.leader.election.enable": "false",
}
# The broker unpacks whatever a sender compressed, so that no codec that a service lacks can block its commands.
_COMMANDS = KEEPS_HISTORY | {"compression.type": "uncompressed"}
FOR_A_MONTH = {"retention.ms": str(30 * 86_400_000), "compression.type": "uncompressed"}
SPREAD_S = 2
"""How long brokers are given to learn of a new topic."""


class Topic(NamedTuple):
    name: str
    partitions: int
    config: dict[str, str]


def topics_of(address: Address, services: Sequence[Service]) -> list[Topic]:
    kinds = (("events", KEEPS_HISTORY), ("commands", _COMMANDS))
    own = [Topic(address.topic(s.name, kind), s.partitions, config) for s in services for kind, config in kinds]
    return [*own, Topic(address.submissions.topic, 1, FOR_A_MONTH)]


def require(link: Link, streams: Iterable[str], has_copy: bool = False) -> None:
    """For a reader, who makes nothing."""
    wanted = {link.address.partition(stream).topic for stream in streams}
    if missing := _missing(link, wanted):
        if has_copy or missing != wanted:
            raise history_is_lost(Phrase("kafka.topic_gone", topic=min(missing)))
        raise Unavailable(Phrase("kafka.no_market", market=link.address.market, servers=link.address.servers))


def ensure(link: Link, topics: Sequence[Topic], has_copy: bool = False) -> None:
    """Makes those that are missing. Events are never begun again in a market that anything shows to have had some."""
    found = _described(link)
    events = {topic.name for topic in topics if topic.name.endswith(".events")}
    kept = [TopicPartition(name, at["partition"]) for name in events & found.keys() for at in found[name]]
    if missing := [topic for topic in topics if topic.name not in found]:
        if has_copy or (kept and any(link.ends(kept, committed=False).values())):
            if gone := _missing(link, events):
                raise history_is_lost(Phrase("kafka.topic_gone", topic=min(gone)))
            for name in _missing(link, {topic.name for topic in missing if topic.config == _COMMANDS}):
                logging.getLogger("istmo").warning("%s", Phrase("kafka.commands_gone", topic=name))
        copies = link.settings.kafka_replication or min(3, _brokers(link))
        quorum = {"min.insync.replicas": str(copies // 2 + 1)}
        new = [NewTopic(name, count, copies, topic_configs=config | quorum) for name, count, config in missing]
        for name, code, *detail in link.call(link.admin.create_topics(new), patience_s=60).topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                raise refused(name, code, *detail)
        if _missing(link, {topic.name for topic in missing}):
            raise Lost("the brokers do not all know the market's topics yet")


def are_there(link: Link, topics: Sequence[Topic]) -> bool:
    return {topic.name for topic in topics} <= _described(link).keys()


def first_release_runs(link: Link, service: str) -> bool:
    """It joins no group, and would fence this one in turn for ever. It says each second that it is there."""
    if (topic := link.address.topic(service, "status")) not in _described(link):
        return False
    lately = {TopicPartition(topic, 0): round(1000 * time.time()) - 5000}
    return any(link.call(link.asker().offsets_for_times(lately)).values())


def inspect(link: Link, topics: Sequence[Topic]) -> tuple[list[Phrase], list[Phrase]]:
    """What could lose history in time, and what has too few copies for this cluster."""
    names = dict.fromkeys([*KEEPS_HISTORY, "min.insync.replicas"])
    asked = [ConfigResource(ConfigResourceType.TOPIC, topic.name, names) for topic in topics]
    (response,), found = link.call(link.admin.describe_configs(asked)), _described(link)
    wanted = min(3, max(_brokers(link), link.address.servers.count(",") + 1))
    by_name, faults, weak = {topic.name: topic for topic in topics}, [], []
    for code, _, _, name, entries in response.resources:
        if code or not found.get(name):
            raise refused(name, code) if code else Lost(f"the brokers do not all know {name} yet")
        config, topic = {entry[0]: entry[1] for entry in entries}, by_name[name]
        if KEEPS_HISTORY.items() <= topic.config.items():
            wrong = [(f"{key}={config[key]}", value) for key, value in KEEPS_HISTORY.items() if config[key] != value]
            faults += [Phrase("kafka.wrong_setting", topic=name, has=has, needs=needs) for has, needs in wrong]
        if len(found[name]) != topic.partitions:
            faults.append(Phrase("kafka.wrong_partitions", topic=name, has=len(found[name]), needs=topic.partitions))
        copies, quorum = min(len(at["replicas"]) for at in found[name]), int(config["min.insync.replicas"])
        if copies < wanted or quorum <= copies // 2:
            weak.append(Phrase("kafka.weak_topic", topic=name, copies=copies, quorum=quorum, wanted=wanted))
    return faults, weak


def _described(link: Link) -> dict[str, list[dict[str, Any]]]:
    """Asking for all topics, unlike asking for one, never makes a broker create it with its own defaults."""
    return {topic["topic"]: topic["partitions"] for topic in link.call(link.admin.describe_topics())}


def _missing(link: Link, names: set[str]) -> set[str]:
    deadline = time.monotonic() + SPREAD_S
    while (missing := names - _described(link).keys()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return missing


def _brokers(link: Link) -> int:
    return len(link.call(link.admin.describe_cluster())["brokers"])
