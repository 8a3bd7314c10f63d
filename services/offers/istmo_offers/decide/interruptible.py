"""Who may offer interruptible demand, and its offers (RC 9.4.1.1 to 9.4.1.3)."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_market.contracts.registry import CONSUMERS, participant_on
from istmo_market.declaring.intake import each, refuse, takes
from istmo_market.dispatch_price.interruptions import interruptible_on
from istmo_market.offers.interruptible import (
    INTERRUPTIBLE_CONSUMERS,
    INTERRUPTIBLE_OFFERS,
    InterruptibleConsumer,
    InterruptibleOffer,
    blocks_in,
)


def check_consumer(state: State, row: InterruptibleConsumer) -> None:
    participant = participant_on(state, row.participant, row.from_)
    if participant.kind not in CONSUMERS:
        raise Refusal("offers.not_consumer", "RC 9.4.1.1", participant=row.participant, kind=participant.kind)


def check_blocks(blocks: Sequence[InterruptibleOffer], granted: InterruptibleConsumer | None) -> None:
    """A day's blocks stand or fall together. They must be in before the day begins."""
    if granted is None:
        raise Refusal("offers.not_interruptible", "RC 9.4.1.2")
    if any(block.received and block.received.date() >= block.date for block in blocks):
        raise Refusal("offers.day_begun", "RC 9.4.1.4")
    for hour in range(1, 25):
        if (mw := sum(block.mw for block in blocks_in(blocks, hour))) > granted.mw:
            raise Refusal("offers.over_authorised_mw", "RC 9.4.1.2", mw=mw, hour=hour, authorised_mw=granted.mw)


def review_offers(state: State, rows: list[InterruptibleOffer]) -> Iterator[InterruptibleOffer | Event]:
    granted = cache(partial(interruptible_on, state))
    for (who, day), blocks in INTERRUPTIBLE_OFFERS.grouped(rows).items():
        try:
            check_blocks(blocks, granted(day).get(who))
        except Refusal as refusal:
            yield refuse(INTERRUPTIBLE_OFFERS, blocks[0], refusal)
        else:
            yield from blocks


HANDLERS = [
    takes(INTERRUPTIBLE_CONSUMERS, each(INTERRUPTIBLE_CONSUMERS, check_consumer)),
    takes(INTERRUPTIBLE_OFFERS, review_offers),
]
