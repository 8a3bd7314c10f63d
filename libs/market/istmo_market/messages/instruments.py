"""The instruments that make up a guarantee, their execution and their release (MGP.7, 8, 11.3, 13)."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event
from istmo_eventlog.state import State
from istmo_market.calendar import Date, Month
from istmo_market.quantities import Usd
from istmo_market.rows import Dated, Id, ParticipantId, Ref, Row, Text
from istmo_market.tables import Table

InstrumentKind = Literal["cash", "escrow", "letter_of_credit"]
"""In the order in which they are drawn."""


class Instrument(Dated):
    """A guarantee in the operator's custody (MGP.7.1 to 7.3). A later `to` renews it (MGP.8.2)."""

    instrument: Id
    participant: ParticipantId
    kind: InstrumentKind
    market: Literal["local", "mer"]
    amount: Usd


class Guarantor(Dated):
    """A participant that answers for another's payments, and so posts its guarantee too (MGP.7.4)."""

    participant: ParticipantId
    guarantor: ParticipantId

    @model_validator(mode="after")
    def _another(self) -> Self:
        if self.guarantor == self.participant:
            raise ValueError("`guarantor` is the participant itself")
        return self


class Release(Row):
    """An instrument given back, once nothing is owed (MGP.13). It is out of force from `date`."""

    instrument: Annotated[Id, Ref("instruments")]
    date: Date
    reason: Literal["leaving", "replaced", "expelled"]
    bank: Annotated[Text | None, Field(description="where cash or an escrow's balance is sent")] = None


INSTRUMENTS = Table(
    "instruments",
    Instrument,
    "guarantees",
    "InstrumentsPosted",
    key=("instrument",),
    spanish="instrumentos de garantía",
    owners=("participant",),
    private=True,
)
GUARANTORS = Table(
    "guarantors",
    Guarantor,
    "guarantees",
    "GuarantorsNamed",
    key=("participant", "from_"),
    spanish="garantes",
    owners=("guarantor", "participant"),
    private=True,
)
RELEASES = Table(
    "releases",
    Release,
    "guarantees",
    "ReleasesGranted",
    key=("instrument",),
    spanish="liberaciones",
    private=True,
    stage=90,
)


class InstrumentExecuted(Event):
    """The order that turns a draw into money (MGP.11.3). Negative cents take back a draw that proved needless."""

    service = "guarantees"
    month: Month
    date: Date
    instrument: str
    participant: str = Field(description="the debtor, who is called on to refill it (MGP.11.4)")
    cents: int
    article: str
    action: str

    def subject(self) -> tuple[object, ...]:
        return (self.instrument, self.month)


class InstrumentReleased(Event):
    """How an instrument goes back to its owner (MGP.13.3 to 13.5)."""

    service = "guarantees"
    instrument: str
    participant: str
    date: Date
    cents: int
    article: str
    action: str

    def subject(self) -> tuple[object, ...]:
        return (self.instrument,)


def instruments_in_force(state: State, day: dt.date) -> list[Instrument]:
    released = {name for name, release in RELEASES.index(state).items() if release.date <= day}
    return [row for row in INSTRUMENTS.rows(state) if row.holds_on(day) and row.instrument not in released]


def guarantors_on(state: State, day: dt.date) -> dict[str, str]:
    """By the participant that is covered. The arrangement that began last prevails."""
    return {row.participant: row.guarantor for row in GUARANTORS.rows(state) if row.holds_on(day)}
