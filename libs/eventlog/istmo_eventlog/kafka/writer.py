"""Writes entries in Kafka transactions. Making a writer fences every earlier one of its name."""

import asyncio
import time
from collections.abc import Sequence

from istmo_eventlog.envelope import Entry, service_of
from istmo_eventlog.kafka.group import Progress
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, CLOUD_EVENT, Link, Lost

_SLOWEST_BYTES_PER_S = 1_000_000


class Writer:
    def __init__(self, link: Link, name: str, transaction_s: int = 120) -> None:
        self.link, self._open = link, False
        identity = f"{link.address.market}.{name}"
        making = link.producer(transactional_id=identity, transaction_timeout_ms=transaction_s * 1000)
        self._producer = link.call(making, patience_s=2 * CALL_PATIENCE_S)

    def write(self, entries: Sequence[Entry]) -> int:
        """Returns the offset of the last. No reader sees them until `commit`."""
        self._begin()
        patience_s = CALL_PATIENCE_S + sum(len(entry.body) for entry in entries) / _SLOWEST_BYTES_PER_S
        return self.link.call(self._write(entries), patience_s)

    def record(self, stream: str, progress: Progress) -> None:
        """Commits the group's offset in this same transaction."""
        address = self.link.address
        offsets = {address.partition(stream, "commands"): progress.to_commit()}
        self._begin()
        self.link.call(self._producer.send_offsets_to_transaction(offsets, address.group(service_of(stream))))

    def commit(self) -> None:
        """If it raises, the transaction may have gone either way: only reading the log tells."""
        if self._open:
            self.link.call(self._producer.commit_transaction())
            self._open = False

    def abort(self) -> None:
        if self._open:
            self.link.call(self._producer.abort_transaction())
            self._open = False

    def await_shown(self, stream: str, offset: int) -> None:
        """Until readers can see what was committed, so that nothing is decided on what they might never see."""
        partition, deadline = self.link.address.partition(stream), time.monotonic() + CALL_PATIENCE_S
        while self.link.ends([partition])[partition] <= offset:
            if time.monotonic() > deadline:
                raise Lost(f"a commit to {partition.topic} was acknowledged, and is not shown to readers")
            time.sleep(0.002)

    def close(self) -> None:
        self.link.call(self._producer.stop())

    def _begin(self) -> None:
        if not self._open:
            self.link.call(self._producer.begin_transaction())
            self._open = True

    async def _write(self, entries: Sequence[Entry]) -> int:
        sent = []
        for entry in entries:
            topic, partition = self.link.address.partition(entry.stream)
            sent.append(await self._producer.send(topic, entry.body, partition=partition, headers=[CLOUD_EVENT]))
        # aiokafka would commit a transaction of which a record had failed, so each one's fate is awaited.
        return int((await asyncio.gather(*sent))[-1].offset)
