"""What the clients of one market in one process share: a link, one follower of the log, and one producer."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from aiokafka import AIOKafkaProducer, TopicPartition

from istmo_eventlog.copies import Copy
from istmo_eventlog.envelope import Manifest, Request, service_of
from istmo_eventlog.kafka import topics
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.group import Group
from istmo_eventlog.kafka.link import CLOUD_EVENT, Link, Lost
from istmo_eventlog.service import Service


class Session:
    """For any thread, and for as long as its link lasts."""

    def __init__(self, link: Link, services: Sequence[Service], copy: Copy) -> None:
        self.link, self._services, self._copy = link, services, copy
        self.streams = [stream for service in services for stream in service.streams]
        self._groups = {service.name: Group(link, service) for service in services}
        self._following, self._in_order = threading.Lock(), asyncio.Lock()
        self._follower: Follower | None = None

    def group(self, stream: str) -> Group:
        return self._groups[service_of(stream)]

    def sync(self) -> None:
        self._follow(Follower.sync)

    def take(self) -> None:
        self._follow(Follower.take)

    def post(self, request: Request) -> None:
        """It does not wait: the proof of delivery is the decision."""
        partition = self.link.address.partition(request.stream, "commands")
        self.link.spawn(self._deliver(self._producer, partition, [request.to_bytes()]))

    def store(self, bodies: Sequence[bytes]) -> int:
        """Keeps a submission's commands for whoever has to finish it. Returns the offset of the first."""
        delivery = self._deliver(self._producer, self.link.address.submissions, bodies)
        return self.link.call(delivery, patience_s=15 + sum(map(len, bodies)) / 1e6)

    def stored(self, manifest: Manifest) -> Iterator[Request]:
        """Until all have been found, or to the end of what Kafka still keeps."""
        left = {f"{manifest.batch}-{n}" for n in range(manifest.size)}
        for record in self.link.records({self.link.address.submissions: manifest.stored_at}):
            if manifest.batch.encode() in record.value[:100] and (request := Request.read(record.value)).id in left:
                left.remove(request.id)
                yield request
            if not left:
                return

    def close(self) -> None:
        self.link.close()
        with self._following:
            self._copy.close()

    def _follow(self, step: Callable[[Follower], None]) -> None:
        """After a failure it may have dropped what it fetched, so no other thread may go on with it."""
        with self._following:
            self.link.check()
            try:
                if self._copy.reopen_if_moved():
                    raise Lost("the local copy was moved, so the log is read again")
                if not self._follower:
                    topics.require(self.link, self.streams, has_copy=bool(self._copy.heads()))
                    self._follower = Follower(self.link, self._copy, self.streams)
                step(self._follower)
            except BaseException as error:
                self.link.fail(error)
                raise

    @cached_property
    def _producer(self) -> AIOKafkaProducer:
        topics.ensure(self.link, topics.topics_of(self.link.address, self._services))
        return self.link.call(self.link.producer(enable_idempotence=True))

    async def _deliver(self, producer: AIOKafkaProducer, place: TopicPartition, bodies: Sequence[bytes]) -> int:
        async with self._in_order:
            sent = [
                await producer.send(place.topic, b, partition=place.partition, headers=[CLOUD_EVENT]) for b in bodies
            ]
        return int((await asyncio.gather(*sent))[0].offset)
