"""Proposals: rows that a participant sent and that would move another's money, kept apart until they are answered.

A proposal is a notice about a contract or a unit. How it stands follows from its answers and its parties' replies.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, cast

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_exact.calendar import Date
from istmo_language.phrases import Invalid, Phrase, Wording
from istmo_market.declaring.changes import Change
from istmo_market.declaring.rows import ParticipantId, Row, Text
from istmo_market.declaring.series import Block, SeriesTable
from istmo_market.declaring.tables import TABLES, Key, Table

Status = Literal["pending", "clarify", "objected", "in_force", "authorized", "rejected", "withdrawn", "replaced"]
WAITING: tuple[Status, ...] = ("pending", "clarify", "objected")
"""In these it moves nothing, and the operator has still to answer."""

FORUMS: dict[str, "Forum"] = {}


class Proposed(Event):
    """A subclass adds the field that `about` names, and one for the rows of each table that may be proposed."""

    about: ClassVar[str]
    notice: int = Field(description="counted from 1 for each contract or unit")
    participant: str = Field(description="who sent it")
    parties: tuple[str, ...]
    date: Date | None = Field(description="when it was received")
    answer_by: Date | None = Field(description="or, of rows that are in force, the last day to object")
    in_force: bool = Field(default=False, description="whether its rows hold at once, until a party objects")
    before: Block | None = Field(default=None, description="the rows that those replaced")
    why: Wording | None = Field(default=None, description="why it waits, where such rows need not")

    def subject(self) -> tuple[object, ...]:
        return (getattr(self, self.about), self.notice, self.answer_by, *["in_force"] * self.in_force)


class Replaced(Event):
    """Its sender has since sent other values for all the rows of a proposal."""

    id: str
    notice: int

    def subject(self) -> tuple[object, ...]:
        return (self.id, self.notice)


class Answer(Row):
    notice: int = Field(default=1, ge=1, le=10**6, description="the number that ends the name of the proposal")
    answer: Literal["authorize", "clarify", "reject"]
    reason: Text | None = None

    @model_validator(mode="after")
    def _reasoned(self) -> Self:
        if self.answer != "authorize" and not self.reason:
            raise Invalid(Phrase("`reason` is needed to reject, or to ask for clarification"))
        return self


class Reply(Row):
    notice: int = Field(ge=1, le=10**6, description="the number that ends the name of the proposal")
    participant: ParticipantId
    reply: Literal["agree", "object", "explain", "withdraw"] = Field(
        description="only its sender explains it or withdraws it"
    )
    reason: Text | None = None

    @model_validator(mode="after")
    def _reasoned(self) -> Self:
        if self.reply == "object" and not self.reason:
            raise Invalid(Phrase("`reason` is needed to object"))
        if self.reply == "explain" and not self.reason:
            raise Invalid(Phrase("`reason` is needed to explain"))
        return self


@dataclass(eq=False)
class Forum:
    """One service's proposals, and the tables by which they are answered."""

    event: type[Proposed]
    replaced: type[Replaced]
    answers: Table[Any]
    replies: Table[Any]
    topic: str
    article: str
    since: Change
    """From this change on, the parties are told of an authorisation."""

    def __post_init__(self) -> None:
        FORUMS[self.about] = self

    @property
    def about(self) -> str:
        return self.event.about

    @cached_property
    def tables(self) -> list[Table[Any]]:
        return [TABLES[name] for name in self.event.model_fields if name in TABLES]

    def flag(self, id_: str, reason: Phrase, party: str = "") -> Flagged:
        what = (
            Phrase("contracts.contract", contract=id_)
            if self.about == "contract"
            else Phrase("proposals.unit", unit=id_)
        )
        return Flagged(topic=self.topic, what=what, reason=reason, article=self.article, party=party)

    def all(self, state: State, *id_and_notice: object) -> list["Proposal"]:
        """Oldest first."""
        return [self._at(state, place) for place in state.places(self.event, *id_and_notice)]

    def open(self, state: State, *id_: str, objections_from: dt.date = dt.date.max) -> Iterator["Proposal"]:
        """Those that wait, and those in force that can be objected to on that day. The others are not even read."""
        for name, number, due, *in_force in state.subjects(self.event, *id_):
            answers, notice = self.answers.keyed(state, name), int(number)
            if (name, notice, "authorize") in answers or (name, notice, "reject") in answers:
                continue
            is_over = bool(in_force) and due < str(objections_from)
            if not is_over or any(key[1] == notice for key in self.replies.keyed(state, name)):
                (proposal,) = self.all(state, name, notice)
                if proposal.status in WAITING or (proposal.status == "in_force" and not is_over):
                    yield proposal

    def _at(self, state: State, place: Place) -> "Proposal":
        return Proposal(state, self, cast(Proposed, state.entry(place).message()))


@dataclass
class Proposal:
    """As it stands in `state`."""

    state: State
    forum: Forum
    notice: Proposed

    @property
    def id(self) -> str:
        """Of its contract or unit."""
        return str(getattr(self.notice, self.forum.about))

    @property
    def number(self) -> int:
        return self.notice.notice

    @property
    def name(self) -> str:
        return f"{self.forum.about}/{self.id}/{self.number}"

    @property
    def sender(self) -> str:
        return self.notice.participant

    @cached_property
    def table(self) -> Table[Any]:
        return next(table for table in self.forum.tables if getattr(self.notice, table.name))

    @cached_property
    def rows(self) -> Sequence[Any]:
        held: Sequence[Any] = getattr(self.notice, self.table.name)
        if isinstance(self.table, SeriesTable):
            return [row for block in held for row in self.table.rows_of(block)]
        return held

    @cached_property
    def keys(self) -> set[Key]:
        return set(map(self.table.key_of, self.rows))

    @cached_property
    def days(self) -> tuple[dt.date, dt.date]:
        """The first and the last that it bears on."""
        spans = [days_of_row(row) for row in self.rows]
        return min(first for first, _ in spans), max(last for _, last in spans)

    @cached_property
    def answers(self) -> list[Answer]:
        """A request for clarification comes first."""
        keyed = self.forum.answers.keyed(self.state, self.id)
        return [
            row for said in ("clarify", "reject", "authorize") for row in keyed.get((self.id, self.number, said), ())
        ]

    @cached_property
    def replies(self) -> list[Reply]:
        """An objection comes before the agreement that lifts it."""
        own = (row for row in self.forum.replies.rows(self.state, self.id) if row.notice == self.number)
        return sorted(own, key=lambda row: row.reply != "object")

    def said(self, reply: str) -> list[str]:
        """The parties that gave that reply."""
        return [row.participant for row in self.replies if row.reply == reply]

    @property
    def objectors(self) -> list[str]:
        return [party for party in self.said("object") if party not in self.said("agree")]

    @cached_property
    def status(self) -> Status:
        answer = self.answers[-1].answer if self.answers else None
        if answer in ("authorize", "reject"):
            return "authorized" if answer == "authorize" else "rejected"
        if self.said("withdraw"):
            return "withdrawn"
        if self.notice.in_force and not self.said("object"):
            return "in_force"
        if self._is_replaced():
            return "replaced"
        return "clarify" if answer and not self.said("explain") else "objected" if self.objectors else "pending"

    def _is_replaced(self) -> bool:
        """A contract's terms are replaced by their sender's next notice of the same table, whatever its rows."""
        if "sent_by" not in self.table.columns:
            return bool(self.state.places(self.forum.replaced, self.id, self.number))
        later = (
            at
            for at in self.state.places(self.forum.event, self.id)[self.number :]
            if not at.subject.endswith("/in_force/")
        )
        notices = (self.state.entry(place).message() for place in later)
        return any(vars(one)["participant"] == self.sender and vars(one)[self.table.name] for one in notices)


def days_of_row(row: Any) -> tuple[dt.date, dt.date]:
    """A row with only a `to` ends something, and so bears on all that follows."""
    values = vars(row)
    if "date" in values:
        return row.date, row.date
    if "from_" not in values:
        return row.to, dt.date.max
    return row.from_ or dt.date.min, row.to or dt.date.max
