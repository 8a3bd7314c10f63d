"""How a statement's line came about, in a form that a terminal, a page or a document can show."""

from decimal import Decimal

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
