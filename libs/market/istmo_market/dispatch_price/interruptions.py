"""Orders to withdraw interruptible demand, their check, and the loss of authorisation (RC 9.4.1.5 to 9.4.1.8)."""

import datetime as dt
from decimal import Decimal

from pydantic import Field

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Hour, Month
from istmo_exact.quantities import Mw
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ParticipantId, Row
from istmo_market.declaring.tables import Table
from istmo_market.offers.interruptible import InterruptibleConsumer, authorisations

BREACH_DAYS = Parameter(
    "interruption_breach_days",
    "days",
    "RC 9.4.1.8",
    "days of breach within 365 that end an interruptible consumer's authorisation",
    default=3,
    most=365,
    places=0,
)


class InterruptionOrder(Row):
    """The operator's order, in real time, to withdraw demand that the predispatch called (RC 9.4.1.5)."""

    date: Date
    hour: Hour
    participant: ParticipantId
    mw: Mw = Field(description="0 cancels the order")
    baseline_mw: Mw = Field(description="what the consumer would have taken; it may take this less `mw`")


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


def interruptible_on(state: State, day: dt.date) -> dict[str, InterruptibleConsumer]:
    """A withdrawal ends an authorisation from the day after the breach. Only one that starts later holds again."""
    granted = authorisations(state, day)
    for event in {event.month: event for event in state.events(InterruptibilityWithdrawn)}.values():
        for who, last in event.last_days.items():
            if who in granted and (granted[who].from_ or last) <= last < day:
                del granted[who]
    return granted
