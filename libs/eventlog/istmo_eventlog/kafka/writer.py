"""Writes entries in Kafka transactions. Making a writer fences every earlier one of its name."""

import asyncio
import time
from collections.abc import Sequence

from aiokafka import TopicPartition

from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.follower import RESUME
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, CLOUD_EVENT, Link, Lost

_SLOWEST_BYTES_PER_S = 1_000_000


class Writer:
    def __init__(self, link: Link, name: str, transaction_s: int = 120) -> None:
        self._link, self._open = link, False
        identity = f"{link.address.market}.{name}"
        making = link.producer(transactional_id=identity, transaction_timeout_ms=transaction_s * 1000)
        self._producer = link.call(making, patience_s=2 * CALL_PATIENCE_S)

    def write(self, entries: Sequence[Entry], resume: int | None = None) -> int:
        """Returns the offset of the last. No reader sees them until `commit`."""
        patience_s = CALL_PATIENCE_S + sum(len(entry.body) for entry in entries) / _SLOWEST_BYTES_PER_S
        return self._link.call(self._write(entries, resume), patience_s)

    def commit(self) -> None:
        """If it raises, the transaction may have gone either way: only reading the log tells."""
        if self._open:
            self._link.call(self._producer.commit_transaction())
            self._open = False

    def abort(self) -> None:
        if self._open:
            self._link.call(self._producer.abort_transaction())
            self._open = False

    def await_shown(self, stream: str, offset: int) -> None:
        """Until readers can see what was committed, so that nothing is decided on what they might never see."""
        partition, deadline = self._link.address.partition(stream), time.monotonic() + CALL_PATIENCE_S
        while self._link.ends([partition])[partition] <= offset:
            if time.monotonic() > deadline:
                raise Lost(f"a commit to {partition.topic} was acknowledged, and is not shown to readers")
            time.sleep(0.002)

    def close_hanging(self, partition: TopicPartition) -> None:
        """Ends a transaction of an earlier writer whose marker a dying broker lost, which would block every reader.

        This writer has that one's producer id, so its marker stands for the lost one: a commit if all was written.
        """
        end = self._link.ends([partition], committed=False)[partition]
        if self._link.ends([partition])[partition] < end:
            self._link.call(self._close_hanging(partition, end - 1))

    async def _close_hanging(self, partition: TopicPartition, last: int) -> None:
        reader = await self._link.consumer()
        reader.assign([partition])
        reader.seek(partition, last)
        records = (await reader.getmany(timeout_ms=2000)).get(partition, [])
        await reader.stop()
        if records and RESUME in (headers := dict(records[0].headers)):
            await self._producer.begin_transaction()
            self._producer._txn_manager.maybe_add_partition_to_txn(partition)  # no public call does it with no record
            await (self._producer.commit_transaction if headers[RESUME] else self._producer.abort_transaction)()

    async def _write(self, entries: Sequence[Entry], resume: int | None) -> int:
        if not self._open:
            await self._producer.begin_transaction()
            self._open = True
        sent = []
        for entry in entries:
            topic, partition = self._link.address.partition(entry.stream)
            headers = [CLOUD_EVENT]
            if resume is not None:
                headers.append((RESUME, str(resume).encode() if entry is entries[-1] else b""))
            sent.append(await self._producer.send(topic, entry.body, partition=partition, headers=headers))
        # aiokafka would commit a transaction of which a record had failed, so each one's fate is awaited.
        return int((await asyncio.gather(*sent))[-1].offset)
