"""An auction's call, reference prices and sealed offers (BE 3.2 to 3.4.2). No notice here tells a price."""

import datetime as dt

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import PRODUCERS, participant_on, unit_register
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.offers.changes import INDEXED_OFFERS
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
from istmo_offers.rules.indexed import backing_is_not_thermal
from istmo_offers.state import called


def check_kind(state: State, who: str, day: dt.date, kinds: tuple[str, ...], needed: Phrase, article: str) -> None:
    if (kind := participant_on(state, who, day).kind) not in kinds:
        raise Refusal("offers.wrong_kind", article, participant=who, kind=kind, needed=needed)


def check_still_open(state: State, auction: Auction, received: dt.datetime | None, article: str) -> None:
    """A row received at the very moment of closing is in time. With no `closes` it is the end of the auction's day."""
    closes = auction.closes or dt.datetime.combine(auction.date, dt.time.max)
    if received and received > closes:
        raise Refusal("offers.auction_closed", article, received=received, closes=closes)
    if opened(state, auction.auction):
        raise Refusal("offers.already_opened", article)


def check_call(state: State, call: Auction) -> None:
    """Two years from 1 May 2026 run through 30 April 2028."""
    if state.places(AUCTION_OFFERS.event, call.auction):
        raise Refusal("offers.call_has_offers", "BE 3.4.1")
    if (call.to.year - 2, call.to.month, call.to.day) >= (call.from_.year, call.from_.month, call.from_.day):
        raise Refusal("offers.term_too_long", "BE 3.4.6", first=call.from_, last=call.to)
    if call.from_ < call.date:
        raise Refusal("offers.supply_before_auction", "BE 3.4.6", first=call.from_)


def check_reference(state: State, row: ReferencePrice) -> None:
    check_kind(
        state,
        row.distributor,
        called(state, row.auction).from_,
        ("distributor",),
        Phrase("log.name", name="distributor"),
        "BE 3.2",
    )


def check_offer(state: State, offer: AuctionOffer) -> None:
    if (offer.auction, offer.offer) in AUCTION_OFFERS.keyed(state, offer.auction):
        raise Refusal("offers.offer_id_taken", "BE 3.4.2")
    auction = called(state, offer.auction)
    check_kind(state, offer.participant, auction.from_, (*PRODUCERS, "foreign"), Phrase("offers.producer"), "BE 2.5")
    check_still_open(state, auction, offer.received, "BE 3.4.1")
    if offer.fuel:
        named = unit_register(state).all_on(auction.from_).get(offer.unit or "")
        unbacked = INDEXED_OFFERS.applies(state) and backing_is_not_thermal(state, auction, offer)
        if unbacked or (named and named.technology != "thermal"):
            raise Refusal("offers.indexed_not_thermal", "BE 3.3")


def reconsider_call(state: State, shift: Shift[Auction]) -> None:
    name = shift.rows[0].auction
    if state.places(AUCTION_OFFERS.event, name):
        raise Refusal("offers.call_has_offers", "BE 3.4.1")
    if opened(state, name):
        raise Refusal("offers.already_opened", "BE 3.4.1")


HANDLERS = [
    takes(AUCTIONS, each(AUCTIONS, check_call)),
    takes_back(AUCTIONS, each_shift(AUCTIONS, reconsider_call)),
    takes(REFERENCE_PRICES, each(REFERENCE_PRICES, check_reference)),
    takes(AUCTION_OFFERS, each(AUCTION_OFFERS, check_offer)),
    takes(FUEL_PRICES),
]
