"""The numbering of submissions. What each one changed is in the decisions of the commands that came with it."""

from typing import Literal

from pydantic import Field

from istmo_eventlog.messages import Command, Event, Model
from istmo_eventlog.state import State
from istmo_market.contracts.access import Hex32
from istmo_market.declaring.rows import Text

Kind = Literal["import", "withdrawal", "undo"]

FILES_NAMED = 500
_LATELY = 60


class SourceFile(Model):
    name: str = Field(max_length=255)
    sha256: Hex32


class Docket(Model):
    """What its sender says of a submission."""

    kind: Kind = "import"
    reason: Text | None = None
    user: str = Field(default="", max_length=200, description="the system user, where no token names the author")
    files: tuple[SourceFile, ...] = Field(default=(), max_length=FILES_NAMED)
    undoes: int | None = None
    approval: int | None = Field(default=None, description="the request under which a second operator approved it")


class OpenSubmission(Command):
    """Numbers the commands whose ids are its own, but for the index at the end."""

    service = "contracts"
    is_preface = True
    docket: Docket


class SubmissionOpened(Event):
    service = "contracts"
    number: int
    docket: Docket

    def subject(self) -> tuple[object, ...]:
        return (self.docket.kind, self.number)


def last_number(state: State) -> int:
    """Where feeds make them many, the last is among the stream's latest entries."""
    lately = {stream: max(seq - _LATELY, 0) for stream, seq in state.cut.items()}
    places = state.places_after(lately, SubmissionOpened) or state.places(SubmissionOpened)
    return int(places[-1].subject.split("/")[2]) if places else 0
