"""Collection and payment of statements (RC 14.9, 14.10)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Month, last_day
from istmo_exact.quantities import Percent, Usd
from istmo_language.phrases import Invalid, Phrase
from istmo_market.collections.changes import NO_DEFAULT_BEFORE_ISSUE
from istmo_market.collections.ledger import closed_before
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Row, Text
from istmo_market.declaring.tables import Table
from istmo_market.settlement.versions import VERSIONS, VersionIssued

REFERENCE_RATE = Parameter("reference_rate_percent", "% a year", "MGP.12", "reference rate of late interest", most=100)
INTEREST_MARGIN = Parameter(
    "late_interest_margin_percent", "points", "MGP.12.1.1", "added to the reference rate", default=2, most=100
)


class PaymentDates(Row):
    """When a month's debtors must have paid, and when its creditors are paid (RC 14.9.1.4, MGP.10)."""

    month: Month
    due: Date
    payout: Date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.due <= last_day(self.month):
            raise Invalid(Phrase("`due` is before the month has ended"))
        if self.payout < self.due:
            raise Invalid(Phrase("`payout` is before `due`"))
        return self


class Payment(Row):
    """A deposit in the collection account. It takes effect when the clock reaches its date (RC 14.9.1.4)."""

    payment: Annotated[Id, Field(description="the bank's reference")]
    date: Date
    participant: ParticipantId
    month: Annotated[Month, Field(description="the statement paid")]
    amount: Usd


class Reversal(Row):
    """A payment that the bank took back. It counts as never made (MGP.11.1 a)."""

    payment: Annotated[Id, Field(description="the bank's reference")]
    reason: Text | None = None


class Refund(Row):
    """An order to return, on that day, whatever is held to a participant's credit (RC 14.9.1.4)."""

    date: Date
    participant: ParticipantId


class ContractSuspension(Row):
    """The regulator's order to settle a defaulting producer as if it had no contracts (RC 14.10.1.6)."""

    participant: ParticipantId
    from_: Annotated[Date, Field(alias="from")]
    to: Date | None = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.to and self.to < self.from_:
            raise Invalid(Phrase("rows.ends_before_start"))
        return self


class WriteOff(Row):
    """The regulator's order that ends a month's debt, with its interest and refill. Creditors bear it (RC 14.9.1.2)."""

    participant: ParticipantId
    month: Month
    date: Date
    resolution: Text

    @model_validator(mode="after")
    def _after_the_month(self) -> Self:
        if self.date <= last_day(self.month):
            raise Invalid(Phrase("`date` is before the month has ended"))
        return self


class Sanction(Dated):
    """The regulator's sanction on a defaulter (RC 14.10.1.4). Punitive interest adds to its late interest."""

    participant: ParticipantId
    sanction: Literal["demand", "punitive_interest", "interruption", "expulsion"]
    from_: Annotated[Date, Field(alias="from")]
    resolution: Text
    percent: Annotated[Percent | None, Field(description="points a year, for `punitive_interest`")] = None

    @model_validator(mode="after")
    def _rated_if_interest(self) -> Self:
        if (self.sanction == "punitive_interest") != (self.percent is not None):
            raise Invalid(Phrase("`percent` goes with punitive_interest, and only with it"))
        return self


CALENDAR = Table(
    "calendar", PaymentDates, "collections", "CalendarSet", key=("month",), spanish="calendario de liquidación"
)
PAYMENTS = Table(
    "payments",
    Payment,
    "collections",
    "PaymentReceived",
    key=("payment",),
    by=("payment",),
    spanish="pagos",
    owners=("participant",),
    private=True,
    stage=80,
)
REVERSALS = Table(
    "reversals",
    Reversal,
    "collections",
    "PaymentReversed",
    key=("payment",),
    by=("payment",),
    spanish="reversiones",
    private=True,
    stage=81,
)
REFUNDS = Table(
    "refunds",
    Refund,
    "collections",
    "RefundsOrdered",
    key=("date", "participant"),
    by=("date",),
    spanish="devoluciones",
    owners=("participant",),
    private=True,
    stage=82,
)
CONTRACT_SUSPENSIONS = Table(
    "contract_suspensions",
    ContractSuspension,
    "collections",
    "ContractsSuspended",
    key=("participant", "from_"),
    spanish="suspensiones de contratos",
    submitters=("operator", "regulator"),
    stage=85,
)
WRITE_OFFS = Table(
    "write_offs",
    WriteOff,
    "collections",
    "DebtsWrittenOff",
    key=("participant", "month"),
    spanish="deudas incobrables",
    submitters=("operator", "regulator"),
    stage=86,
)
SANCTIONS = Table(
    "sanctions",
    Sanction,
    "collections",
    "DebtorsSanctioned",
    key=("participant", "sanction", "from_"),
    spanish="sanciones",
    submitters=("operator", "regulator"),
    stage=86,
)


def payment_dates(state: State) -> dict[str, PaymentDates]:
    """The calendar as the books apply it: no note is due, or paid out, before the day of its issue."""
    calendar = CALENDAR.index(state)
    for month, versions in state.fold(VERSIONS).items() if NO_DEFAULT_BEFORE_ISSUE.applies(state) else ():
        issued, dates = [v for v in versions if v.payable][-1], calendar.get(month)
        if dates and dates.due < issued.date and not _defaulted_before_upgrade(state, issued, dates):
            calendar[month] = dates.model_copy(update={"due": issued.date, "payout": max(dates.payout, issued.date)})
    return calendar


def _defaulted_before_upgrade(state: State, issued: VersionIssued, dates: PaymentDates) -> bool:
    then = state.behind(state.places(VersionIssued, issued.month, issued.version)[-1])
    return not NO_DEFAULT_BEFORE_ISSUE.applies(then) and dates.due <= closed_before(state, NO_DEFAULT_BEFORE_ISSUE)


class Deposit(Model):
    """No cents strikes the payment from that day: it was reversed, or corrected to another day or month."""

    payment: str
    participant: str
    cents: int


class PaymentsFiled(Event):
    """Payments under the statement that they pay and their date, which is how the books read them."""

    service = "collections"
    month: Month
    date: Date
    rows: tuple[Deposit, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.date)


class Note(Model):
    """A debit note for a debtor's whole result, or a credit note for a creditor's (RC 14.9.1.1, 14.9.1.3)."""

    number: str
    participant: str
    kind: Literal["debit", "credit"]
    cents: int


class NotesIssued(Event):
    """The notes of a payable version, on behalf of its creditors (RC 14.9.1.2). They void the month's earlier ones."""

    service = "collections"
    month: Month
    version: int
    date: Date
    rows: tuple[Note, ...]
    issued: dict[str, int] = Field(description="how many of each kind there have been, this version's included")

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.version)
