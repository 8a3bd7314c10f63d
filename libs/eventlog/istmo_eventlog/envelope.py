"""The CloudEvents 1.0 JSON envelope of commands on their way and of entries in a stream."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel, Field, JsonValue, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from istmo_eventlog.messages import Command, Cut, Message, Unreadable, decode, name_of

MAX_MESSAGE_BYTES = 1_000_000
GENESIS = "0" * 64
_DATA = b',"data":'


def stream_name(service: str, partition: int = 0) -> str:
    return f"{service}.{partition}"


def service_of(stream: str) -> str:
    return stream.rpartition(".")[0]


def wrap(attributes: dict[str, Any], data: bytes) -> bytes:
    """`data` goes last, so that it can be cut out again without parsing it."""
    head = to_json({"specversion": "1.0", **attributes, "datacontenttype": "application/json"})
    return b"".join((head[:-1], _DATA, data, b"}"))


class Entry(NamedTuple):
    """One message as stored. `body` is the truth; the other fields are read from it, for the index."""

    stream: str
    seq: int
    name: str
    subject: str
    hash: str
    body: bytes

    @classmethod
    def read(cls, body: bytes, attributes: dict[str, Any] | None = None) -> "Entry":
        """`attributes` are the body's, for a caller that has read them already."""
        try:
            head = attributes or _attributes(body)
            stream, seq = head["source"].removeprefix("istmo/"), int(head["sequence"])
            digest = hashlib.sha256(body).hexdigest()
            return cls(stream, seq, name_of(head["type"]), str(head["subject"]), digest, body)
        except (ValueError, KeyError, AttributeError, TypeError) as error:
            raise Unreadable(f"not an entry of a log: {error!r}") from error

    @property
    def ref(self) -> str:
        return f"{self.stream}#{self.seq}"

    @property
    def attributes(self) -> dict[str, Any]:
        return _attributes(self.body)

    @property
    def data(self) -> bytes:
        return self.body[self.body.index(_DATA) + len(_DATA) : -1]

    def message(self) -> Message:
        return decode(self.attributes["type"], self.data)


def _attributes(body: bytes) -> dict[str, Any]:
    head: dict[str, Any] = from_json(body[: body.index(_DATA)] + b"}")
    return head


class Origin(NamedTuple):
    """Who asked, when by their clock, and the id that ties together all that follows from it."""

    actor: str
    time: str
    correlation: str

    @classmethod
    def of(cls, attributes: dict[str, Any]) -> "Origin":
        return cls(attributes["actor"], attributes["time"], attributes["correlationid"])


class Manifest(BaseModel, frozen=True, defer_build=True):
    """What each command of a submission says of the whole. Their ids are `batch`, a hyphen and their index."""

    batch: str = Field(max_length=64)
    digest: str = Field(max_length=64)
    """Of the commands themselves."""
    last: dict[str, int] = Field(max_length=64)
    """The index of the last command for each stream."""
    stored_at: int = Field(ge=0)
    """Where the log keeps them all, for whoever has to finish it."""

    @property
    def size(self) -> int:
        return max(self.last.values(), default=-1) + 1


@dataclass(frozen=True)
class Request:
    """A command on its way. `after` is the cut that the service must reach before it decides."""

    id: str
    command: Command
    origin: Origin
    after: Cut = field(default_factory=dict)
    submission: Manifest | None = None

    @property
    def stream(self) -> str:
        return self.command.to_stream()

    @property
    def extensions(self) -> dict[str, str]:
        """The attributes that stay with the command in its stream."""
        return {"submission": self.submission.model_dump_json()} if self.submission else {}

    def to_bytes(self) -> bytes:
        attributes = {
            "id": self.id,
            "source": "istmo/client",
            "type": self.command.wire_type(),
            "time": self.origin.time,
            "actor": self.origin.actor,
            "correlationid": self.origin.correlation,
            "after": json.dumps(self.after),
        }
        return wrap(attributes | self.extensions, self.command.to_json())

    @classmethod
    def read(cls, body: bytes) -> "Request":
        """Takes any JSON layout, since the sender may be written in any language."""
        try:
            sent = _Sent.model_validate_json(body)
            after = _CUT.validate_json(sent.after)
            submission = Manifest.model_validate_json(sent.submission) if sent.submission else None
        except ValidationError as error:
            raise Unreadable(f"not a CloudEvents command: {error}") from error
        command = decode(sent.type, to_json(sent.data))
        if not isinstance(command, Command):
            raise Unreadable(f"{sent.type} is not a command")
        return cls(sent.id, command, Origin(sent.actor, sent.time, sent.correlationid or sent.id), after, submission)


class _Sent(BaseModel, defer_build=True):
    id: str = Field(min_length=1, max_length=200)
    type: str
    time: str = Field(max_length=40)
    actor: str = Field(max_length=200)
    correlationid: str = Field(default="", max_length=200)
    after: str = "{}"
    submission: str = ""
    data: JsonValue


_CUT = TypeAdapter(Cut, config={"defer_build": True})
