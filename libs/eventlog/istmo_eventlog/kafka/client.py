"""The log on Kafka, for those who send commands and read events. The services run elsewhere."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice
from typing import TypeVar

from aiokafka import AIOKafkaProducer

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES, Entry, Request
from istmo_eventlog.kafka.copy import Copy
from istmo_eventlog.kafka.follower import Follower, Stale
from istmo_eventlog.kafka.link import CLOUD_EVENT, Link, Lost
from istmo_eventlog.kafka.presence import Listener
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.topics import ensure, topics_of
from istmo_eventlog.kafka.waiting import SILENCE_S, Wait
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import CATALOGUE, Command
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Outcome, Runtime, TooLarge
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.status import StreamStatus, unanswered
from istmo_eventlog.submissions import Unfinished

T = TypeVar("T")

FIRST_CONTACT_S = 5
RESTORE_S = 900
"""The longest transaction that a broker allows by default."""


class _Session:
    """What a client holds for as long as its link lasts."""

    def __init__(self, link: Link, runtime: Runtime, copy: Copy, create: bool) -> None:
        self.link, self._services = link, runtime.services
        ensure(link, topics_of(link.address, runtime.services), create)
        self.follower = Follower(link, copy, runtime.streams())
        self.follower.sync()
        self._in_order = asyncio.Lock()

    @cached_property
    def listener(self) -> Listener:
        return Listener(self.link, [service.name for service in self._services])

    @cached_property
    def _producer(self) -> AIOKafkaProducer:
        return self.link.call(self.link.producer())

    def post(self, request: Request) -> None:
        """It does not wait: the proof of delivery is the decision."""
        body, producer = request.to_bytes(), self._producer
        if len(body) > MAX_MESSAGE_BYTES:
            raise TooLarge(f"{type(request.command).__name__} would be {len(body):,} bytes, over {MAX_MESSAGE_BYTES:,}")
        topic, partition = self.link.address.partition(request.stream, "commands")

        async def deliver() -> None:
            async with self._in_order:
                sent = await producer.send(topic, body, partition=partition, headers=[CLOUD_EVENT])
            await sent

        self.link.spawn(deliver())


class KafkaLog:
    def __init__(self, address: Address, services: Sequence[Service], settings: Settings, create: bool = False) -> None:
        self._address, self._settings, self._create = address, settings, create
        self._copy = Copy.shared(address, settings)
        self._runtime = Runtime(self._copy, services)
        self._link: Link | None = None
        self._session: _Session | None = None
        try:
            self._retrying(lambda session: None, min(FIRST_CONTACT_S, settings.patience_s))
        except BaseException:
            self.close()
            raise
        self._create = False

    def state(self) -> State:
        self._retrying(lambda session: session.follower.sync())
        return self._runtime.state()

    def send(self, commands: Iterable[Command], actor: str = "operator", key: str = "") -> list[Outcome]:
        """Each command is a transaction of its own. If it raises, the commands before may have taken effect."""
        self.state()
        wait, outcomes = Wait(self._runtime), []
        for _, alike in groupby(requests(commands, actor, key), lambda request: type(request.command)):
            for round_ in self._rounds(list(alike)):
                self._retrying(lambda session: self._exchange(session, round_, wait))  # noqa: B023 (called at once)
                outcomes += [Outcome.of(self._runtime.handled(sent.stream, sent.id) or []) for sent in round_]
        return outcomes

    def unfinished(self) -> list[Unfinished]:
        return []

    def finish(self, submission: Unfinished) -> list[Outcome]:
        raise submission.not_kept()

    def status(self) -> list[StreamStatus]:
        return self._retrying(self._status)

    def restore(self, entries: Iterable[Entry]) -> None:
        """One transaction, so all of it or none. The services may be running."""
        session = self._retrying(lambda session: session)
        try:
            written = self._restore(session, iter(entries))
        except Lost as lost:
            self._disconnect()
            raise Unavailable(f"the restore was cut short ({lost}); it is all or nothing, so run it again") from lost
        while any(self.state().cut[stream] < count for stream, count in written.items()):
            time.sleep(0.02)  # a commit is acknowledged a moment before readers are shown it

    def close(self) -> None:
        self._disconnect()
        self._copy.close()

    def _rounds(self, alike: list[Request]) -> Iterator[list[Request]]:
        """Commands of one type go together, unless other services answer them: then each sees those answers."""
        services, owner = self._runtime.services, alike[0].command.service
        heeded = [name for service in services for name in service.triggers if CATALOGUE[name].service == owner]
        while heeded and len(alike) > 1:
            before = len(self._copy.find(heeded, "/"))
            yield [alike.pop(0)]
            if len(self._copy.find(heeded, "/")) == before:
                break
        yield alike

    def _exchange(self, session: _Session, round_: list[Request], wait: Wait) -> None:
        after = self._runtime.cut()
        for request in round_:
            if not wait.is_decided(request):
                session.post(replace(request, after=after))
        wait.until_answered(round_, session.link, session.follower, lambda: session.listener)

    def _status(self, session: _Session) -> list[StreamStatus]:
        link, listener, streams = session.link, session.listener, self._runtime.streams()
        began = time.monotonic()
        while (heard_s := time.monotonic() - began) < SILENCE_S:
            if all(listener.writer(stream, heard_s) for stream in streams):
                break
            link.wait(0.05)
        session.follower.sync()
        ends, cut, rows = link.ends(self._address.partition(s, "commands") for s in streams), self._runtime.cut(), []
        for stream in streams:
            service, beat = self._runtime.service(stream), listener.writer(stream, SILENCE_S + heard_s)
            taken = max(session.follower.resume(stream), beat.streams[stream] if beat else 0)
            commands = max(0, ends[self._address.partition(stream, "commands")] - taken)
            events = unanswered(self._runtime, service) if stream == service.streams[0] else 0
            state = (beat.waiting_for and f"waiting for {beat.waiting_for}") or beat.state if beat else "not running"
            rows.append(StreamStatus(stream, state, beat.instance if beat else "", cut[stream], commands, events))
        return rows

    def _restore(self, session: _Session, entries: Iterator[Entry]) -> Counter[str]:
        link, partitions = session.link, {s: self._address.partition(s) for s in self._runtime.streams()}
        writer, written = Writer(link, "restore", RESTORE_S), Counter[str]()
        before = link.ends(partitions.values(), committed=False)
        session.follower.sync()
        if self._copy.heads():
            raise Unavailable("the log is not empty; restore into a new one")
        try:
            while some := list(islice(entries, 200)):
                written.update(entry.stream for entry in some)
                if strangers := written.keys() - partitions.keys():
                    raise Unavailable(f"no service writes the stream {min(strangers)}")
                writer.write(some)
            # A running service must not answer a restored event before it has seen its own restored answer.
            # Once fenced, it starts over by waiting for this transaction to end.
            for stream in partitions:
                Writer(link, stream)
            after = link.ends(partitions.values(), committed=False)
            if any(after[partition] != before[partition] + written[s] for s, partition in partitions.items()):
                raise Unavailable("a service wrote to the log meanwhile; restore into a new one")
        except BaseException:
            with suppress(Lost):
                writer.abort()
            raise
        writer.commit()
        return written

    def _retrying(self, work: Callable[[_Session], T], patience_s: float | None = None) -> T:
        """Gives up once Kafka has been away, and the copy has stood still, for that long."""
        stuck_at, since, pause_s = None, 0.0, 0.05
        while True:
            try:
                if not self._session:
                    self._link = Link(self._address, self._settings)
                    self._session = _Session(self._link, self._runtime, self._copy, self._create)
                self._session.link.check()
                return work(self._session)
            except Lost as lost:
                self._disconnect()
                if stuck_at != (stuck_at := self._copy.heads()):
                    since = time.monotonic()
                elif time.monotonic() - since > (patience_s or self._settings.patience_s):
                    raise Unavailable(f"cannot use Kafka at {self._address.servers}: {lost}") from lost
                time.sleep(0 if isinstance(lost, Stale) else (pause_s := min(2 * pause_s, 1)))

    def _disconnect(self) -> None:
        if self._link:
            self._link.close()
        self._link = self._session = None
        self._runtime.memo.clear()  # the next link may find another market under this name
