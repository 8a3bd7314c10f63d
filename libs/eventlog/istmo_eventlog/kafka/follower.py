"""Keeps a copy up with the streams in Kafka.

A decision enters the copy whole, linked to the hash before it, and only after everything that it was decided on.
So the copy always shows a state that the market could have been in, however the partitions interleave.
Nothing is added to a stream's copy until Kafka has shown the copy's last entry.
"""

import hashlib
import logging
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition
from pydantic_core import from_json

from istmo_eventlog.archive import Damaged, broken_link
from istmo_eventlog.copies import Copy
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, Link, Lost, history_is_lost
from istmo_eventlog.messages import Cut, Unreadable
from istmo_eventlog.store import Head
from istmo_language.phrases import Phrase

BUFFER_BYTES = 8 << 20


class Moved(Lost):
    """A stream's last entry is not at its mark. It may be elsewhere, as after a restore."""


class _Decision(NamedTuple):
    entries: list[Entry]
    cut: Cut
    offset: int


@dataclass
class _Feed:
    partition: TopicPartition
    expected: Head | None
    """The copy's last entry, until Kafka has shown it."""
    mark: int | None
    """Where it should be. With none, the whole partition is searched."""
    position: int
    first_end: int
    fetched: list[ConsumerRecord] = field(default_factory=list)
    begun: list[Entry] = field(default_factory=list)
    held: deque[_Decision] = field(default_factory=deque)


class Follower:
    def __init__(self, link: Link, copy: Copy, streams: Sequence[str]) -> None:
        self._link, self.copy, copy.streams = link, copy, streams
        heads, partitions = copy.marked_heads(), {stream: link.address.partition(stream) for stream in streams}
        ends, self._feeds = link.ends(partitions.values(), committed=False), dict[str, _Feed]()
        for (topic, number), first in link.call(link.asker(committed=False).beginning_offsets([*ends])).items():
            if first:
                raise history_is_lost(Phrase("kafka.begins_late", partition=number, topic=topic, offset=first))
        for stream, partition in partitions.items():
            head, mark = heads.get(stream, (None, None))
            self._feeds[stream] = _Feed(partition, head, mark, mark or 0, ends[partition])
            self._check_shown(stream)
        starts = {feed.partition: feed.position for feed in self._feeds.values()}
        self._consumer = link.call(link.reader(starts, auto_offset_reset="none", max_partition_fetch_bytes=2 << 20))
        link.spawn(self._pump())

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
                raise self._why_stuck(held)
            self._link.wait(0.02)  # a transaction's marker moves a position on, and wakes nobody

    def take(self) -> None:
        """Takes in what has come, without waiting."""
        fetched = self._link.call(self._drain())
        if any(records for records, _ in fetched.values()) or any(feed.held for feed in self._feeds.values()):
            marks = self.copy.marks()
            for stream, (records, _) in fetched.items():
                for record in records:
                    self._read(stream, record, marks.get(stream, -1))
            self._admit()
            if any(feed.fetched and not feed.held for feed in self._feeds.values()):
                self._link.wake()
        for stream, (_, position) in fetched.items():
            self._feeds[stream].position = position
            self._check_shown(stream)

    def _check_shown(self, stream: str) -> None:
        feed = self._feeds[stream]
        ref = feed.expected and f"{stream}#{feed.expected.seq}"
        if ref and feed.mark is not None and not feed.position <= feed.mark < feed.first_end:
            self.copy.unmark(stream)
            raise Moved(f"{ref} is not where it was, so {feed.partition.topic} is read again")
        if ref and feed.position >= feed.first_end:
            raise history_is_lost(Phrase("kafka.copy_ahead", path=str(self.copy.path), ref=ref))

    def _why_stuck(self, held: list[_Decision]) -> Exception:
        ends = self._link.ends((feed.partition for feed in self._feeds.values()), committed=False)
        short = [feed for feed in self._feeds.values() if not feed.held and feed.position < ends[feed.partition]]
        if held and not short:
            return history_is_lost(Phrase("kafka.cut_not_held", ref=held[0].entries[-1].ref))
        for (topic, number), at in self._link.ends(feed.partition for feed in short).items():
            if at < ends[topic, number]:
                return Lost(f"a transaction is left open at offset {at} of partition {number} of {topic}")
        return Lost("reading the events has stopped short of their end")

    def _read(self, stream: str, record: ConsumerRecord, mark: int) -> None:
        feed, body = self._feeds[stream], record.value or b""
        if feed.expected:
            if feed.mark in (None, record.offset) and hashlib.sha256(body).hexdigest() == feed.expected.hash:
                feed.expected = None
                if mark < record.offset:
                    with self.copy.transaction():
                        self.copy.mark(stream, max(record.offset, self.copy.marks().get(stream, -1)))
        elif record.offset <= mark:  # this process wrote it, or another has copied it
            feed.begun.clear()
        else:
            try:
                feed.begun.append(entry := Entry.read(body))
            except Unreadable:  # the chain proves that it is no part of the stream
                logging.getLogger("istmo").warning("Passed over %s at %d: not an event", record.topic, record.offset)
                return
            if entry.name == "Decided":  # read loosely, since a later release may have added to it
                feed.held.append(_Decision(feed.begun, from_json(entry.data)["cut"], record.offset))
                feed.begun = []

    def _admit(self) -> None:
        if not any(feed.held for feed in self._feeds.values()):
            return
        with self.copy.transaction():
            fault = self._append_ready()
        if fault:
            raise Damaged(Phrase("kafka.log_damaged", fault=fault))

    def _append_ready(self) -> str | None:
        """Returns the fault in a chain, if it meets one."""
        marks, heads = self.copy.marks(), dict.fromkeys(self._feeds, Head()) | self.copy.heads()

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
                    self.copy.append(entries)
                    self.copy.mark(stream, offset)
        return None

    async def _pump(self) -> None:
        feeds = {feed.partition: feed for feed in self._feeds.values()}
        while True:
            for partition, records in (await self._consumer.getmany(timeout_ms=60_000)).items():
                feeds[partition].fetched += records
                if sum(record.serialized_value_size for record in feeds[partition].fetched) > BUFFER_BYTES:
                    self._consumer.pause(partition)
                self._link.wake()

    async def _drain(self) -> dict[str, tuple[list[ConsumerRecord], int]]:
        """The records of each stream that is not waiting for another, and the position after them."""
        drained = {}
        for stream, feed in self._feeds.items():
            if not feed.held:
                drained[stream] = (feed.fetched, await self._consumer.position(feed.partition))
                feed.fetched = []
                self._consumer.resume(feed.partition)
        return drained
