"""Writes entries in Kafka transactions. Making a writer fences every earlier one of its name."""

import asyncio
from collections.abc import Sequence

from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.follower import RESUME
from istmo_eventlog.kafka.link import CALL_PATIENCE_S, CLOUD_EVENT, Link

_SLOWEST_BYTES_PER_S = 1_000_000


class Writer:
    def __init__(self, link: Link, name: str, transaction_s: int = 120) -> None:
        self._link, self._open = link, False
        identity = f"{link.address.market}.{name}"
        making = link.producer(transactional_id=identity, transaction_timeout_ms=transaction_s * 1000)
        self._producer = link.call(making, patience_s=2 * CALL_PATIENCE_S)

    def write(self, entries: Sequence[Entry], resume: int = 0) -> int:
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

    async def _write(self, entries: Sequence[Entry], resume: int) -> int:
        if not self._open:
            await self._producer.begin_transaction()
            self._open = True
        closing = [CLOUD_EVENT, (RESUME, str(resume).encode())]
        sent = []
        for entry in entries:
            topic, partition = self._link.address.partition(entry.stream)
            headers = closing if entry.name == "Decided" else [CLOUD_EVENT]
            sent.append(await self._producer.send(topic, entry.body, partition=partition, headers=headers))
        # aiokafka would commit a transaction of which a record had failed, so each one's fate is awaited.
        return int((await asyncio.gather(*sent))[-1].offset)
