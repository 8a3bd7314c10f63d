"""A client's wait for its answers, which ends with a name when the service that owes one is not running."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable

from istmo_eventlog.envelope import Request, service_of
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.presence import BEAT_S, BEATS_MISSED, Listener
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import subject_path
from istmo_eventlog.runtime import Runtime

LISTEN_AFTER_S = 1
SILENCE_S = BEATS_MISSED * BEAT_S


class Wait:
    """For one call of `send`."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._began_at = runtime, runtime.cut()
        self._excused = False
        self._told: set[str] = set()

    def is_decided(self, request: Request) -> bool:
        places = self._runtime.store.find(["Decided"], subject_path(("command", request.id)))
        return any(place.stream == request.stream for place in places)

    def until_answered(
        self, requests: Iterable[Request], link: Link, follower: Follower, listener: Callable[[], Listener]
    ) -> None:
        """Until each request has its decision, and every event that calls for an answer has one.

        Events that were already waiting for an absent service hold up nobody who adds none to them.
        """
        undecided: dict[str, deque[Request]] = {}
        for request in requests:
            undecided.setdefault(request.stream, deque()).append(request)
        began = checked = time.monotonic()
        heard = {"": began}
        while True:
            follower.take()
            for queue in undecided.values():
                while queue and self.is_decided(queue[0]):
                    queue.popleft()
            commanded = {stream for stream, queue in undecided.items() if queue}
            if not commanded and not self._behind(only_for_us=self._excused):
                return
            if time.monotonic() - checked > LISTEN_AFTER_S:
                follower.sync()
                self._check_presence(commanded, listener(), heard, link.settings.patience_s)
                checked = time.monotonic()
            else:
                link.wait(0.25)

    def _behind(self, only_for_us: bool) -> set[str]:
        """The streams that owe an answer to an event; with `only_for_us`, to one recorded since `send` began."""
        store = self._runtime.store
        return {
            service.streams[0]
            for service in self._runtime.services
            if self._runtime.next_trigger(service)
            and (not only_for_us or any(at.seq > self._began_at[at.stream] for at in store.find(service.triggers, "/")))
        }

    def _check_presence(
        self, commanded: set[str], listener: Listener, heard: dict[str, float], patience_s: float
    ) -> None:
        def silence_s(stream: str) -> float:
            if listener.writer(stream, SILENCE_S):
                heard[stream] = time.monotonic()
            return time.monotonic() - heard.get(stream, max(heard[""], listener.since))

        needed = sorted(commanded | self._behind(only_for_us=True))
        for stream in needed:  # it grows as it is walked
            if (beat := listener.writer(stream, SILENCE_S)) and beat.waiting_for:
                needed += [first for first in [f"{beat.waiting_for}.0"] if first not in needed]
        self._excused |= any(silence_s(stream) > SILENCE_S for stream in self._behind(only_for_us=False))
        if absent := sorted({service_of(stream) for stream in needed if silence_s(stream) > patience_s}):
            verb, them = ("is", "it") if len(absent) == 1 else ("are", "them")
            raise Unavailable(
                f"{' and '.join(absent)} {verb} not running: start {them} with `istmo run {' '.join(absent)}`. "
                "What was sent so far is kept, and will be decided then; run this again for the rest."
            )
        for name in sorted({service_of(stream) for stream in needed if silence_s(stream) > SILENCE_S} - self._told):
            logging.getLogger("istmo").warning("Waiting up to %g s for the service %s to start.", patience_s, name)
            self._told.add(name)
