"""A text as data: a key of the catalogue, and typed values. It has words only when it is shown.

What may be recorded has a stable code for its key, such as `contracts.oversold`. What is only ever shown, such as a
page's heading or a file's fault, may have its English instead.
"""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, SerializationInfo, WithJsonSchema

Value: TypeAlias = "str | int | Decimal | dt.date | Phrase | Iterable[Value] | None"

LANGUAGES = ("es", "en")
CODE = re.compile(r"[a-z][a-z_]*\.[a-z][a-z0-9_]*")
"""Its first part names a file of the catalogue."""

SPANISH_NAMES: dict[str, str] = {}
"""Of what declares its own Spanish name, as a table does."""

_language: ContextVar[str | None] = ContextVar("language", default="en")
_TAGGED: dict[str, Any] = {"decimal": Decimal, "date": dt.date.fromisoformat, "time": dt.datetime.fromisoformat}


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """With None no phrase can be worded, so that no wording can find its way into a decision."""
    before = _language.set(language)
    try:
        yield
    finally:
        _language.reset(before)


def language() -> str:
    if (spoken := _language.get()) is None:
        raise RuntimeError("a decision cannot use a phrase's words: pass the phrase on as a value")
    return spoken


class Phrase:
    """`str` words it in the language being spoken."""

    __slots__ = ("code", "values")

    def __init__(self, code: str, /, **values: Value) -> None:
        self.code, self.values = code, {name: _frozen(value) for name, value in values.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Phrase) and (self.code, self.values) == (other.code, other.values)

    def __hash__(self) -> int:
        return hash((self.code, frozenset(self.values.items())))

    def __repr__(self) -> str:
        return f"Phrase({self.code!r}{''.join(f', {name}={value!r}' for name, value in self.values.items())})"

    def __str__(self) -> str:
        from istmo_language.wording import worded

        return worded(self, language())

    def data(self) -> dict[str, Any]:
        """As the log holds it."""
        values = {name: _written(value) for name, value in sorted(self.values.items())}
        return {"code": self.code, "values": values} if values else {"code": self.code}

    def figures(self) -> Iterator[object]:
        """Its values in the order of their names, and those of the phrases within it."""
        return _figures(tuple(value for _, value in sorted(self.values.items())))


class Invalid(ValueError):
    """A validator's fault. Pydantic words it at once, even within a decision, where it gets the bare data."""

    def __init__(self, phrase: Phrase) -> None:
        super().__init__(phrase)
        self.phrase = phrase

    def __str__(self) -> str:
        return str(self.phrase) if _language.get() else repr(self.phrase)


def _frozen(value: Any) -> Any:
    if value is None or isinstance(value, str | int | Decimal | dt.date | Phrase):
        return value
    if isinstance(value, set | frozenset) or not isinstance(value, Iterable):
        raise TypeError(f"a phrase cannot hold a {type(value).__name__}")
    return tuple(map(_frozen, value))


def _figures(values: Iterable[Any]) -> Iterator[object]:
    for value in values:
        if isinstance(value, Phrase | tuple):
            yield from value.figures() if isinstance(value, Phrase) else _figures(value)
        else:
            yield value


def _written(value: Any) -> Any:
    if isinstance(value, Phrase):
        return value.data()
    if isinstance(value, Decimal):
        return {"decimal": f"{value:f}"}
    if isinstance(value, dt.date):
        return {"time" if isinstance(value, dt.datetime) else "date": value.isoformat()}
    return [_written(item) for item in value] if isinstance(value, tuple) else value


def _read(data: Any) -> Any:
    if not isinstance(data, Mapping):
        return [_read(item) for item in data] if isinstance(data, list) else data
    if isinstance(data.get("code"), str):
        return Phrase(data["code"], **{name: _read(value) for name, value in data.get("values", {}).items()})
    ((tag, text),) = data.items()
    return _TAGGED[tag](text)


def _validated(given: object) -> "Phrase | str":
    try:
        if isinstance(read := _read(given), Phrase | str):
            return read
    except (ArithmeticError, AttributeError, KeyError, TypeError):
        pass
    raise ValueError("must be text, or a code with its values")


def _serialized(text: "Phrase | str", info: SerializationInfo) -> Any:
    return text.data() if info.round_trip and isinstance(text, Phrase) else str(text)


_AS_DATA = {
    "type": "object",
    "properties": {"code": {"type": "string"}, "values": {"type": "object"}},
    "required": ["code"],
    "description": "A value is text, a whole number, a list, another such object, or {decimal|date|time: text}.",
}

Wording = Annotated[
    Phrase | str,
    PlainValidator(_validated),
    PlainSerializer(_serialized),
    WithJsonSchema({"anyOf": [_AS_DATA, {"type": "string"}]}, mode="validation"),
    WithJsonSchema({"type": "string"}, mode="serialization"),
]
"""A model's field. The log gets the phrase, and every other reader its words. Plain text is shown as it is."""
