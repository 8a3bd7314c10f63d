"""The monthly statement, or DTE (RC 14.6, 14.7), and the inputs that only it needs."""

from typing import Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Command, Event, Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Ints
from istmo_exact.calendar import Hour, Month
from istmo_exact.quantities import Number, Usd
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Row
from istmo_market.declaring.tables import Table
from istmo_market.metering.meters import Source
from istmo_market.settlement.concepts import CONCEPTS


class LossFactor(Dated):
    """A node's weight in the losses of a span of hours, its characteristic period (RC 11.2.1.1)."""

    node: Id
    factor: Number
    first_hour: Hour = 1
    last_hour: Hour = 24

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        if self.last_hour < self.first_hour:
            raise Invalid(Phrase("`last_hour` is before `first_hour`"))
        return self


class Fee(Row):
    """A dispatch or transmission fee, owed straight to the transmission company (RC 14.7.1.2)."""

    month: Month
    participant: ParticipantId
    service: Id
    amount: Usd


LOSS_FACTORS = Table(
    "loss_factors",
    LossFactor,
    "settlement",
    "LossFactorsSet",
    key=("node", "first_hour", "last_hour", "from_"),
    spanish="factores de pérdidas",
)
FEES = Table(
    "fees",
    Fee,
    "settlement",
    "FeesCharged",
    key=("month", "participant", "service"),
    by=("month",),
    spanish="cargos",
)


class SettleMonth(Command):
    """Issues the month's next version, unless it would equal the last."""

    service = "settlement"
    on_whole = True
    month: Month
    trial: str | None = Field(
        default=None, max_length=64, description="the digest of a trial: that is issued, or nothing"
    )


class ContractLine(Model):
    """A buyer's month under one contract. The buyer pays energy and capacity; the seller pays the option."""

    contract: str
    seller: str
    energy_wh: int
    energy_cents: int
    capacity_cents: int
    option_cents: int


class Substitution(Model):
    """The hours of a meter that did not come from SMEC (RC 14.4.1.2), counted from 0."""

    meter: str
    source: Source
    hours: Ints


class StatementIssued(Event):
    """One participant's statement. Amounts are positive where it receives them."""

    service = "settlement"
    month: Month
    version: int
    participant: str
    lines_cents: dict[str, int] = Field(description="by concept; zero lines are left out")
    hourly_wh: dict[str, Ints] = Field(
        description="injection, withdrawal, and contracted (bought less sold); one that is all zero is left out"
    )
    contracts: tuple[ContractLine, ...] = ()
    substitutions: tuple[Substitution, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.version, self.participant)

    @property
    def net_cents(self) -> int:
        """The result in the pool: a creditor's is positive (RC 14.6.1.3)."""
        return sum(amount for concept, amount in self.lines_cents.items() if CONCEPTS[concept].closes_with)


class MonthSettled(Event):
    """Closes a version of a month: all its statements come just before."""

    service = "settlement"
    month: Month
    version: int
    statements: int
    digest: str = Field(description="SHA-256 of its prices and statements, less their version and what they carry")
    price_e4: Ints
    set_by: tuple[str, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.version)


def settled(state: State, month: str, version: int | None = None) -> MonthSettled:
    """That version of the month, by default the latest."""
    closing = state.latest(MonthSettled, month, *([] if version is None else [version]))
    if closing is None and version is None:
        raise Refusal("months.not_settled", month=month)
    if closing is None:
        raise Refusal("months.no_such_version", month=month, version=version)
    return closing


def statements(state: State, month: str, version: int | None = None) -> list[StatementIssued]:
    """By participant."""
    return list(state.events(StatementIssued, month, settled(state, month, version).version))
