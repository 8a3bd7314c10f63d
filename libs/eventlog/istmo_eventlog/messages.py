"""Commands and events: versioned pydantic models, found by their type name and read through upcasters."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from threading import RLock
from typing import Any, ClassVar, TypeVar
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field, computed_field, create_model

from istmo_language.phrases import Phrase, Value, Wording

Cut = dict[str, int]
"""A position in each of several streams: the sequence number of the last event seen there."""

M = TypeVar("M", bound="Message")

Upcaster = Callable[[dict[str, Any]], dict[str, Any]]

_is_plain = re.compile(r"[A-Za-z0-9_.~-]*").fullmatch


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
    def wire_type(cls, version: int | None = None) -> str:
        return f"istmo.{cls.__name__}.v{version or cls.type_version}"

    def to_json(self) -> bytes:
        """As it is recorded."""
        return self.__pydantic_serializer__.to_json(self, exclude_defaults=True, by_alias=True, round_trip=True)


class Command(Message):
    on_whole: ClassVar[bool] = False
    """Whether it works something out from all that was submitted, and so waits for submissions that are under way."""
    is_preface: ClassVar[bool] = False
    """Whether it only introduces the commands after it. Where they leave no trace, neither does it."""

    def partition(self) -> int:
        return 0

    def to_stream(self) -> str:
        return f"{self.service}.{self.partition()}"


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


def made(name: str, base: type[M], service: str, doc: str, **fields: Any) -> type[M]:
    """A message class that follows from a declaration."""
    definitions: dict[str, Any] = {"service": (ClassVar[str], service), **fields}
    return create_model(name, __base__=base, __doc__=doc, **definitions)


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


def plain_json(value: object) -> bytes:
    """Of text, whole numbers, lists and dictionaries: the same bytes under any library."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode(errors="backslashreplace")


def digest(value: object) -> str:
    return hashlib.sha256(plain_json(value)).hexdigest()


def subject_path(parts: tuple[object, ...]) -> str:
    """Each part ends in a slash, so that a path is a prefix of exactly the paths under it."""
    return "/" + "".join([(text if _is_plain(text) else quote(text, safe="")) + "/" for text in map(str, parts)])


class Worded(Event):
    """An event with `Wording` fields. Version 2 holds their phrases. Version 1 holds English: format 1 recorded it,
    and the API shows it."""

    type_version = 2
    upcasters: ClassVar[dict[int, Upcaster]] = {1: dict}


class Notice(Worded):
    what: Wording
    reason: Wording
    article: str = ""
    party: str = ""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def code(self) -> str:
        """The reason's, which never changes. Blank in a notice of format 1, and in a sender's own words."""
        return self.reason.code if isinstance(self.reason, Phrase) else ""

    def __str__(self) -> str:
        return f"{self.what}: {self.reason}" + (f" ({self.article})" if self.article else "")


class Refused(Notice):
    """A market rule turned down a command, or one row of it."""

    service = EVERY_SERVICE

    def subject(self) -> tuple[object, ...]:
        texts = [text.data() if isinstance(text, Phrase) else text for text in (self.what, self.reason)]
        return (digest([*texts, self.article, self.party])[:24],)


class Refusal(Exception):
    """Raised by a rule, with a code and its values; the runtime records it as `Refused`."""

    def __init__(self, reason: Phrase | str, article: str = "", /, **values: Value) -> None:
        self.article = article
        self.reason = Phrase(reason, **values) if isinstance(reason, str) else reason

    def __str__(self) -> str:
        return str(self.reason)

    def event(self, what: Phrase | str, party: str = "") -> Refused:
        return Refused(what=what, reason=self.reason, article=self.article, party=party)


class Flagged(Notice):
    """Something was accepted, and a person should look at it."""

    service = EVERY_SERVICE
    topic: str
    key: str = Field(default="", description="by which a rule finds that it gave this flag before; never shown")

    def subject(self) -> tuple[object, ...]:
        what = self.key or self.what
        return (self.topic, what.code, *what.figures()) if isinstance(what, Phrase) else (self.topic, what)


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
