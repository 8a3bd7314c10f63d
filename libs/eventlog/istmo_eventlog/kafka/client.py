"""The log on Kafka, for those who send commands and read events. The services run elsewhere."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from typing import TypeVar

from istmo_eventlog.copies import CLIENT, Copy, Spoilt
from istmo_eventlog.envelope import MAX_MESSAGE_BYTES, Entry, Request, service_of
from istmo_eventlog.kafka import topics
from istmo_eventlog.kafka.follower import Moved
from istmo_eventlog.kafka.group import Progress
from istmo_eventlog.kafka.link import Link, Lost, unusable
from istmo_eventlog.kafka.session import Session
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.waiting import Wait
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import CATALOGUE, Command
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Outcome, Runtime, TooLarge
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.status import StreamStatus, unanswered, waits_for
from istmo_eventlog.submissions import Unfinished, manifest_of
from istmo_language.phrases import Phrase

T = TypeVar("T")

FIRST_CONTACT_S = 5
STILL_S = 15
"""A submission of which nothing is decided for that long has probably lost its sender."""
_ROOM_BYTES = 500
"""For the attributes that a command gains in its stream."""
RESTORE_S = 900
"""The longest transaction that a broker allows by default."""


@dataclass
class _Shared:
    session: Session | None = None
    users: int = 0
    lock: threading.RLock = field(default_factory=threading.RLock)


_SHARED: dict[tuple[Address, Settings], _Shared] = {}


class KafkaLog:
    prompt = False

    def __init__(self, address: Address, services: Sequence[Service], settings: Settings, create: bool = False) -> None:
        self._address, self._settings = address, settings
        self._copy = Copy.of(CLIENT, settings.folder(address))
        self._runtime = Runtime(self._copy, services)
        self._shared, self._is_open = _SHARED.setdefault((address, settings), _Shared()), True
        with self._shared.lock:
            self._shared.users += 1
        try:
            self._retrying(partial(self._find_market, create), min(FIRST_CONTACT_S, settings.patience_s))
        except BaseException:
            self.close()
            raise

    def state(self) -> State:
        self._retrying(Session.sync)
        return self._runtime.state()

    def send(self, commands: Iterable[Command], actor: str = "operator", key: str = "") -> list[Outcome]:
        """Several are stored before any is sent. If it raises after that, the submission is left unfinished."""
        self.state()
        sent, wait = list(requests(commands, actor, key)), Wait(self._runtime, self.prompt)
        bodies = [request.to_bytes() for request in sent]
        if (size := max(map(len, bodies), default=0) + _ROOM_BYTES) > MAX_MESSAGE_BYTES:
            raise TooLarge(Phrase("kafka.too_large", size=size, limit=MAX_MESSAGE_BYTES))
        preface = [request for request in sent[:1] if request.command.is_preface]
        if len(rest := sent[len(preface) :]) > 1 and not all(map(wait.is_decided, rest)):
            manifest = manifest_of(sent, self._retrying(lambda session: session.store(bodies)))
            rest = [replace(request, submission=manifest) for request in rest]
        if key or not preface or any(map(self._may_be_news, rest)):
            return self._have_decided(preface + rest, wait)
        outcomes = self._have_decided(rest, wait)  # a preface to nothing new is left out, as on the embedded log
        late = self._have_decided(preface, wait) if any(outcome.changes for outcome in outcomes) else []
        return (late or [Outcome(0, [], [], preface[0].id)]) + outcomes

    def unfinished(self) -> list[Unfinished]:
        self.state()
        return self._copy.unfinished()

    def finish(self, submission: Unfinished) -> list[Outcome]:
        """If its sender is still at work, each command is sent twice and decided once."""
        manifest = submission.manifest
        stored = self._retrying(lambda session: list(session.stored(manifest)))
        if len(stored) < manifest.size:
            raise submission.not_kept()
        return self._have_decided([replace(one, submission=manifest) for one in stored], Wait(self._runtime, False))

    def status(self) -> list[StreamStatus]:
        return self._retrying(self._status)

    def restore(self, entries: Iterable[Entry]) -> None:
        """One transaction, so all of it or none. The services may be running."""
        session = self._retrying(lambda session: session)
        try:
            written = self._restore(session, iter(entries))
        except Lost as lost:
            self._disconnect(session)
            raise Unavailable(Phrase("kafka.restore_cut_short", cause=str(lost))) from lost
        while any(self.state().cut[stream] < count for stream, count in written.items()):
            time.sleep(0.02)  # a commit is acknowledged a moment before readers are shown it

    def close(self) -> None:
        with self._shared.lock:
            self._shared.users -= self._is_open
            self._is_open = False
            if not self._shared.users:
                self._disconnect(self._shared.session)
        self._copy.close()

    def _find_market(self, create: bool, session: Session) -> None:
        if create:
            topics.ensure(session.link, topics.topics_of(self._address, self._runtime.services))
        else:
            topics.require(session.link, session.streams, has_copy=bool(self._copy.heads()))

    def _may_be_news(self, request: Request) -> bool:
        with suppress(Exception):  # its service will say what is wrong
            return self._runtime.is_news(self._runtime.decide(request))
        return True

    def _have_decided(self, sent: list[Request], wait: Wait) -> list[Outcome]:
        """A preface goes with the first round, so that it is never all that an absent service finds waiting."""
        outcomes, preface = [], [request for request in sent[:-1] if request.command.is_preface]
        for _, alike in groupby(sent[len(preface) :], lambda request: type(request.command)):
            for round_ in filter(None, self._rounds(list(alike))):
                self._await_whole(round_[0], wait)
                round_, preface = preface + round_, []
                self._retrying(partial(self._exchange, round_, wait))
                outcomes += [Outcome.of(self._runtime.handled(one.stream, one.id) or []) for one in round_]
        for stream, seq, _ in self._copy.find(["SetAside"], "/") if sent else ():
            decision = list(self._copy.read(stream, seq, seq + 1)) if seq > wait.began_at[stream] else []
            is_ours = decision and decision[0].attributes["correlationid"] == sent[0].origin.correlation
            if is_ours and decision[1].subject.startswith("/event/"):  # a service of the first release does that
                outcomes[-1].refusals.extend(Outcome.of(decision).refusals)
        return outcomes

    def _await_whole(self, request: Request, wait: Wait) -> None:
        """Submissions that begin later are the service's to wait for."""
        first = [one.manifest for one in self._copy.in_the_way_of(request) if not wait.is_decided(request)]
        moved, cut = time.monotonic(), None
        while left := [one for one in self._copy.in_the_way_of(request) if one.manifest in first]:
            if cut != (cut := self._runtime.store.find(["Decided"], f"/command/{left[0].manifest.batch}")):
                moved = time.monotonic()
            elif time.monotonic() - moved > min(self._settings.patience_s, STILL_S):
                raise Unavailable(left[0].refusal())
            time.sleep(0.1)
            self.state()

    def _rounds(self, alike: list[Request]) -> Iterator[list[Request]]:
        """Commands of one type go together, unless other services answer them: then each sees those answers."""
        services, owner = self._runtime.services, service_of(alike[0].stream)
        heeded = [name for service in services for name in service.triggers if CATALOGUE[name].service == owner]
        while heeded and len(alike) > 1:
            before = len(self._copy.find(heeded, "/"))
            yield [alike.pop(0)]
            if len(self._copy.find(heeded, "/")) == before:
                break
        yield alike

    def _exchange(self, round_: list[Request], wait: Wait, session: Session) -> None:
        session.take()
        after = self._runtime.cut()
        for request in round_:
            if not wait.is_decided(request):
                session.post(replace(request, after=after))
        wait.until_answered(round_, session)

    def _status(self, session: Session) -> list[StreamStatus]:
        session.sync()
        cut, rows = self._runtime.cut(), []
        for service in self._runtime.services:
            group = session.group(service.streams[0])
            writers, found, ends = group.writers(), group.progress(), group.ends()
            for stream in service.streams:
                progress, earlier = found.get(stream, Progress()), waits_for(self._runtime, service)
                state = f"waiting for {earlier}" if earlier else "running"
                state = state if stream in writers else "stuck" if progress.stopped else "not running"
                events = unanswered(self._runtime, service) if stream == service.streams[0] else 0
                lags = max(0, ends[stream] - progress.offset), events
                rows.append(StreamStatus(stream, state, writers.get(stream, ""), cut[stream], *lags, progress.stopped))
        return rows

    def _restore(self, session: Session, entries: Iterator[Entry]) -> Counter[str]:
        link, partitions = session.link, {s: self._address.partition(s) for s in self._runtime.streams()}
        writer, written = Writer(link, "restore", RESTORE_S), Counter[str]()
        before = link.ends(partitions.values(), committed=False)
        if any(link.records(dict.fromkeys(before, 0))):  # not the copy, which may be of the market that was lost
            raise Unavailable(Phrase("the log is not empty; restore into a new one"))
        try:
            while some := list(islice(entries, 200)):
                written.update(entry.stream for entry in some)
                if strangers := written.keys() - partitions.keys():
                    raise Unavailable(Phrase("kafka.strange_stream", stream=min(strangers)))
                writer.write(some)
            # A running service must not answer a restored event before it has seen its own restored answer.
            # Once fenced, it starts over by waiting for this transaction to end.
            for stream in partitions:
                Writer(link, stream)
            after = link.ends(partitions.values(), committed=False)
            if any(after[partition] != before[partition] + written[s] for s, partition in partitions.items()):
                raise Unavailable(Phrase("kafka.written_meanwhile"))
        except BaseException:
            with suppress(Lost):
                writer.abort()
            raise
        writer.commit()
        return written

    def _retrying(self, work: Callable[[Session], T], patience_s: float | None = None) -> T:
        """Gives up once Kafka has been away, and the copy has stood still, for that long."""
        stuck_at, since, pause_s = None, 0.0, 0.05
        while True:
            if self._copy.reopen_if_moved():
                self._runtime.memo.clear()
            with self._shared.lock:
                if not self._shared.session:
                    link = Link(self._address, self._settings)
                    self._shared.session = Session(link, self._runtime.services, self._copy.twin())
                session = self._shared.session
            try:
                return work(session)
            except (Lost, Spoilt) as lost:
                self._disconnect(session)
                self._copy.reopen_if_moved()
                if stuck_at != (stuck_at := self._copy.heads()):
                    since = time.monotonic()
                elif time.monotonic() - since > (patience_s or self._settings.patience_s):
                    raise unusable(self._address, lost) from lost
                time.sleep(0 if isinstance(lost, Moved) else (pause_s := min(2 * pause_s, 1)))

    def _disconnect(self, session: Session | None) -> None:
        with self._shared.lock:
            if session and session is self._shared.session:
                self._shared.session = None
                session.close()
