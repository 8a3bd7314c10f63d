"""One instance of a service: it catches up, joins its group, and decides, and starts over whenever its link is lost."""

import os
import random
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import datetime

import structlog

from istmo_eventlog import health
from istmo_eventlog.copies import Copy, Spoilt
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka import topics
from istmo_eventlog.kafka.deciding import Decider, Stuck
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.group import Group
from istmo_eventlog.kafka.inbox import Inbox, Share
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Unreadable
from istmo_eventlog.runtime import Outdated, Runtime
from istmo_eventlog.service import Service
from istmo_eventlog.status import unanswered, waits_for
from istmo_language.phrases import Phrase

CHECK_S = 3
STOP_GRACE_S = 5
LONGEST_BACKOFF_S = 4


class Worker:
    def __init__(self, service: Service, services: Sequence[Service], address: Address, settings: Settings) -> None:
        self.service, self._services, self._address, self._settings = service, services, address, settings
        self._instance, self._started_ns = f"{socket.gethostname()}:{os.getpid()}", time.time_ns()
        self._log = structlog.get_logger("istmo").bind(service=service.name, instance=self._instance)
        self._copy = Copy.of(service.name, settings.folder(address))
        self._stop, self._stop_by = threading.Event(), float("inf")
        self._link: Link | None = None
        self._deciders: list[Decider] = []
        self._cut, self._weak = dict[str, int](), list[Phrase]()
        self._state, self._waiting_for, self._reason = "starting", "", ""

    def stop(self) -> None:
        """From any thread. The decisions in hand are committed first."""
        self._stop_by = min(self._stop_by, time.monotonic() + STOP_GRACE_S)
        self._stop.set()
        if link := self._link:
            link.wake()

    def health(self) -> health.Health:
        return health.Health(
            service=self.service.name,
            instance=self._instance,
            started_ns=self._started_ns,
            state="stalled" if (link := self._link) and link.is_stalled else self._state,
            streams={decider.stream: decider.offset for decider in self._deciders},
            cut=self._cut,
            waiting_for=self._waiting_for,
            reason=self._reason,
        )

    def run(self) -> None:
        """Until `stop`. It raises only for what no retry can mend."""
        backoff_s = 0.05
        with closing(self._copy):
            while not self._stop.is_set():
                try:
                    with Link(self._address, self._settings, self._gives_up) as self._link:
                        self._serve(self._link)
                except (Lost, Spoilt) as lost:
                    backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S) if self._state == "starting" else 0.05
                    self._state, self._reason, pause_s = "starting", str(lost), backoff_s * random.uniform(0.5, 1)
                    health.RECONNECTIONS.labels(self.service.name).inc()
                    if not self._stop.is_set():
                        self._log.warning("reconnecting", cause=str(lost), retry_in_s=backoff_s)
                except (Stuck, Outdated, Unreadable) as stuck:  # it leaves the group to a release that may do better
                    self._state, self._reason, pause_s = "stuck", str(stuck), threading.TIMEOUT_MAX
                    self._log.error("stuck", cause=str(stuck), exc_info=stuck.__cause__)
                else:
                    pause_s = 0
                finally:
                    self._link, self._deciders = None, []
                self._stop.wait(pause_s)
        self._log.info("stopped")

    def _gives_up(self) -> bool:
        return time.monotonic() > self._stop_by or (self._stop.is_set() and self._state == "starting")

    def _serve(self, link: Link) -> None:
        """It joins the group only once it has shown that it can work, so it never displaces one that does."""
        self._copy.reopen_if_moved()
        self._check_topics(link)
        runtime, group = Runtime(self._copy, self._services), Group(link, self.service)
        follower = Follower(link, self._copy, runtime.streams(self.service))
        follower.sync()
        for stream in self.service.streams:
            runtime.head_to_follow(stream)
        if topics.first_release_runs(link, self.service.name):
            raise Lost("an instance of the first release is running, and this one takes over once that is stopped")
        inbox = Inbox(link, group, self.service.name, self._instance)
        share, checked = None, time.monotonic()
        while not self._stop.is_set():
            if inbox.share is not share:
                self._take_over(share := inbox.share, link, runtime, follower)
            follower.take()
            busy = [self._turn(decider) for decider in self._deciders]
            link.call(inbox.release())
            self._cut = runtime.cut(self.service)
            if time.monotonic() - checked > CHECK_S:
                follower.sync()  # a consumer can hang with its connection up; this notices
                passed = inbox.check(share)
                for decider in self._deciders:
                    decider.keep_up(passed.get(decider.stream, 0))
                self._measure(group, runtime)
                checked = time.monotonic()
            elif not any(busy):
                link.wait(0.5)

    def _check_topics(self, link: Link) -> None:
        own = topics.topics_of(self._address, [self.service])[:2]
        read = [topics.topics_of(self._address, [s])[0] for s in self._services if s.name in self.service.reads]
        if not topics.are_there(link, own + read):
            topics.ensure(link, topics.topics_of(self._address, self._services), has_copy=bool(self._copy.heads()))
        faults, weak = topics.inspect(link, own + read)
        if faults:
            raise Unavailable(Phrase("kafka.unsafe_topics", service=self.service.name, faults=faults))
        if self._weak != weak and weak:
            self._log.warning("too few copies", topics=list(map(str, weak)))
        self._weak = weak
        health.WEAK_TOPICS.labels(self.service.name).set(len(weak))

    def _take_over(self, share: Share | None, link: Link, runtime: Runtime, follower: Follower) -> None:
        """Fence, then read to the very end: after that nobody else can have added to these streams."""
        leaving, self._deciders = self._deciders, []
        for decider in leaving:
            health.COMMAND_LAG.labels(self.service.name, decider.stream).set(0)
            decider.writer.close()
        if share is None:
            return
        writers = {stream: Writer(link, stream) for stream in share}
        for stream in self.service.streams:
            at = [self._address.partition(stream)]
            is_open = stream in share and link.ends(at) != link.ends(at, committed=False)
            health.HANGING.labels(self.service.name, stream).set(is_open)
        follower.sync(to_write=share)
        for stream, queue in share.items():
            health.HANGING.labels(self.service.name, stream).set(0)
            runtime.head_to_follow(stream)
            self._deciders.append(Decider(stream, queue, writers[stream], runtime, follower))
        self._state, self._reason = "running" if share else "standby", ""
        self._log.info(self._state, streams=list(share), cut=runtime.cut(self.service))

    def _turn(self, decider: Decider) -> bool:
        try:
            decisions = decider.turn()
        except Stuck as stuck:
            with suppress(Lost):
                decider.give_up(str(stuck))
            raise
        for decision in decisions:
            self._report(decision)
        return bool(decisions) or decider.wants_turn

    def _measure(self, group: Group, runtime: Runtime) -> None:
        name, ends = self.service.name, group.ends()
        for decider in self._deciders:
            health.COMMAND_LAG.labels(name, decider.stream).set(max(0, ends[decider.stream] - decider.offset))
        health.EVENT_LAG.labels(name).set(unanswered(runtime, self.service))
        self._waiting_for, since = waits_for(runtime, self.service), 0.0
        for oldest in self._copy.unfinished()[:1]:
            with suppress(ValueError):
                since = datetime.fromisoformat(oldest.origin.time).timestamp()
        health.UNFINISHED.labels(name).set(since)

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
