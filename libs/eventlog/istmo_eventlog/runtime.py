"""Turns a cause into a decision: the entries that a log must commit together, whatever the log.

In its stream a decision is the command (unless it answers an event), its events, and `Decided`.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES, Entry, Origin, Request, service_of, wrap
from istmo_eventlog.messages import (
    EVERY_SERVICE,
    Cut,
    Decided,
    Event,
    Flagged,
    Message,
    Refusal,
    Refused,
    SetAside,
    subject_path,
)
from istmo_eventlog.orders import Order, carry_out
from istmo_eventlog.service import Service, describe
from istmo_eventlog.state import Memo, State
from istmo_eventlog.store import Head, Store
from istmo_language.phrases import Phrase


class Outcome(NamedTuple):
    """What a command came to. `changes` counts the events other than these notices."""

    changes: int
    refusals: list[Refused]
    flags: list[Flagged]
    command: str = ""
    """Its id."""

    @classmethod
    def of(cls, decision: Sequence[Entry]) -> "Outcome":
        opening = decision[0].attributes
        events = decision[1:-1] if opening["id"] == opening["cause"] else decision[:-1]
        notices = [entry.message() for entry in events if entry.name in ("Refused", "Flagged", "SetAside")]
        refusals = [notice for notice in notices if isinstance(notice, Refused)]
        refusals += [Refused(what=n.place, reason=n.reason) for n in notices if isinstance(n, SetAside)]
        flags = [notice for notice in notices if isinstance(notice, Flagged)]
        return cls(len(events) - len(notices), refusals, flags, opening["cause"])


class TooLarge(ValueError):
    """A message would pass the size that every log takes."""


class Outdated(Exception):
    """A stream has been decided under later rules than this release has. The text is written for the user."""


def seal(stream: str, head: Head, origin: Origin, cause: str, messages: Sequence[Message], **more: str) -> list[Entry]:
    """Numbers the messages and chains each to the hash of the one before."""
    entries = []
    seq, previous = head
    for message in messages:
        seq += 1
        subject = subject_path(message.subject() if isinstance(message, Event) else ())
        attributes = {
            "id": f"{stream}#{seq}" if isinstance(message, Event) else cause,
            "source": f"istmo/{stream}",
            "type": message.wire_type(),
            "subject": subject,
            "time": origin.time,
            "actor": origin.actor,
            "correlationid": origin.correlation,
            "cause": cause,
            "sequence": str(seq),
            "prevhash": previous,
            **more,
        }
        body = wrap(attributes, message.to_json())
        if len(body) > MAX_MESSAGE_BYTES:
            raise TooLarge(f"{type(message).__name__} would be {len(body):,} bytes, over {MAX_MESSAGE_BYTES:,}")
        previous = hashlib.sha256(body).hexdigest()
        entries.append(Entry(stream, seq, type(message).__name__, subject, previous, body))
    return entries


def origin_of(entry: Entry) -> Origin:
    return Origin.of(entry.attributes)


@dataclass
class Runtime:
    """Decides for any of `services` on what `store` holds. It commits nothing."""

    store: Store
    services: Sequence[Service]
    memo: Memo = field(default_factory=Memo)

    def service(self, stream: str) -> Service:
        return {service.name: service for service in self.services}[service_of(stream)]

    def streams(self, reader: Service | None = None) -> list[str]:
        """The streams that a service reads, its own included; all of them with none named."""
        read = [s for s in self.services if reader is None or s is reader or s.name in reader.reads]
        return [stream for service in read for stream in service.streams]

    def cut(self, reader: Service | None = None) -> Cut:
        heads = self.store.heads()
        return {stream: heads.get(stream, Head()).seq for stream in self.streams(reader)}

    def state(self) -> State:
        return State(self.store, self.cut(), max(service.rules for service in self.services), self.memo)

    def reached(self, request: Request) -> bool:
        cut = self.cut(self.service(request.stream))
        return all(seq >= request.after.get(stream, 0) for stream, seq in cut.items())

    def handled(self, stream: str, command_id: str) -> list[Entry] | None:
        """The decision that a command already has, if any."""
        for place in self.store.find(["Decided"], subject_path(("command", command_id))):
            if place.stream == stream:
                (closing,) = self.store.read(stream, place.seq, place.seq)
                return list(self.store.read(stream, cast(Decided, closing.message()).first, place.seq))
        return None

    def is_news(self, decision: Sequence[Entry]) -> bool:
        """Whether a command's decision, not yet stored, has any event but a refusal that the log already holds."""
        return not all(
            entry.name == "Refused" and self.store.find(["Refused"], entry.subject) for entry in decision[1:-1]
        )

    def next_trigger(self, service: Service) -> Entry | None:
        """The oldest event that the service has still to answer, taking the streams in name order."""
        waiting = self.store.find(service.triggers, "/")
        if waiting:
            own = service.streams[0]
            done = {at.subject for at in self.store.find(["Decided"], "/event/") if at.stream == own}
            for stream, seq, _ in waiting:
                if f"/event/{stream}/{seq}/" not in done:
                    (trigger,) = self.store.read(stream, seq, seq)
                    return trigger
        return None

    def head_to_follow(self, stream: str) -> Head:
        """A stream's rules version never falls, so a release that is behind it writes nothing there."""
        head, own = self.store.heads().get(stream, Head()), self.service(stream).rules
        for closing in self.store.read(stream, head.seq, head.seq):
            if (found := json.loads(closing.data).get("rules", 0)) > own:
                raise Outdated(
                    Phrase(
                        "{stream} is under rules version {found}, and this release has {own}. Upgrade Istmo.",
                        stream=stream,
                        found=found,
                        own=own,
                    )
                )
        return head

    def decide(self, request: Request) -> list[Entry]:
        service = self.service(request.stream)
        head = self.head_to_follow(request.stream)
        state = State(self.store, self.cut(service), service.rules, self.memo)
        command = seal(request.stream, head, request.origin, request.id, [request.command], **request.extensions)
        return command + self.conclude(state, command[0], request.command)

    def answer(self, service: Service, trigger: Entry) -> list[Entry]:
        """The decision on an event of another service. It goes to the first partition."""
        state = State(self.store, self.cut(service), service.rules, self.memo)
        own = service.streams[0]
        return self.conclude(state, trigger, trigger.message(), (own, self.head_to_follow(own)))

    def conclude(
        self, state: State, cause: Entry, message: Message, into: tuple[str, Head] | None = None
    ) -> list[Entry]:
        """The events of a decision and its `Decided`: after the command, or `into` a stream for an event."""
        stream, head = into or (cause.stream, Head(cause.seq, cause.hash))
        service, cause_id = self.service(stream), cause.attributes["id"]
        state = replace(state, origin=origin_of(cause))
        events = carry_out(message, service, state) if isinstance(message, Order) else service.decide(state, message)
        if strays := [type(e).__name__ for e in events if e.service not in (service.name, EVERY_SERVICE)]:
            raise TypeError(f"{service.name} does not own {strays[0]}")
        closing = Decided(
            cause=cause_id,
            trigger=(cause.stream, cause.seq) if into else None,
            first=state.cut[stream] + 1,
            cut=state.cut,
            rules=state.rules,
        )
        try:
            return seal(stream, head, origin_of(cause), cause_id, [*events, closing])
        except TooLarge:
            refused = Refusal("log.too_large", bytes=MAX_MESSAGE_BYTES).event(describe(message))
            return seal(stream, head, origin_of(cause), cause_id, [refused, closing])

    def set_aside(
        self, stream: str, notice: SetAside, origin: Origin, cause: str, trigger: Entry | None = None
    ) -> list[Entry]:
        """Records, under the id `cause`, that a message was passed over, so that it blocks nothing."""
        service, head = self.service(stream), self.head_to_follow(stream)
        place = (trigger.stream, trigger.seq) if trigger else None
        closing = Decided(cause=cause, trigger=place, first=head.seq + 1, cut=self.cut(service), rules=service.rules)
        return seal(stream, head, origin, cause, [notice, closing])
