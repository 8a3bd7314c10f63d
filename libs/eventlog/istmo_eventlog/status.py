"""How far behind each stream's writer is."""

from collections.abc import Sequence
from typing import NamedTuple

from istmo_eventlog.log import Log
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.service import Service


class StreamStatus(NamedTuple):
    stream: str
    state: str
    instance: str
    events: int
    commands_waiting: int
    events_waiting: int
    reason: str = ""
    """Why its last writer could not go on."""


def unanswered(runtime: Runtime, service: Service) -> int:
    """How many events of other services it has still to answer."""
    if not runtime.next_trigger(service):
        return 0
    answers = [place for place in runtime.store.find(["Decided"], "/event/") if place.stream == service.streams[0]]
    return len(runtime.store.find(service.triggers, "/")) - len(answers)


def waits_for(runtime: Runtime, service: Service) -> str:
    """The embedded log has its services answer in order, so an earlier one that is read here goes first."""
    services = runtime.services if runtime.next_trigger(service) else [service]
    earlier = [other for other in services[: services.index(service)] if other.name in service.reads]
    return next((other.name for other in earlier if runtime.next_trigger(other)), "")


def status_of(log: Log, services: Sequence[Service]) -> list[StreamStatus]:
    """A log whose services run elsewhere has a `status` of its own. In any other, nothing waits."""
    if own := getattr(log, "status", None):
        return list(own())
    cut = log.state().cut
    return [StreamStatus(stream, "embedded", "", cut[stream], 0, 0) for s in services for stream in s.streams]
