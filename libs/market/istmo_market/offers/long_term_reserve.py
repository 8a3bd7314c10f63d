"""Long-term reserve: its offers, and each month's assignment (RC 5.5)."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Month, Year, month_of
from istmo_exact.quantities import CapacityPrice, Mw
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Dated, ParticipantId, Row, Text
from istmo_market.declaring.tables import Stake, Table
from istmo_market.offers.firm_capacity import REPEATED_BREACHES, CapacityBreach, breaches_in


class ReserveOffer(Row):
    """A block of uncommitted firm capacity, or of demand to withdraw, offered as long-term reserve (RC 5.5.2.1)."""

    month: Month
    participant: ParticipantId
    mw: Mw
    price: CapacityPrice


class ReserveChoice(Row):
    """The option that a large client takes for a year, after 24 months in the market (RC 5.5.1.8)."""

    year: Year
    participant: ParticipantId
    choice: Literal["none", "up_to_price", "any_price"]
    max_price: CapacityPrice | None = Field(default=None, description="for `up_to_price`")

    @model_validator(mode="after")
    def _priced_if_limited(self) -> Self:
        if (self.choice == "up_to_price") != (self.max_price is not None):
            raise Invalid(Phrase("`max_price` goes with the choice up_to_price, and only with it"))
        return self


class ReserveProvider(Dated):
    """The operator's authorisation for a consumer to offer long withdrawals of demand as reserve (RC 5.5.2.4)."""

    participant: ParticipantId
    mw: Mw = Field(description="the most that it may offer")
    method: Text = Field(description="how it will withdraw, and how the operator can verify it")


class ReserveAssignment(Model):
    """The long-term reserve that each participant buys and sells in each month of a year (RC 5.5.3).

    The price is in USD/kW-month, and is zero in a month in which no offer was accepted.
    """

    month: Month
    participant: str
    bought_mw: Decimal
    sold_mw: Decimal
    price: Decimal


_FOR_A_YEAR = Stake(
    "That of the buyers and sellers of long-term reserve, through its price.",
    "It is refused once its year has begun, and counts only when the operator calculates the year.",
)
RESERVE_OFFERS = Table(
    "reserve_offers",
    ReserveOffer,
    "offers",
    "ReserveOffered",
    key=("month", "participant"),
    by=("month",),
    blocks=True,
    spanish="ofertas de reserva",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=_FOR_A_YEAR,
    private=True,
    stage=60,
)
RESERVE_CHOICES = Table(
    "reserve_choices",
    ReserveChoice,
    "offers",
    "ReserveChosen",
    key=("year", "participant"),
    by=("year",),
    spanish="opciones de reserva",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=_FOR_A_YEAR,
    private=True,
)
RESERVE_PROVIDERS = Table(
    "reserve_providers",
    ReserveProvider,
    "offers",
    "ReserveProvidersAuthorized",
    key=("participant", "from_"),
    spanish="proveedores de reserva",
)
LONG_TERM_RESERVE = Calculation("long-term-reserve", ReserveAssignment, "year", "offers", "LongTermReserveAssigned")


def repeated(state: State, breaches: Iterable[CapacityBreach]) -> dict[str, str]:
    """From one year's breaches: who breached its reserve repeatedly, with the month in which that became so."""
    months: dict[str, set[str]] = {}
    barred: dict[str, str] = {}
    for breach in sorted(breaches, key=lambda breach: breach.date):
        if breach.commitment == "long_term_reserve" and breach.mw:
            months.setdefault(breach.participant, set()).add(month_of(breach.date))
            if len(months[breach.participant]) >= REPEATED_BREACHES.on(state, breach.date.replace(month=1, day=1)):
                barred.setdefault(breach.participant, month_of(breach.date))
    return barred


def disqualified(state: State, month: str) -> dict[str, str]:
    """Who may not provide reserve in a month, each with the month of the breach that barred it (RC 5.5.5.2).

    The bar runs from the month after that one through the end of the next year.
    """
    years = (int(month[:4]), int(month[:4]) - 1)
    return {who: m for year in years for who, m in repeated(state, breaches_in(state, year)).items() if m < month}
