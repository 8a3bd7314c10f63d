"""Keeps a copy up with the streams in Kafka.

A decision enters the copy whole, linked to the hash before it, and only after everything that it was decided on.
So the copy always shows a state that the market could have been in, however the partitions interleave.
"""

import hashlib
import logging
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from aiokafka import ConsumerRecord, TopicPartition

from istmo_eventlog.archive import Damaged, broken_link
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.copy import Copy
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, Link, Lost
from istmo_eventlog.messages import Cut, Decided, Unreadable
from istmo_eventlog.store import Head

RESUME = "istmo-resume"
"""A header of what a service writes: empty, but on a transaction's last record the offset of its next command."""

BUFFER_BYTES = 32 << 20


class Stale(Lost):
    """The copy was not of this log, and has been emptied."""


class _Decision(NamedTuple):
    entries: list[Entry]
    cut: Cut
    offset: int


@dataclass
class _Feed:
    partition: TopicPartition
    position: int
    expected: str | None
    """The hash of the copy's last entry, until Kafka has shown the same at `position`."""
    resume: int = 0
    fetched: list[ConsumerRecord] = field(default_factory=list)
    begun: list[Entry] = field(default_factory=list)
    held: deque[_Decision] = field(default_factory=deque)


class Follower:
    def __init__(self, link: Link, copy: Copy, streams: Sequence[str]) -> None:
        self._link, self._copy = link, copy
        marks = copy.marked_heads()
        self._feeds = {s: _Feed(link.address.partition(s), *marks.get(s, (0, None))) for s in streams}
        self._from_start = not marks
        partitions = [feed.partition for feed in self._feeds.values()]
        for (topic, number), first in link.beginnings(partitions).items():
            if first:
                raise Damaged(f"history is lost: partition {number} of {topic} begins at offset {first}")
        if marks:
            ends = link.ends(partitions, committed=False)
            if any(feed.expected and ends[feed.partition] <= feed.position for feed in self._feeds.values()):
                raise self._stale()
        link.call(self._start())
        link.spawn(self._pump())

    def resume(self, stream: str) -> int:
        return self._feeds[stream].resume

    def sync(self, to_write: Collection[str] = ()) -> None:
        """Takes in all that is committed now. For streams `to_write` it also waits out any open transaction."""
        feeds = self._feeds.values()
        ends = self._link.ends(feed.partition for feed in feeds)
        if any(ends[feed.partition] < feed.position and not feed.expected for feed in feeds):
            raise Lost("a topic is shorter than it was")
        if to_write:
            ends |= self._link.ends((self._feeds[stream].partition for stream in to_write), committed=False)
        moved, positions = time.monotonic(), None
        while True:
            self.take()
            behind = [feed for feed in feeds if feed.expected or feed.position < ends[feed.partition]]
            held = [feed.held[0] for feed in feeds if feed.held and feed.held[0].offset < ends[feed.partition]]
            if not behind and not held:
                return
            if positions != (positions := [feed.position for feed in feeds]):
                moved = time.monotonic()
            elif time.monotonic() - moved > CALL_PATIENCE_S:
                if held:
                    raise Lost(f"{held[0].entries[-1].ref} was decided on events that cannot be read")
                raise Lost(f"reading {behind[0].partition.topic} has stopped short of its end")
            self._link.wait(0.02)  # a transaction's marker moves a position on, and wakes nobody

    def take(self) -> None:
        """Takes in what has come, without waiting."""
        fetched = self._link.call(self._drain())
        if any(records for records, _ in fetched.values()) or any(feed.held for feed in self._feeds.values()):
            marks = self._copy.marks()
            for stream, (records, _) in fetched.items():
                for record in records:
                    self._read(stream, record, marks.get(stream, -1))
            self._admit()
            if any(feed.fetched and not feed.held for feed in self._feeds.values()):
                self._link.news.set()
        for stream, (_, position) in fetched.items():
            feed = self._feeds[stream]
            if feed.expected and position > feed.position:
                raise self._stale()
            feed.position = position

    def _read(self, stream: str, record: ConsumerRecord, mark: int) -> None:
        feed, body = self._feeds[stream], record.value or b""
        if feed.expected:
            if (record.offset, hashlib.sha256(body).hexdigest()) != (feed.position, feed.expected):
                raise self._stale()
            feed.expected = None
        if (resume := dict(record.headers).get(RESUME)) and resume.isdigit():
            feed.resume = int(resume)
        if record.offset <= mark:  # this process wrote it, or another has copied it
            feed.begun.clear()
            return
        try:
            entry = Entry.read(body)
            closing = cast(Decided, entry.message()) if entry.name == "Decided" else None
        except Unreadable:  # the chain proves that it is no part of the stream
            logging.getLogger("istmo").warning("Passed over offset %d of %s: not an event", record.offset, record.topic)
            return
        feed.begun.append(entry)
        if closing:
            feed.held.append(_Decision(feed.begun, closing.cut, record.offset))
            feed.begun = []

    def _admit(self) -> None:
        if not any(feed.held for feed in self._feeds.values()):
            return
        with self._copy.transaction():
            fault = self._append_ready()
        if fault:
            raise Damaged(f"the log in Kafka is damaged: {fault}") if self._from_start else self._stale()

    def _append_ready(self) -> str | None:
        """Returns the fault in a chain, if it meets one."""
        marks, heads = self._copy.marks(), dict.fromkeys(self._feeds, Head()) | self._copy.heads()

        def ready(stream: str, cut: Cut) -> bool:
            return all(heads[other].seq >= seq for other, seq in cut.items() if other in heads and other != stream)

        while turns := [(s, feed.held) for s, feed in self._feeds.items() if feed.held and ready(s, feed.held[0].cut)]:
            for stream, held in turns:
                entries, _, offset = held.popleft()
                if offset > marks.get(stream, -1):
                    for entry in entries:
                        if entry.stream != stream:
                            return f"{entry.ref} is in the partition of {stream}"
                        if fault := broken_link(heads[stream], entry):
                            return fault
                        heads[stream] = Head(entry.seq, entry.hash)
                    self._copy.append(entries)
                    self._copy.mark(stream, offset)
        return None

    def _stale(self) -> Stale:
        self._copy.wipe()
        return Stale("the local copy is not of this log, so it is read again")

    async def _start(self) -> None:
        self._consumer = await self._link.consumer(
            isolation_level="read_committed", auto_offset_reset="none", max_partition_fetch_bytes=4 << 20
        )
        self._consumer.assign([feed.partition for feed in self._feeds.values()])
        for feed in self._feeds.values():
            self._consumer.seek(feed.partition, feed.position)

    async def _pump(self) -> None:
        feeds = {feed.partition: feed for feed in self._feeds.values()}
        while True:
            for partition, records in (await self._consumer.getmany(timeout_ms=60_000)).items():
                feeds[partition].fetched += records
                if sum(record.serialized_value_size for record in feeds[partition].fetched) > BUFFER_BYTES:
                    self._consumer.pause(partition)
                self._link.news.set()

    async def _drain(self) -> dict[str, tuple[list[ConsumerRecord], int]]:
        """The records of each stream that is not waiting for another, and the position after them."""
        drained = {}
        for stream, feed in self._feeds.items():
            if not feed.held:
                drained[stream] = (feed.fetched, await self._consumer.position(feed.partition))
                feed.fetched = []
                self._consumer.resume(feed.partition)
        return drained
