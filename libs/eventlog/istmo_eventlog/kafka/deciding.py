"""Takes one stream's waiting triggers and commands, and commits their decisions."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aiokafka import ConsumerRecord

from istmo_eventlog.envelope import Entry, Origin, Request
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.group import Group, Progress
from istmo_eventlog.kafka.inbox import BATCH, Commands
from istmo_eventlog.kafka.link import Lost, history_is_lost
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import SetAside, Unreadable
from istmo_eventlog.requests import new_origin
from istmo_eventlog.runtime import Outdated, Runtime
from istmo_eventlog.status import waits_for
from istmo_language.phrases import Phrase

BATCH_S = 0.3
CUT_PATIENCE_S = 5
TRIES = 3
KEEP_ALIVE_S = 3600
"""Kafka forgets a writer that is idle for a week."""

_OF_THE_MACHINE = (MemoryError, OSError, sqlite3.Error, Unavailable, Lost)
"""Any other failure would come back on every try."""


class Stuck(Exception):
    """The log holds something that this release cannot answer or read. Only another release can go on."""


class Decider:
    """Made once `writer` has fenced the others and the copy is at the stream's very end, so nobody else adds to it."""

    def __init__(self, stream: str, queue: Commands, writer: Writer, runtime: Runtime, follower: Follower) -> None:
        self.stream, self._queue, self.writer, self._runtime, self._follower = stream, queue, writer, runtime, follower
        self._service, self._link, self._copy = runtime.service(stream), writer.link, follower.copy
        self._group = group = Group(self._link, self._service)
        self._first: tuple[Request, float] | None = None
        self._synced_through, self._was_committed = -1, False
        self._committed = found = group.progress().get(stream, Progress())
        self.offset = found.offset
        """Of the next command. With none committed all are read again, and known by their ids."""
        if (length := self._length()) < found.seq:
            if length != found.was:
                raise history_is_lost(Phrase("kafka.group_ahead", group=group.name, ref=f"{stream}#{found.seq}"))
            self._commit(offset=0)
            raise Lost(f"the last transaction of {stream} was aborted by hand, so its commands are read again")
        self._suspect_below = min(group.ends()[stream], found.offset + BATCH)
        self._commit()

    def turn(self) -> list[list[Entry]]:
        """Decisions that are ready together share a transaction. The copy keeps them only if Kafka does."""
        decisions: list[list[Entry]] = []
        until = time.monotonic() + BATCH_S
        self._catch_up_for_command()
        with self._copy.transaction():
            for _ in range(BATCH):
                try:
                    decision = self._next()
                except Stuck:
                    if not decisions:
                        raise
                    break
                if decision:
                    self._copy.append(decision)
                    decisions.append(decision)
                if decision is None or time.monotonic() > until or (decision and self.offset < self._suspect_below):
                    break
            if decisions:
                self._check_topic()
                entries = [entry for decision in decisions for entry in decision]
                at = self.writer.write(entries)
                self._commit(was=entries[0].seq - 1)
                self.writer.await_shown(self.stream, at)
                self._copy.mark(self.stream, at)
            elif self.offset != self._committed.offset:
                self.keep_up(0)
        return decisions

    def keep_up(self, passed: int) -> None:
        """Commits an offset that has only moved over repeats, or over the markers of senders' transactions."""
        self._check_topic()
        self.offset = self.offset if self._queue else max(self.offset, passed)
        if self.offset != self._committed.offset or time.monotonic() - self._committed_at > KEEP_ALIVE_S:
            self._commit()

    def give_up(self, reason: str) -> None:
        self._commit(stopped=reason[:500].encode(errors="replace").decode())

    @property
    def wants_turn(self) -> bool:
        return bool(self._queue) and (self._first is None or self._queue[0].offset > self._synced_through)

    def _length(self) -> int:
        return self._runtime.cut()[self.stream]

    def _check_topic(self) -> None:
        """Kafka drops the offset with the topic, and this one's would mean nothing in another of the same name."""
        if self._was_committed > (is_committed := self.stream in self._group.progress()):
            raise Lost(f"the offset of {self.stream} is gone, so its commands are read again")
        self._was_committed = is_committed

    def _commit(self, **changes: int | str) -> None:
        progress = Progress(offset=self.offset, was=(seq := self._length()), seq=seq)
        if self._committed.trying >= self.offset:
            changes = {"trying": self._committed.trying, "tries": self._committed.tries} | changes
        self._committed, self._committed_at = progress.model_copy(update=changes), time.monotonic()
        self.writer.record(self.stream, self._committed)
        self.writer.commit()

    def _next(self) -> list[Entry] | None:
        """None if nothing can be decided now; empty for a command that already has its decision."""
        if trigger := self._runtime.next_trigger(self._service):
            if self.stream != self._service.streams[0] or waits_for(self._runtime, self._service):
                return None
            try:
                return self._runtime.answer(self._service, trigger)
            except _OF_THE_MACHINE:
                raise
            except Exception as error:
                raise Stuck(f"it cannot answer {trigger.ref}: {_reason(error)}") from error
        if not self._queue:
            return None
        record, committed = self._queue[0], self._committed
        if committed.trying == record.offset and committed.tries >= TRIES:
            reason = f"the process ended {TRIES} times while deciding it"
            decision: list[Entry] | None = self._set_aside_unread(record, reason)
        else:
            decision = self._decide(record)
        if decision is not None:
            self.offset, self._first = self._queue.popleft().offset + 1, None
        return decision

    def _decide(self, record: ConsumerRecord) -> list[Entry] | None:
        try:
            request, seen = self._first = self._first or (Request.read(record.value or b""), time.monotonic())
            stream = request.stream
        except _OF_THE_MACHINE:
            raise
        except Exception as error:
            return self._set_aside_unread(record, _reason(error))
        if self._runtime.handled(self.stream, request.id):
            return []

        def set_aside(reason: str) -> list[Entry]:
            return self._set_aside(record, reason, request.origin, request.id)

        if stream != self.stream:
            return set_aside(f"it was sent to {self.stream}, and belongs to {stream}")
        synced = record.offset <= self._synced_through
        if not self._runtime.reached(request):
            overdue = synced and self._synced_at > seen + CUT_PATIENCE_S
            return set_aside("`after` names events that the log does not hold") if overdue else None
        if not (request.after or synced):
            return None
        for one in self._copy.in_the_way_of(request):  # one that needs this stream cannot end while this waits
            overdue = self.stream in one.missing or time.monotonic() > seen + self._link.settings.patience_s
            return set_aside(one.refusal()) if overdue and synced else None
        try:
            with self._counted(record):
                return self._runtime.decide(request)
        except _OF_THE_MACHINE:
            raise
        except (Unreadable, Outdated) as error:  # the command has been read, so the fault is not its own
            raise Stuck(f"it cannot decide {type(request.command).__name__}: {error}") from error
        except Exception as error:
            return set_aside(_reason(error))

    @contextmanager
    def _counted(self, record: ConsumerRecord) -> Iterator[None]:
        """A command that was already waiting may be what killed the last instance, so Kafka is told of each try."""
        if record.offset >= self._suspect_below:
            yield
            return
        before = self._committed.tries if self._committed.trying == record.offset else 0
        self._commit(trying=record.offset, tries=before + 1)
        is_to_blame = False
        try:
            yield
        except (MemoryError, OSError):
            is_to_blame = True
            raise
        finally:
            if not is_to_blame:
                self._commit(trying=-1, tries=0)

    def _catch_up_for_command(self) -> None:
        """A command that names no cut, or one not yet reached, is judged on all that was committed before it."""
        if self._first:
            self._synced_through, self._synced_at = self._queue[-1].offset, time.monotonic()
            self._follower.sync()

    def _set_aside_unread(self, record: ConsumerRecord, reason: str) -> list[Entry]:
        return self._set_aside(record, reason, new_origin(self._service.name), _id_in(record.value))

    def _set_aside(self, record: ConsumerRecord, reason: str, origin: Origin, named: str) -> list[Entry]:
        """Under the message's own id if that is free, so that a sender who waits for it gets an answer."""
        body, place = record.value or b"", f"{record.topic}/{record.partition}@{record.offset}"
        unique = f"{record.offset}-{record.timestamp}-{hashlib.sha256(body).hexdigest()[:16]}"
        namesake = (self._runtime.handled(self.stream, named) or [])[:1]
        notices = [entry.message() for entry in namesake if entry.name == "SetAside"]
        if self._runtime.handled(self.stream, unique) or any(getattr(n, "place", "") == place for n in notices):
            return []
        reason = reason[:1000].encode(errors="replace").decode()
        notice = SetAside(place=place, reason=reason, excerpt=body[:200].decode(errors="replace"))
        return self._runtime.set_aside(self.stream, notice, origin, named if named and not namesake else unique)


def _reason(error: Exception) -> str:
    is_worded = isinstance(error, Unreadable | Outdated)
    return str(error) if is_worded else f"it could not be decided: {type(error).__name__}: {error}"


def _id_in(body: bytes | None) -> str:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if isinstance(named := json.loads(body or b"")["id"], str) and named.isprintable() and len(named) <= 200:
            return named
    return ""
