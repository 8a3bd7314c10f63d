"""Interruptible demand: who may offer it, and its offers (RC 9.4.1.1 to 9.4.1.3)."""

import datetime as dt
from collections.abc import Sequence

from pydantic import Field

from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import EnergyPrice, Mw
from istmo_market.declaring.rows import Dated, ParticipantId, Row, Text
from istmo_market.declaring.tables import Stake, Table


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
    stake=Stake(
        "Consumers', who pay for an accepted interruption.",
        "It is refused once its day has begun, or above what the operator authorised.",
        ahead=True,
    ),
    private=True,
)


def authorisations(state: State, day: dt.date) -> dict[str, InterruptibleConsumer]:
    """Each consumer's latest authorisation that holds on the day, whatever its breaches."""
    return {row.participant: row for row in INTERRUPTIBLE_CONSUMERS.rows(state) if row.holds_on(day)}


def blocks_in(blocks: Sequence[InterruptibleOffer], hour: int) -> list[InterruptibleOffer]:
    """Of one consumer's blocks for a day. Those for one hour override those for the whole day."""
    return [block for block in blocks if block.hour == hour] or [block for block in blocks if block.hour is None]
