"""Interruptible demand: who may offer it, its offers, the orders to withdraw, and their check (RC 9.4)."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

from pydantic import Field

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import State
from istmo_market.calendar import Date, Hour, Month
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
    private=True,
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
    private=True,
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


INTERRUPTIONS = Calculation(
    "interruptions", InterruptionCheck, "month", "dispatch-price", "InterruptionsChecked", private_to=("participant",)
)
"""Settling a month that has orders runs it too."""


class InterruptibilityWithdrawn(Event):
    """The consumers whose repeated breaches came to the limit in a month (RC 9.4.1.8). It replaces the month's last."""

    service = "dispatch-price"
    month: Month
    last_days: dict[str, Date] = Field(description="by participant: the day of the breach that reached the limit")

    def subject(self) -> tuple[object, ...]:
        return (self.month,)


def authorisations(state: State, day: dt.date) -> dict[str, InterruptibleConsumer]:
    """Each consumer's latest authorisation that holds on the day, whatever its breaches."""
    return {row.participant: row for row in INTERRUPTIBLE_CONSUMERS.rows(state) if row.holds_on(day)}


def interruptible_on(state: State, day: dt.date) -> dict[str, InterruptibleConsumer]:
    """A withdrawal ends an authorisation from the day after the breach. Only one that starts later holds again."""
    granted = authorisations(state, day)
    for event in {event.month: event for event in state.events(InterruptibilityWithdrawn)}.values():
        for who, last in event.last_days.items():
            if who in granted and (granted[who].from_ or last) <= last < day:
                del granted[who]
    return granted


def blocks_in(blocks: Sequence[InterruptibleOffer], hour: int) -> list[InterruptibleOffer]:
    """Of one consumer's blocks for a day. Those for one hour override those for the whole day."""
    return [block for block in blocks if block.hour == hour] or [block for block in blocks if block.hour is None]
