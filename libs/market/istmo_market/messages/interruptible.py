"""Interruptible demand: who may offer it, its offers, the orders to withdraw, and their check (RC 9.4)."""

from decimal import Decimal

from pydantic import Field

from istmo_eventlog.messages import Model
from istmo_market.calendar import Date, Hour
from istmo_market.parameters import Parameter
from istmo_market.quantities import EnergyPrice, Mw
from istmo_market.results import Calculation
from istmo_market.rows import Dated, ParticipantId, Row, Text
from istmo_market.tables import Table

BREACH_DAYS = Parameter(
    "interruption_breach_days",
    "days",
    "RC 9.4.1.8",
    "days of breach within 365 that end an interruptible consumer's authorisation",
    default=3,
    most=365,
    places=0,
)


class InterruptibleConsumer(Dated):
    """The operator's authorisation to offer interruptible demand (RC 9.4.1.2). A later row replaces it from its day."""

    participant: ParticipantId
    mw: Mw = Field(description="the most that it may offer in an hour")
    method: Text = Field(description="how it will interrupt, and how the operator can audit it")


class InterruptibleOffer(Row):
    """A block that a consumer withdraws if the price is above its own (RC 9.4.1.3). It holds for that day only."""

    date: Date
    hour: Hour | None = None
    participant: ParticipantId
    mw: Mw
    price: EnergyPrice


class InterruptionOrder(Row):
    """The operator's order, in real time, to withdraw demand that the predispatch called (RC 9.4.1.5)."""

    date: Date
    hour: Hour
    participant: ParticipantId
    mw: Mw = Field(description="0 cancels the order")
    baseline_mw: Mw = Field(description="what the consumer would have taken; it may take this less `mw`")


INTERRUPTIBLE_CONSUMERS = Table(
    "interruptible_consumers",
    InterruptibleConsumer,
    "offers",
    "InterruptibleConsumersAuthorized",
    key=("participant", "from_"),
    spanish="consumidores interrumpibles",
    stage=30,
)
INTERRUPTIBLE_OFFERS = Table(
    "interruptible_offers",
    InterruptibleOffer,
    "offers",
    "InterruptionOffered",
    key=("participant", "date"),
    by=("month",),
    blocks=True,
    spanish="ofertas de interrumpibilidad",
    submitters=("operator", "participant"),
    owners=("participant",),
)
INTERRUPTION_ORDERS = Table(
    "interruption_orders",
    InterruptionOrder,
    "dispatch-price",
    "InterruptionOrdered",
    key=("participant", "date", "hour"),
    by=("month",),
    spanish="órdenes de interrupción",
    owners=("participant",),
)


class InterruptionCheck(Model):
    """Each order to withdraw demand, against the meters (RC 9.4.1.6). Any energy not withdrawn is a breach."""

    date: Date
    hour: Hour
    participant: str
    ordered_mwh: Decimal
    allowed_mwh: Decimal
    metered_mwh: Decimal
    not_withdrawn_mwh: Decimal


INTERRUPTIONS = Calculation("interruptions", InterruptionCheck, "month", "dispatch-price", "InterruptionsChecked")
"""Settling a month that has orders runs it too."""
