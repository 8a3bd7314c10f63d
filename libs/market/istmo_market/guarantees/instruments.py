"""The instruments that make up a guarantee, their execution and their release (MGP.7, 8, 11.3, 13)."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from istmo_eventlog.messages import Worded
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import Date, Month
from istmo_exact.quantities import Usd, cents
from istmo_language.phrases import Invalid, Phrase, Wording
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Ref, Row, Text
from istmo_market.declaring.tables import Recorded, Table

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
            raise Invalid(Phrase("`guarantor` is the participant itself"))
        return self


class Release(Row):
    """An instrument given back, once nothing is owed (MGP.13). It is out of force from `date`."""

    instrument: Annotated[Id, Ref("instruments")]
    date: Date
    reason: Literal["leaving", "replaced", "expelled"]
    bank: Annotated[Text | None, Field(description="where cash or an escrow's balance is sent")] = None


class RegionalDefault(Row):
    """What a participant left unpaid of the regional market's statement, or DTER (MGP.11.1 b).

    Up to the `regional` line of its statement for the month, it is the same debt as its note's.
    """

    month: Month
    participant: ParticipantId
    due: Date
    amount: Usd
    repaid: Annotated[Date | None, Field(description="when it had paid the rest, and refilled its guarantee")] = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.repaid and self.repaid <= self.due:
            raise Invalid(Phrase("`repaid` is not after `due`"))
        return self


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
REGIONAL_DEFAULTS = Table(
    "regional_defaults",
    RegionalDefault,
    "guarantees",
    "RegionalDefaultsRecorded",
    key=("month", "participant"),
    spanish="incumplimientos en el MER",
    owners=("participant",),
    stage=85,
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


class InstrumentExecuted(Worded):
    """The order that turns a draw into money (MGP.11.3). Negative cents take back a draw that proved needless."""

    service = "guarantees"
    month: Month
    date: Date
    instrument: str
    participant: str = Field(description="the debtor, who is called on to refill it (MGP.11.4)")
    cents: int
    article: str
    action: Wording

    def subject(self) -> tuple[object, ...]:
        return (self.instrument, self.month)


class InstrumentReleased(Worded):
    """How an instrument goes back to its owner (MGP.13.3 to 13.5). Negative cents take a release back."""

    service = "guarantees"
    instrument: str
    participant: str
    date: Date
    cents: int
    article: str
    action: Wording

    def subject(self) -> tuple[object, ...]:
        return (self.instrument,)


def instruments_in_force(state: State, day: dt.date) -> list[Instrument]:
    released = {name for name, release in RELEASES.index(state).items() if release.date <= day}
    return [row for row in INSTRUMENTS.rows(state) if row.holds_on(day) and row.instrument not in released]


def _remember(known: dict[str, Instrument], event: Recorded) -> dict[str, Instrument]:
    known.update((row.instrument, row) for row in event.rows)
    return known


EVERY_INSTRUMENT: Fold[dict[str, Instrument]] = Fold((INSTRUMENTS.event,), dict, _remember)
"""As each last stood, withdrawn or not: the postings that take its draws back still name it."""


def guarantors_on(state: State, day: dt.date) -> dict[str, str]:
    """By the participant that is covered. The arrangement that began last prevails."""
    return {row.participant: row.guarantor for row in GUARANTORS.rows(state) if row.holds_on(day)}


def draws(
    state: State, day: dt.date, market: str, unpaid_cents: Mapping[str, int], taken: Counter[str]
) -> Iterator[tuple[str, Instrument, int]]:
    """Debtor, instrument and cents, from that market's instruments in force, up to what is unpaid (MGP.11.3).

    Cash goes first, then escrow, then letters of credit, each by id. What earlier draws have `taken` is not there.
    A guarantor's instruments answer last, and for its own debt before another's (MGP.7.4).
    """
    owned: dict[str, list[Instrument]] = defaultdict(list)
    for row in sorted(instruments_in_force(state, day), key=lambda row: get_args(InstrumentKind).index(row.kind)):
        if row.market == market:
            owned[row.participant].append(row)
    unpaid, used, guarantors = dict(unpaid_cents), taken.copy(), guarantors_on(state, day)
    for debtor, owner in [*((d, d) for d in unpaid), *((d, guarantors[d]) for d in unpaid if d in guarantors)]:
        for row in owned[owner]:
            if (amount := min(unpaid[debtor], cents(row.amount) - used[row.instrument])) > 0:
                unpaid[debtor] -= amount
                used[row.instrument] += amount
                yield debtor, row, amount
