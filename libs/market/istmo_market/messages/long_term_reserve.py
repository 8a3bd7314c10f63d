"""Long-term reserve: its offers, and each month's assignment (RC 5.5)."""

from decimal import Decimal

from istmo_eventlog.messages import Model
from istmo_market.calendar import Month
from istmo_market.quantities import CapacityPrice, Mw
from istmo_market.results import Calculation
from istmo_market.rows import ParticipantId, Row
from istmo_market.tables import Table


class ReserveOffer(Row):
    """A block of uncommitted firm capacity, or of demand to withdraw, offered as long-term reserve (RC 5.5.2.1)."""

    month: Month
    participant: ParticipantId
    mw: Mw
    price: CapacityPrice


class ReserveAssignment(Model):
    """The long-term reserve that each participant buys and sells in each month of a year (RC 5.5.3).

    The price is in USD/kW-month, and is zero in a month in which no offer was accepted.
    """

    month: Month
    participant: str
    bought_mw: Decimal
    sold_mw: Decimal
    price: Decimal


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
    private=True,
    stage=60,
)
LONG_TERM_RESERVE = Calculation("long-term-reserve", ReserveAssignment, "year", "offers", "LongTermReserveAssigned")
