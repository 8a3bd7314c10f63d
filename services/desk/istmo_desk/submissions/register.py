"""The numbered submissions, and the decisions that belong to each."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast, get_args

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Decided, Flagged, Refusal, Refused, subject_path
from istmo_eventlog.state import State
from istmo_eventlog.store import Place, Span
from istmo_exact.calendar import PANAMA
from istmo_language.phrases import Phrase
from istmo_market.contracts.submissions import Docket, Kind, SubmissionOpened


@dataclass(frozen=True)
class Submission:
    number: int
    time: str
    """In UTC."""
    actor: str
    """As its events name it: `role:name`, or `operator` from the command line."""
    docket: Docket
    batch: str
    """What the ids of its commands begin with."""
    correlation: str
    """Shared by all that followed from it, in any service."""

    @classmethod
    def at(cls, state: State, place: Place) -> "Submission":
        entry = state.entry(place)
        opened, head = cast(SubmissionOpened, entry.message()), entry.attributes
        batch = head["cause"].rpartition("-")[0]
        return cls(opened.number, head["time"], head["actor"], opened.docket, batch, head["correlationid"])

    @property
    def role(self) -> str:
        return self.actor.partition(":")[0]

    @property
    def author(self) -> str:
        """The token's name, or the system user."""
        return self.actor.partition(":")[2] or self.docket.user or self.actor

    @property
    def in_panama(self) -> str:
        return in_panama(self.time)

    def notices(self, state: State) -> Iterator[Entry]:
        """The refusals and flags of its own decisions."""
        for closing, decision in self.decisions(state):
            span = Span(closing.stream, decision.first - 1, closing.seq)
            yield from map(state.entry, state.store.find([Refused.__name__, Flagged.__name__], "/", span))

    def decisions(self, state: State) -> list[tuple[Place, Decided]]:
        """In the order of its commands."""
        places = state.store.find([Decided.__name__], subject_path(("command", f"{self.batch}-")).removesuffix("/"))
        places.sort(key=lambda place: int(place.subject[:-1].rpartition("-")[2]))
        known = (place for place in places if place.seq <= state.cut[place.stream])
        return [(place, cast(Decided, state.entry(place).message())) for place in known]


def submissions(state: State, after: int = 0) -> Iterator[Submission]:
    """Oldest first. Their numbers have no gaps."""
    return (Submission.at(state, place) for place in state.places(SubmissionOpened)[after:])


def newest_first(state: State) -> Iterator[Submission]:
    return (Submission.at(state, place) for place in reversed(state.places(SubmissionOpened)))


def undone_by(state: State) -> dict[int, int]:
    """For each submission that is undone, the one that undid it. Undoing that one in turn brings it back."""
    found: dict[int, int] = {}
    for one in reversed(list(state.events(SubmissionOpened, "undo"))):
        if one.docket.undoes and one.number not in found:
            found.setdefault(one.docket.undoes, one.number)
    return found


def numbered(state: State, number: int) -> Submission:
    for kind in get_args(Kind):
        for place in state.places(SubmissionOpened, kind, number):
            return Submission.at(state, place)
    raise Refusal(Phrase("there is no submission {number}; `istmo submissions` lists them", number=number))


def of_command(state: State, id_: str) -> Submission | None:
    for closing in state.places(Decided, "command", id_.rpartition("-")[0] + "-0"):
        last = closing._replace(seq=closing.seq - 1)
        if state.entry(last).name == SubmissionOpened.__name__:
            return Submission.at(state, last)
    return None


def origin(state: State, entry: Entry) -> Phrase:
    """The submission that an event came of, or the event itself if that had no number."""
    if found := of_command(state, entry.attributes["cause"]):
        return Phrase("submission {number}", number=found.number)
    return Phrase("event {ref}", ref=entry.ref)


def in_panama(time: str) -> str:
    """A sender that publishes straight to Kafka writes its own time, in any form."""
    try:
        return f"{dt.datetime.fromisoformat(time).astimezone(PANAMA):%Y-%m-%d %H:%M:%S}"
    except ValueError:
        return time
