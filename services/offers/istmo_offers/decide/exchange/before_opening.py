"""An auction's call, reference prices and sealed offers (BE 3.2 to 3.4.2). No notice here tells a price."""

import datetime as dt

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_market.contracts.registry import PARTICIPANTS, PRODUCERS, UNITS
from istmo_market.declaring.intake import each, takes
from istmo_market.offers.exchange import (
    AUCTION_OFFERS,
    AUCTIONS,
    FUEL_PRICES,
    REFERENCE_PRICES,
    Auction,
    AuctionOffer,
    ReferencePrice,
    opened,
)
from istmo_offers.state import called


def check_kind(state: State, who: str, kinds: tuple[str, ...], needed: str, article: str) -> None:
    if (kind := PARTICIPANTS.keyed(state)[who,][0].kind) not in kinds:
        raise Refusal(f"{who} is a {kind}, not a {needed}", article)


def check_still_open(state: State, auction: Auction, received: dt.datetime | None, article: str) -> None:
    """A row received at the very moment of closing is in time. With no `closes` it is the end of the auction's day."""
    closes = auction.closes or dt.datetime.combine(auction.date, dt.time.max)
    if received and received > closes:
        raise Refusal(f"it was received {received}, and the auction closed {closes:%Y-%m-%d %H:%M}", article)
    if opened(state, auction.auction):
        raise Refusal("the auction's offers have been opened", article)


def check_call(state: State, call: Auction) -> None:
    """Two years from 1 May 2026 run through 30 April 2028."""
    if state.places(AUCTION_OFFERS.event, call.auction):
        raise Refusal("a call cannot change once it has an offer; call another auction", "BE 3.4.1")
    if (call.to.year - 2, call.to.month, call.to.day) >= (call.from_.year, call.from_.month, call.from_.day):
        raise Refusal(f"{call.from_} to {call.to} is longer than two years", "BE 3.4.6")
    if call.from_ < call.date:
        raise Refusal(f"the supply would start on {call.from_}, before the auction", "BE 3.4.6")


def check_reference(state: State, row: ReferencePrice) -> None:
    check_kind(state, row.distributor, ("distributor",), "distributor", "BE 3.2")


def check_offer(state: State, offer: AuctionOffer) -> None:
    if (offer.auction, offer.offer) in AUCTION_OFFERS.keyed(state, offer.auction):
        raise Refusal("an offer with this id was lodged already, and cannot be changed or taken back", "BE 3.4.2")
    check_kind(state, offer.participant, (*PRODUCERS, "foreign"), "producer", "BE 2.5")
    check_still_open(state, called(state, offer.auction), offer.received, "BE 3.4.1")
    for unit in UNITS.keyed(state).get((offer.unit,), ()):
        if offer.fuel and unit.technology != "thermal":
            raise Refusal("only an offer backed by a thermal unit may be indexed", "BE 3.3")


HANDLERS = [
    takes(AUCTIONS, each(AUCTIONS, check_call)),
    takes(REFERENCE_PRICES, each(REFERENCE_PRICES, check_reference)),
    takes(AUCTION_OFFERS, each(AUCTION_OFFERS, check_offer)),
    takes(FUEL_PRICES),
]
