"""Takes one stream's waiting triggers and commands, and commits their decisions."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress

from aiokafka import ConsumerRecord

from istmo_eventlog.envelope import Entry, Origin, Request
from istmo_eventlog.kafka.copy import Copy
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.inbox import Inbox
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.messages import SetAside, Unreadable
from istmo_eventlog.requests import new_origin
from istmo_eventlog.runtime import Runtime, origin_of

BATCH_S = 0.3
CUT_PATIENCE_S = 5

_OF_THE_MACHINE = (MemoryError, OSError, sqlite3.Error)
"""These end the process. Any other failure would come back on every try, so its message is set aside."""


class Decider:
    def __init__(
        self, stream: str, runtime: Runtime, copy: Copy, follower: Follower, inbox: Inbox, writer: Writer
    ) -> None:
        self._stream, self._service, self._runtime = stream, runtime.service(stream), runtime
        self._copy, self._follower, self._inbox, self._writer = copy, follower, inbox, writer
        self._first: tuple[Request, float] | None = None
        self._synced_through = -1
        self.waiting_for = ""

    def turn(self) -> list[list[Entry]]:
        """Decisions that are ready together share a transaction. The copy keeps them only if Kafka does."""
        decisions: list[list[Entry]] = []
        until = time.monotonic() + BATCH_S
        self._catch_up_for_command()
        with self._copy.transaction():
            while time.monotonic() < until or not decisions:
                if (decision := self._next()) is None:
                    break
                if decision:
                    self._copy.append(decision)
                    decisions.append(decision)
            if decisions:
                entries = [entry for decision in decisions for entry in decision]
                offset = self._writer.write(entries, self._inbox.next[self._stream])
                self._writer.commit()
                self._writer.await_shown(self._stream, offset)
                self._copy.mark(self._stream, offset)
        return decisions

    def _next(self) -> list[Entry] | None:
        """None if nothing can be decided now; empty for a command that already has its decision."""
        self.waiting_for = ""
        if trigger := self._runtime.next_trigger(self._service):
            self.waiting_for = self._busy_before()
            return None if self.waiting_for or self._stream != self._service.streams[0] else self._answer(trigger)
        if not (queue := self._inbox.queues[self._stream]):
            return None
        decision = self._decide(queue[0])
        if decision is not None:
            self._inbox.pop(self._stream)
            self._first = None
        return decision

    def _busy_before(self) -> str:
        """The embedded log has its services answer in order, so an earlier one that is read here goes first."""
        services = self._runtime.services
        earlier = [other for other in services[: services.index(self._service)] if other.name in self._service.reads]
        return next((other.name for other in earlier if self._runtime.next_trigger(other)), "")

    def _answer(self, trigger: Entry) -> list[Entry]:
        def set_aside(reason: str) -> list[Entry]:
            notice = _notice(trigger.ref, reason, trigger.data)
            return self._runtime.set_aside(self._stream, notice, origin_of(trigger), trigger.ref, trigger)

        return _guarded(lambda: self._runtime.answer(self._service, trigger), set_aside)

    def _decide(self, record: ConsumerRecord) -> list[Entry] | None:
        try:
            request, seen = self._first = self._first or (Request.read(record.value or b""), time.monotonic())
            stream = request.stream
        except _OF_THE_MACHINE:
            raise
        except Exception as error:
            return self._set_aside(record, _reason(error), new_origin(self._service.name), _id_in(record.value))
        if self._runtime.handled(self._stream, request.id):
            return []

        def set_aside(reason: str) -> list[Entry]:
            return self._set_aside(record, reason, request.origin, request.id)

        if stream != self._stream:
            return set_aside(f"it was sent to {self._stream}, and belongs to {stream}")
        synced = record.offset <= self._synced_through
        if not self._runtime.reached(request):
            overdue = synced and self._synced_at > seen + CUT_PATIENCE_S
            return set_aside("`after` names events that the log does not hold") if overdue else None
        return _guarded(lambda: self._runtime.decide(request), set_aside) if request.after or synced else None

    def _catch_up_for_command(self) -> None:
        """A command that names no cut, or one not yet reached, is judged on all that was committed before it."""
        if self._first:
            self._synced_through, self._synced_at = self._inbox.queues[self._stream][-1].offset, time.monotonic()
            self._follower.sync()

    @property
    def wants_sync(self) -> bool:
        return self._first is not None and self._inbox.queues[self._stream][0].offset > self._synced_through

    def _set_aside(self, record: ConsumerRecord, reason: str, origin: Origin, named: str) -> list[Entry]:
        """Under the message's own id if that is free, so that a sender who waits for it gets an answer."""
        body, place = record.value or b"", f"{record.topic}/{record.partition}@{record.offset}"
        unique = f"{record.offset}-{record.timestamp}-{hashlib.sha256(body).hexdigest()[:16]}"
        if self._runtime.handled(self._stream, unique):
            return []
        cause = named if named and not self._runtime.handled(self._stream, named) else unique
        return self._runtime.set_aside(self._stream, _notice(place, reason, body), origin, cause)


def _guarded(decide: Callable[[], list[Entry]], set_aside: Callable[[str], list[Entry]]) -> list[Entry]:
    try:
        return decide()
    except _OF_THE_MACHINE:
        raise
    except Exception as error:
        return set_aside(_reason(error))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, Unreadable) else f"it could not be decided: {type(error).__name__}: {error}"


def _notice(place: str, reason: str, body: bytes) -> SetAside:
    reason = reason[:1000].encode(errors="replace").decode()
    return SetAside(place=place, reason=reason, excerpt=body[:200].decode(errors="replace"))


def _id_in(body: bytes | None) -> str:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if isinstance(named := json.loads(body or b"")["id"], str) and named.isprintable() and len(named) <= 200:
            return named
    return ""
