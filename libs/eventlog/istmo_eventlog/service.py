"""A service: the commands that it takes, the events that it answers, and the streams that it reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Context, DivisionByZero, InvalidOperation, Overflow, localcontext
from typing import Any, NamedTuple, TypeVar

from istmo_eventlog.envelope import Origin, stream_name
from istmo_eventlog.messages import Command, Event, Message, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase, speaking

M = TypeVar("M", bound=Message)

_DECIMALS = Context(28, ROUND_HALF_EVEN, traps=[InvalidOperation, DivisionByZero, Overflow])
"""Python's defaults, whatever a library has made of them."""


Decide = Callable[[State, Message], list[Event]]


class Together(NamedTuple):
    """How an audit replays many small decisions in one step: those that record their command again, as one event.

    `decide` is given the service's own way to decide, the state before them, their stream, and each command's origin
    and data. It returns that event's subject and data for as many of the first as it can, and carries its folds past
    them. They must not depend on what the other partitions have made of such commands.
    """

    takes: type[Command]
    gives: type[Event]
    decide: Callable[[Decide, State, str, Iterable[tuple[Origin, bytes]]], list[tuple[str, bytes]]]


class Handler(NamedTuple):
    takes: str
    """The name of a message."""
    decide: Callable[[State, Any], Iterable[Event]]
    answers_event: bool = False
    is_gate: bool = False


def on(takes: type[M], decide: Callable[[State, M], Iterable[Event]]) -> Handler:
    """`takes` is a command of this service, or an event of a service that it reads."""
    return Handler(takes.__name__, decide, issubclass(takes, Event))


def gate(takes: type[M], decide: Callable[[State, M], Iterable[Event]]) -> Handler:
    """It runs before the command's other handlers, and if it raises `Refusal` they do not run."""
    return on(takes, decide)._replace(is_gate=True)


@dataclass(frozen=True)
class Service:
    name: str
    reads: Sequence[str]
    handlers: Sequence[Handler]
    partitions: int = 1
    rules: int = 1
    """The version under which it decides. A replay takes the recorded one, from `state.rules`."""
    together: Together | None = None

    @property
    def streams(self) -> list[str]:
        return [stream_name(self.name, partition) for partition in range(self.partitions)]

    @property
    def triggers(self) -> list[str]:
        return sorted({handler.takes for handler in self.handlers if handler.answers_event})

    def decide(self, state: State, cause: Message) -> list[Event]:
        """Pure. A handler that raises `Refusal` leaves that refusal and none of its other events."""
        handlers = [handler for handler in self.handlers if handler.takes == type(cause).__name__]
        if not handlers:
            raise LookupError(f"{self.name} does not take {type(cause).__name__}")
        events: list[Event] = []
        for handler in sorted(handlers, key=lambda handler: not handler.is_gate):
            try:
                with localcontext(_DECIMALS), speaking(None):
                    events += list(handler.decide(state, cause))
            except Refusal as refusal:
                events.append(refusal.event(describe(cause)))
                if handler.is_gate:
                    break
        return events


def describe(cause: Message) -> Phrase:
    plain = [value[:200] for _, value in cause if isinstance(value, str)]
    return (
        Phrase("log.named", name=type(cause).__name__, parts=plain)
        if plain
        else Phrase("log.name", name=type(cause).__name__)
    )
