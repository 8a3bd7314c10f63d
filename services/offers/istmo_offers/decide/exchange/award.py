"""Opens and clears an auction, and clears it again when its demand, offers or seed change (BE 3.4.3 to 3.4.9)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import contracts_between
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import UNITS, Unit, today, unit_register
from istmo_market.declaring.results import Calculate
from istmo_market.offers.changes import INDEXED_OFFERS
from istmo_market.offers.exchange import (
    AUCTION_OFFERS,
    AUCTION_REVIEWS,
    AWARDS,
    AuctionOffer,
    opened,
)
from istmo_offers.rules.auction import unbacked
from istmo_offers.rules.indexed import known_fuel, ranking_price
from istmo_offers.state import Floor


def approved(state: State, name: str) -> bool:
    return any(review.decision == "no_objection" for review in AUCTION_REVIEWS.rows(state, name))


def calculate(state: State, command: Calculate) -> Iterator[Event]:
    floor = Floor.of(state, command.period)
    name, closes = floor.auction.auction, floor.auction.closes
    if not opened(state, name):
        now = today(state)
        if closes and (now is None or dt.datetime.combine(now + DAY, dt.time()) < closes):
            raise Refusal("offers.still_sealed", "BE 3.4.3", closes=closes)
        if not floor.offers and not closes:
            raise Refusal("offers.nothing_to_open", "BE 3.4.3")
        yield from _backing_flags(state, floor)
        yield from _price_flags(state, floor) if INDEXED_OFFERS.applies(state) else ()
    if not approved(state, name):
        yield from floor.clear(state)


def _price_flags(state: State, floor: Floor) -> Iterator[Flagged]:
    for offer in (offer for offer in floor.offers.values() if offer.fuel):
        fuel = known_fuel(state, floor.auction, offer)
        price = ranking_price(offer, fuel)
        if fuel is None:
            reason = Phrase("offers.ranked_without_fuel", fuel=offer.fuel, price=price)
        elif price != offer.price:
            reason = Phrase("offers.ranked_at_formula", stated=offer.price, price=price, month=fuel.month)
        else:
            continue
        what = AUCTION_OFFERS.label(offer)
        yield Flagged(topic="exchange", what=what, reason=reason, article="BE 4.1", party=offer.participant)


def _backing_flags(state: State, floor: Floor) -> Iterator[Flagged]:
    """They wait for the opening, since they tell what was offered."""
    auction = floor.auction
    offers: dict[str, list[AuctionOffer]] = defaultdict(list)
    units: dict[str, list[Unit]] = defaultdict(list)
    reserve: dict[str, list[Contract]] = defaultdict(list)
    for offer in floor.offers.values():
        offers[offer.participant].append(offer)
    for run in (run for name in UNITS.index(state) for run in unit_register(state).runs(name)):
        units[run.participant].append(run)
    for contract in contracts_between(state, auction.from_, auction.to):
        if contract.kind == "reserve":
            reserve[contract.buyer].append(contract)
    for who, own in sorted(offers.items()):
        for offer, reason in unbacked(auction, own, units[who], reserve[who]):
            what = AUCTION_OFFERS.label(offer)
            yield Flagged(topic="exchange", what=what, reason=reason, article="BE 2.5", party=who)


HANDLERS = [on(AWARDS.command, calculate)]
