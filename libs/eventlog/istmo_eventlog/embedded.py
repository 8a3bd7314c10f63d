"""The log with no server: the services run inside the caller, on one SQLite file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from istmo_eventlog.envelope import Entry, Request
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Command, Cut
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Outcome, Outdated, Runtime
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.store import Overlay, Store
from istmo_eventlog.submissions import TrackingStore, Unfinished
from istmo_language.phrases import Phrase


class _NothingFollowed(Exception):
    """Rolls a preface back."""


class EmbeddedLog:
    prompt = False

    def __init__(
        self, file: TrackingStore, services: Sequence[Service], base: Store | None = None, cut: Cut | None = None
    ) -> None:
        self._file = file
        self._runtime = Runtime(Overlay(base, file, cut) if base else file, services)
        self._triggers = {name for service in services for name in service.triggers}

    @classmethod
    def open(cls, folder: Path, services: Sequence[Service], create: bool = True) -> "EmbeddedLog":
        path = folder / "log.sqlite"
        if not create and not path.exists():
            raise Unavailable(
                Phrase("there is no log in {folder}; name one with --log, or import tables first", folder=str(folder))
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Unavailable(
                Phrase("cannot keep a log in {folder}: {cause}", folder=str(folder), cause=error.strerror)
            ) from error
        return cls(TrackingStore(path), services)

    @classmethod
    def scratch(cls, services: Sequence[Service], base: Store | None = None, cut: Cut | None = None) -> "EmbeddedLog":
        """A log that starts where `base` stands, or stood at a cut, and is forgotten when closed."""
        return cls(TrackingStore(), services, base, cut)

    def state(self) -> State:
        return self._runtime.state()

    def send(self, commands: Iterable[Command], actor: str = "operator", key: str = "") -> list[Outcome]:
        """All of it is one transaction."""
        outcomes, prefaced = [], None
        try:
            with self._file.transaction():
                self._answer_events()
                for request in requests(commands, actor, key):
                    outcomes.append(self._decide(request, remember=bool(key)))
                    if request.command.is_preface and len(outcomes) == 1 and not key:
                        prefaced = self._file.heads()
                if prefaced and prefaced == self._file.heads():
                    raise _NothingFollowed
            return outcomes
        except BaseException as error:
            self._runtime.memo.clear()  # it may hold events that were rolled back
            if isinstance(error, _NothingFollowed):
                return outcomes
            if isinstance(error, Outdated):
                raise Unavailable(*error.args) from error
            raise

    def unfinished(self) -> list[Unfinished]:
        """Only an archive that was taken from Kafka brings any."""
        return self._file.unfinished()

    def finish(self, submission: Unfinished) -> list[Outcome]:
        raise submission.not_kept()

    def restore(self, entries: Iterable[Entry]) -> None:
        with self._file.transaction():
            if self._runtime.store.heads():
                raise Unavailable(Phrase("the log is not empty; restore into a new one"))
            self._file.append(entries)

    def close(self) -> None:
        self._file.close()

    def _decide(self, request: Request, remember: bool) -> Outcome:
        if earlier := self._runtime.handled(request.stream, request.id):
            return Outcome.of(earlier)
        for submission in self._file.in_the_way_of(request):
            raise Unavailable(submission.refusal())
        decision = self._runtime.decide(request)
        # Nothing is delivered twice here, so a command that says nothing new need leave no trace.
        if remember or self._runtime.is_news(decision):
            self._file.append(decision)
            if any(entry.name in self._triggers for entry in decision):
                self._answer_events()
        return Outcome.of(decision)

    def _answer_events(self) -> None:
        """The first service that has an event to answer goes next, as on Kafka."""
        services, at = self._runtime.services, 0
        while at < len(services):
            if trigger := self._runtime.next_trigger(services[at]):
                decision = self._runtime.answer(services[at], trigger)
                self._file.append(decision)
                names = {entry.name for entry in decision}
                at = next((n for n in range(at) if names.intersection(services[n].triggers)), at)
            else:
                at += 1
