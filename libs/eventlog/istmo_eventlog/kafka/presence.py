"""Instances say each second that they are alive. From that they share out streams, and clients know who is away.

It only decides who tries to write. Who can write is decided by fencing, so a wrong belief here is never a fork.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from pydantic import BaseModel, ValidationError

from istmo_eventlog.kafka.link import Link
from istmo_eventlog.messages import Cut

BEAT_S = 1
BEATS_MISSED = 4


class Beat(BaseModel, frozen=True):
    service: str
    instance: str
    started_ns: int
    state: str
    """starting, running, standby, stalled or stopped."""
    streams: dict[str, int] = {}
    """Those that it writes, each with the offset of the next command that it will take."""
    cut: Cut = {}
    waiting_for: str = ""


class Roster:
    """The live instances of one service, as one of them sees it.

    Another is gone once several of this one's own beats have come back with none of the other's between them.
    No clock is read, so neither a pause nor an outage of Kafka makes an instance think itself alone.
    """

    def __init__(self, instance: str, started_ns: int) -> None:
        self._self = (started_ns, instance)
        self._missed: dict[tuple[int, str], int] = {}

    def hear(self, beat: Beat) -> None:
        who = (beat.started_ns, beat.instance)
        if who == self._self:
            self._missed = {other: n + 1 for other, n in self._missed.items() if n < BEATS_MISSED}
        elif beat.state in ("stopped", "stalled"):
            self._missed = {other: n for other, n in self._missed.items() if other != who}
        else:
            self._missed = self._missed | {who: 0}

    def share(self, streams: Sequence[str]) -> list[str]:
        """Streams are dealt out in turn, to the newest instance first. One that gets none stands by."""
        instances = sorted([self._self, *self._missed], reverse=True)
        return list(streams[instances.index(self._self) :: len(instances)])


class Listener:
    """Hears the beats of some services from now on."""

    def __init__(self, link: Link, services: Sequence[str], hear: Callable[[Beat], None] = lambda beat: None) -> None:
        self.since = time.monotonic()
        self.beats: dict[tuple[str, str], tuple[float, Beat]] = {}
        self._link, self._hear = link, hear
        partitions = [TopicPartition(link.address.topic(service, "status"), 0) for service in services]
        self._consumer: AIOKafkaConsumer = link.call(self._start(link.ends(partitions)))
        link.spawn(self._listen())

    def writer(self, stream: str, within_s: float) -> Beat | None:
        """The last beat of an instance that writes the stream and has been heard of late."""
        recent = [(at, beat) for at, beat in self.beats.values() if time.monotonic() - at < within_s]
        writers = [(at, beat) for at, beat in recent if stream in beat.streams and beat.state != "stalled"]
        return max(writers, key=lambda heard: heard[0])[1] if writers else None

    async def _start(self, ends: dict[TopicPartition, int]) -> AIOKafkaConsumer:
        consumer = await self._link.consumer(fetch_max_wait_ms=2000 * BEAT_S)
        consumer.assign(list(ends))
        for partition, end in ends.items():
            consumer.seek(partition, end)
        return consumer

    async def _listen(self) -> None:
        async for record in self._consumer:
            with suppress(ValidationError):
                beat = Beat.model_validate_json(record.value or b"")
                self.beats = self.beats | {(beat.service, beat.instance): (time.monotonic(), beat)}
                self._hear(beat)


class Announcer:
    def __init__(self, link: Link, beat: Callable[[], Beat]) -> None:
        self._link, self._beat = link, beat
        self._producer: AIOKafkaProducer = link.call(link.producer())
        self._beating = link.spawn(self._keep_beating())

    def say_goodbye(self) -> None:
        self._beating.cancel()
        self._link.call(self._send(self._beat().model_copy(update={"state": "stopped", "streams": {}})), patience_s=2)

    async def _keep_beating(self) -> None:
        while True:
            await self._send(self._beat())
            await asyncio.sleep(BEAT_S)

    async def _send(self, beat: Beat) -> None:
        topic = self._link.address.topic(beat.service, "status")
        await self._producer.send_and_wait(topic, beat.model_dump_json().encode(), partition=0)
