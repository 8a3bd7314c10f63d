"""A client's wait for its answers, which ends with a name when the service that owes one is not running."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterable

from istmo_eventlog.envelope import Request, service_of
from istmo_eventlog.kafka.link import Lost
from istmo_eventlog.kafka.session import Session
from istmo_eventlog.log import Absent
from istmo_eventlog.messages import subject_path
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.status import waits_for
from istmo_language.phrases import Phrase

ASK_AFTER_S = 1
SILENCE_S = 4


class Wait:
    """For one call of `send`. One that is `prompt` waits for no answer of a service that is away."""

    def __init__(self, runtime: Runtime, prompt: bool) -> None:
        self._runtime, self.began_at, self._prompt = runtime, runtime.cut(), prompt
        self._only_for_us, self._alone = prompt, False
        self._absent_s, self._idle_s = Counter[str](), Counter[str]()
        self._cut, self._told = self.began_at, set[str]()

    def is_decided(self, request: Request) -> bool:
        places = self._runtime.store.find(["Decided"], subject_path(("command", request.id)))
        return any(place.stream == request.stream for place in places)

    def until_answered(self, requests: Iterable[Request], session: Session) -> None:
        """Until each request has its decision, and every event that calls for an answer has one.

        Events that were already waiting for an absent service hold up nobody who adds none to them.
        """
        undecided: dict[str, deque[Request]] = {}
        for request in requests:
            undecided.setdefault(request.stream, deque()).append(request)
        asked = time.monotonic()
        while True:
            session.take()
            for queue in undecided.values():
                while queue and self.is_decided(queue[0]):
                    queue.popleft()
            commanded = {stream for stream, queue in undecided.items() if queue}
            if not commanded and not self._behind(self._only_for_us):
                return
            if time.monotonic() - asked > ASK_AFTER_S:
                session.sync()
                self._check_presence(commanded, session)
                asked = time.monotonic()
            else:
                session.link.wait(0.25)

    def _behind(self, only_for_us: bool) -> set[str]:
        """The streams that owe an answer to an event; with `only_for_us`, to one recorded since `send` began."""
        store = self._runtime.store
        return {
            service.streams[0]
            for service in (() if self._alone else self._runtime.services)
            if self._runtime.next_trigger(service)
            and (not only_for_us or any(at.seq > self.began_at[at.stream] for at in store.find(service.triggers, "/")))
        }

    def _check_presence(self, commanded: set[str], session: Session) -> None:
        """Absence adds up until the stream moves, so that a service that keeps dying does not pass for present."""
        runtime, cut, behind = self._runtime, self._runtime.cut(), self._behind(only_for_us=False)
        needed = sorted(commanded | (set() if self._prompt else self._behind(only_for_us=True)))
        for stream in needed:  # it grows as it is walked
            if (earlier := waits_for(runtime, runtime.service(stream))) and f"{earlier}.0" not in needed:
                needed.append(f"{earlier}.0")
        for stream in behind.union(needed):
            if cut[stream] != self._cut[stream]:
                self._absent_s[stream] = self._idle_s[stream] = 0
            elif stream not in session.group(stream).writers():
                self._absent_s[stream] += ASK_AFTER_S
            elif stream in commanded and session.group(stream).is_idle(stream):
                self._idle_s[stream] += ASK_AFTER_S
                if self._idle_s[stream] > SILENCE_S:
                    self._idle_s.clear()
                    raise Lost(f"{stream} has no command left, and has not decided this one, so it is sent again")
        self._cut, patience_s = cut, session.link.settings.patience_s
        self._only_for_us |= any(self._absent_s[stream] > SILENCE_S for stream in behind)
        self._alone |= self._prompt and any(self._absent_s[stream] for stream in behind)
        if away := [stream for stream in needed if self._absent_s[stream] > patience_s]:
            raise Absent(Phrase("kafka.kept", why=_why_away(away, session)), sorted(set(map(service_of, away))))
        for name in sorted({service_of(s) for s in needed if self._absent_s[s] > SILENCE_S} - self._told):
            logging.getLogger("istmo").warning("%s", Phrase("kafka.waiting", seconds=f"{patience_s:g}", service=name))
            self._told.add(name)


def _why_away(streams: list[str], session: Session) -> Phrase:
    for stream in streams:
        if (progress := session.group(stream).progress().get(stream)) and progress.stopped:
            return Phrase("kafka.stopped", service=service_of(stream), reason=progress.stopped)
    absent = sorted(set(map(service_of, streams)))
    return Phrase("kafka.not_running", services=absent, count=len(absent))
