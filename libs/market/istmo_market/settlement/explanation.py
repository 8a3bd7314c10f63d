"""How a statement's line came about, in a form that a terminal, a page or a document can show."""

from decimal import Decimal
from typing import Literal

from pydantic import Field

from istmo_eventlog.messages import Model
from istmo_language.phrases import Phrase, Wording

THE_AMOUNT = Phrase("terms.the_amount")
"""The formula of a term that is money already."""


class Step(Model):
    """One hour, day or period: quantity × rate = amount."""

    label: Wording
    quantity: Decimal
    rate: Decimal
    amount: Decimal


class Sent(Model):
    """Who put some rows in the log."""

    actor: str = Field(description="`role:name`, or `operator` from the command line")
    participant: str | None = Field(description="for whom that token acts")
    time: str = Field(description="in UTC")
    submission: int | None

    @property
    def by(self) -> str:
        return f"{self.participant} ({self.actor})" if self.participant else self.actor


class Input(Model):
    """The rows of one event that a cause rests on. `ref` is `stream#sequence`."""

    table: str
    ref: str
    says: Wording = Field(description="each column's values, from the least to the greatest")
    sent: Sent


class LineCause(Model):
    """One of the amounts that a shared charge passes on."""

    code: str
    title: Wording
    article: str
    participant: str | None = Field(description="who was paid or penalised; in losses, whose unit set the price")
    unit: str | None
    quantity: Decimal
    quantity_unit: str
    total: Decimal = Field(description="all of it, in the hours in which the statement's participant had a share")
    amount: Decimal = Field(description="that share")
    inputs: tuple[Input, ...]


class Part(Model):
    """One term of a line. Its amount is the sum of its steps, before the line is rounded."""

    code: str
    """Its title's, which never changes."""
    title: Wording
    article: str
    formula: Wording
    values: dict[Wording, Wording]
    """The formula's other values, with their units."""
    quantity: Decimal
    quantity_unit: str
    rate_unit: str
    amount: Decimal
    steps: tuple[Step, ...]
    causes: tuple[LineCause, ...] = Field(default=(), description="of a shared charge; they add up to its amount")


class Evidence(Model):
    """An event behind a line. `ref` is `stream#sequence`."""

    ref: str
    name: str
    subject: str


class Explanation(Model):
    month: str
    version: int
    participant: str
    concept: str
    amount: Decimal
    parts: tuple[Part, ...]
    events: tuple[Evidence, ...]


Group = Literal["price", "volume", "contracts", "shared", "other"]


class Driver(Model):
    what: Wording
    amount: Decimal


class Jump(Model):
    """One step of a bridge. A positive amount is in the participant's favour."""

    group: Group
    concept: str
    title: Wording
    amount: Decimal
    drivers: tuple[Driver, ...] = Field(description="the units, meters or contracts that moved it most")
    hours: tuple[Driver, ...] = Field(description="the hours, of either month, that moved it far more than the rest")


class Bridge(Model):
    """From a participant's net result in one month to that in another: `before` and the steps add up to `after`."""

    participant: str
    against: str
    against_version: int
    month: str
    version: int
    before: Decimal
    after: Decimal
    steps: tuple[Jump, ...]
