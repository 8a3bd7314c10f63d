"""One instance of a service: it connects, catches up, and decides, and starts over whenever its link is lost."""

import os
import random
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

import structlog

from istmo_eventlog.archive import Damaged
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka import health
from istmo_eventlog.kafka.copy import Copy
from istmo_eventlog.kafka.deciding import Decider
from istmo_eventlog.kafka.follower import Follower, Stale
from istmo_eventlog.kafka.inbox import Inbox
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.presence import Announcer, Beat, Listener, Roster
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.snapshots import Snapshots
from istmo_eventlog.kafka.topics import ensure, topics_of
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.service import Service
from istmo_eventlog.status import unanswered

CHECK_S = 3
QUIET_S = 2
STOP_GRACE_S = 5
LONGEST_BACKOFF_S = 4


class Worker:
    def __init__(self, service: Service, services: Sequence[Service], address: Address, settings: Settings) -> None:
        self.service, self._services, self._address, self._settings = service, services, address, settings
        self._instance, self._started_ns = f"{socket.gethostname()}:{os.getpid()}", time.time_ns()
        self._roster = Roster(self._instance, self._started_ns)
        self._log = structlog.get_logger("istmo").bind(service=service.name, instance=self._instance)
        self._copy = Copy.private(address, settings, service.name)
        url = settings.postgres and settings.postgres.get_secret_value()
        self._snapshots = Snapshots(url, address.market, self._copy) if url else None
        self._stop, self._stop_by = threading.Event(), float("inf")
        self._link: Link | None = None
        self._inbox: Inbox | None = None
        self._share: list[str] = []
        self._cut: dict[str, int] = {}
        self._state, self._waiting_for = "starting", ""
        self._from_snapshot = self._snapshot_was_wrong = False
        self._save_at, self._save_backoff_s = 0.0, settings.snapshot_s

    def stop(self) -> None:
        """From any thread. The decisions in hand are committed first."""
        self._stop_by = min(self._stop_by, time.monotonic() + STOP_GRACE_S)
        self._stop.set()
        if link := self._link:
            link.news.set()

    def beat(self) -> Beat:
        link, inbox, now = self._link, self._inbox, time.monotonic()
        stalled = link and now - link.last_used > self._settings.stall_s
        return Beat(
            service=self.service.name,
            instance=self._instance,
            started_ns=self._started_ns,
            state="stalled" if stalled else self._state,
            streams=inbox.reached() if inbox else dict.fromkeys(self._share, 0),
            cut=self._cut,
            waiting_for=self._waiting_for,
        )

    def run(self) -> None:
        """Until `stop`. It raises only for what no retry can mend."""
        backoff_s = 0.05
        with closing(self._copy):
            while not self._stop.is_set():
                try:
                    with Link(self._address, self._settings, self._gives_up) as self._link:
                        self._serve(self._link)
                except Lost as lost:
                    backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S) if self._state == "starting" else 0.05
                    self._state = "starting"
                    self._snapshot_was_wrong |= isinstance(lost, Stale) and self._from_snapshot
                    health.RECONNECTIONS.labels(self.service.name).inc()
                    if not self._stop.is_set():
                        self._log.warning("reconnecting", cause=str(lost), retry_in_s=backoff_s)
                    self._stop.wait(backoff_s * random.uniform(0.5, 1))
                finally:
                    self._link = self._inbox = None
            self._with_snapshots(self._save)
        self._log.info("stopped")

    def _gives_up(self) -> bool:
        return time.monotonic() > self._stop_by or (self._stop.is_set() and self._state == "starting")

    def _serve(self, link: Link) -> None:
        """Returns when told to stop, or when this instance's share of the streams changes."""
        self._state, self._waiting_for = "starting", ""
        runtime = Runtime(self._copy, self._services)
        read = [s for s in self._services if s is self.service or s.name in self.service.reads]
        ensure(link, topics_of(self._address, self._services))
        if faults := ensure(link, topics_of(self._address, read)):
            raise Unavailable(
                f"{self.service.name} will not run on topics that could lose history: {'; '.join(faults)}"
            )
        share = self._share = self._roster.share(self.service.streams)
        Listener(link, [self.service.name], self._roster.hear)
        announcer = Announcer(link, self.beat)
        self._with_snapshots(lambda snapshots: self._load(snapshots, runtime.streams(self.service)))
        # Fence, then read to the very end: after that nobody else can have added to these streams.
        writers = {stream: Writer(link, stream) for stream in share}
        for stream, writer in writers.items():
            writer.close_hanging(self._address.partition(stream))
        follower = Follower(link, self._copy, runtime.streams(self.service))
        follower.sync(to_write=share)
        inbox = self._inbox = Inbox(link, {stream: follower.resume(stream) for stream in share})
        deciders = [Decider(stream, runtime, self._copy, follower, inbox, writers[stream]) for stream in share]
        self._state, self._from_snapshot = "running" if share else "standby", False
        self._log.info(self._state, streams=share, cut=runtime.cut(self.service))
        self._decide(link, runtime, follower, inbox, deciders)
        if self._stop.is_set():
            with suppress(Lost):
                announcer.say_goodbye()

    def _decide(self, link: Link, runtime: Runtime, follower: Follower, inbox: Inbox, deciders: list[Decider]) -> None:
        checked = worked = time.monotonic()
        while not self._stop.is_set() and self._roster.share(self.service.streams) == self._share:
            follower.take()
            busy = False
            for decider in deciders:
                for decision in decider.turn():
                    self._report(decision)
                    busy = True
            self._waiting_for = next((decider.waiting_for for decider in deciders if decider.waiting_for), "")
            cut = runtime.cut(self.service)
            if busy or cut != self._cut:
                self._cut, worked = cut, time.monotonic()
            if time.monotonic() - checked > CHECK_S:
                follower.sync()  # a consumer can hang with its connection up; this notices
                for stream, lag in inbox.lag().items():
                    health.COMMAND_LAG.labels(self.service.name, stream).set(lag)
                health.EVENT_LAG.labels(self.service.name).set(unanswered(runtime, self.service))
                checked = time.monotonic()
            elif not busy and not any(decider.wants_sync for decider in deciders):
                if time.monotonic() > max(self._save_at, min(worked + QUIET_S, self._save_at + 600)):
                    self._with_snapshots(self._save)
                link.wait(0.5)

    def _report(self, decision: list[Entry]) -> None:
        first, last, name = decision[0], decision[-1], self.service.name
        refusals = sum(entry.name == "Refused" for entry in decision)
        health.DECISIONS.labels(name).inc()
        health.REFUSALS.labels(name).inc(refusals)
        health.SEQUENCE.labels(name, last.stream).set(last.seq)
        about = last.attributes
        log = self._log.bind(correlation_id=about["correlationid"], cause=about["cause"], ref=last.ref)
        if first.name == "SetAside":
            health.SET_ASIDE.labels(name).inc()
            log.error("set aside", **first.message().model_dump(include={"place", "reason"}))
        else:
            log.info("decided", first=first.name, entries=len(decision), refusals=refusals)

    def _load(self, snapshots: Snapshots, streams: list[str]) -> None:
        if self._snapshot_was_wrong:
            self._log.warning("snapshot dropped", cause="its last hash is not the log's")
            snapshots.drop(streams)
            self._snapshot_was_wrong = self._from_snapshot = False
        elif not self._copy.heads():
            for stream in streams:
                try:
                    if entries := snapshots.load(stream):
                        self._from_snapshot = True
                        self._log.info("snapshot loaded", stream=stream, entries=entries)
                except Damaged as damage:
                    self._log.warning("snapshot dropped", cause=str(damage))

    def _save(self, snapshots: Snapshots) -> None:
        """Only what Kafka has confirmed: a copy that is still being checked is not saved."""
        if self._state == "running":
            behind = [snapshots.save(stream) for stream in self._share if self._cut.get(stream)]
            self._save_at = time.monotonic() + (0 if any(behind) else self._settings.snapshot_s)
            self._save_backoff_s = self._settings.snapshot_s

    def _with_snapshots(self, work: Callable[[Snapshots], None]) -> None:
        """Deciding never depends on PostgreSQL."""
        try:
            if self._snapshots:
                work(self._snapshots)
        except Unavailable as away:
            self._log.warning("no snapshot", cause=str(away), retry_in_s=self._save_backoff_s)
            self._save_at = time.monotonic() + self._save_backoff_s
            self._save_backoff_s = min(2 * self._save_backoff_s, 300)
