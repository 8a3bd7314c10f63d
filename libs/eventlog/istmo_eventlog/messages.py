"""Commands and events: versioned pydantic models, found by their type name and read through upcasters."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from threading import RLock
from typing import Any, ClassVar
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict

Cut = dict[str, int]
"""A position in each of several streams: the sequence number of the last event seen there."""

Upcaster = Callable[[dict[str, Any]], dict[str, Any]]


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, validate_by_name=True, serialize_by_alias=True
    )


class Message(Model):
    """A class joins the catalogue by naming its `service`: the one that takes the command or owns the event.

    Defaults are not written, so a new optional field leaves old bytes valid. Any other change of shape
    raises `type_version` and adds to `upcasters` the function that lifts the version before it.
    """

    service: ClassVar[str]
    type_version: ClassVar[int] = 1
    upcasters: ClassVar[dict[int, Upcaster]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "service" in cls.__dict__:
            CATALOGUE.declare(cls.__name__, lambda: cls)

    @classmethod
    def wire_type(cls) -> str:
        return f"istmo.{cls.__name__}.v{cls.type_version}"

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_defaults=True, by_alias=True)


class Command(Message):
    def partition(self) -> int:
        return 0


class Event(Message):
    def subject(self) -> tuple[object, ...]:
        """The path under which the log indexes this event, widest part first: `(month, meter)`."""
        return ()


class Catalogue(Mapping[str, type[Message]]):
    """Message classes by name, each made when first asked for: most commands use few of the hundreds."""

    def __init__(self) -> None:
        self.makers: dict[str, Callable[[], type[Message]]] = {}
        self.made: dict[str, type[Message]] = {}
        self._lock = RLock()
        self._making = ""

    def declare(self, name: str, make: Callable[[], type[Message]]) -> None:
        if name != self._making and self.makers.setdefault(name, make) is not make:
            raise TypeError(f"two messages are named {name}")

    def __getitem__(self, name: str) -> type[Message]:
        if name not in self.made:
            with self._lock:
                make, self._making = self.makers[name], name
                self.made[name], self._making = self.made.get(name) or make(), ""
        return self.made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)


CATALOGUE = Catalogue()
EVERY_SERVICE = "*"


class Unreadable(ValueError):
    """Bytes that are no message of this release."""


def name_of(wire_type: str) -> str:
    return wire_type.removeprefix("istmo.").rpartition(".v")[0]


def decode(wire_type: str, data: bytes) -> Message:
    kind = CATALOGUE.get(name_of(wire_type))
    if kind is None:
        raise Unreadable(f"unknown message type {wire_type!r}")
    try:
        if wire_type == kind.wire_type():
            return kind.model_validate_json(data)
        version = int(wire_type.rpartition(".v")[2])
        if version not in kind.upcasters:
            raise ValueError("this release does not know that version")
        fields = json.loads(data)
        for step in range(version, kind.type_version):
            fields = kind.upcasters[step](fields)
        return kind.model_validate_json(json.dumps(fields))
    except ValueError as error:
        raise Unreadable(f"{wire_type}: {error}") from error


def subject_path(parts: tuple[object, ...]) -> str:
    """Each part ends in a slash, so that a path is a prefix of exactly the paths under it."""
    return "/" + "".join(quote(str(part), safe="") + "/" for part in parts)


class Refused(Event):
    """A market rule turned down a command, or one row of it."""

    service = EVERY_SERVICE
    what: str
    reason: str
    article: str = ""
    party: str = ""

    def subject(self) -> tuple[object, ...]:
        return (hashlib.sha256(self.to_json()).hexdigest()[:24],)

    def __str__(self) -> str:
        return f"{self.what}: {self.reason}" + (f" ({self.article})" if self.article else "")


class Refusal(Exception):
    """Raised by a rule; the runtime records it as `Refused`."""

    def __init__(self, reason: str, article: str = "") -> None:
        super().__init__(reason)
        self.reason, self.article = reason, article

    def event(self, what: str, party: str = "") -> Refused:
        return Refused(what=what, reason=self.reason, article=self.article, party=party)


class Flagged(Event):
    """Something was accepted, and a person should look at it."""

    service = EVERY_SERVICE
    topic: str
    what: str
    reason: str
    article: str = ""
    party: str = ""

    def subject(self) -> tuple[object, ...]:
        return (self.topic, self.what)

    def __str__(self) -> str:
        return f"{self.what}: {self.reason}" + (f" ({self.article})" if self.article else "")


class SetAside(Event):
    """A message could not be read or decided. `place` says where its bytes still are."""

    service = EVERY_SERVICE
    place: str
    reason: str
    excerpt: str


class Decided(Event):
    """Closes a decision, and so records its command, or the event that it answers, as handled."""

    service = EVERY_SERVICE
    cause: str
    trigger: tuple[str, int] | None = None
    first: int
    cut: Cut
    rules: int

    def subject(self) -> tuple[object, ...]:
        return ("event", *self.trigger) if self.trigger else ("command", self.cause)
