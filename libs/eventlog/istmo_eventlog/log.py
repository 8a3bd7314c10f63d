"""A market's log, as its clients see it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Command
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State

if TYPE_CHECKING:
    from istmo_eventlog.submissions import Unfinished


class Unavailable(Exception):
    """The log or a service cannot be reached. The text is written for the user."""


class Absent(Unavailable):
    """Services that owe an answer are not running."""

    def __init__(self, why: object, services: list[str]) -> None:
        super().__init__(why)
        self.services = services


class Log(Protocol):
    """For one thread at a time."""

    prompt: bool
    """If set, `send` does not wait for an absent service to answer what follows from its commands."""

    def state(self) -> State:
        """Everything committed so far."""

    def send(self, commands: Iterable[Command], actor: str = "operator", key: str = "") -> list[Outcome]:
        """Has the commands decided, and returns once the services have answered all that follows from them.

        Each command sees the effect of earlier ones, except those of its own type in other partitions.
        Sent again by the same actor with the same `key`, they get their first outcomes and no new effect.
        They are one submission: a command that is `on_whole` is never decided on a part of them.
        """

    def unfinished(self) -> list["Unfinished"]:
        """The submissions that are only partly decided, oldest first."""

    def finish(self, submission: "Unfinished") -> list[Outcome]:
        """Has the rest of one decided, as its sender would have."""

    def restore(self, entries: Iterable[Entry]) -> None:
        """Fills an empty log with whole streams."""

    def close(self) -> None: ...
