"""Indexed offers: who may make one (BE 3.3), and the price at which it is ranked (BE 3.4.4, 4.1)."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.state import State
from istmo_exact.calendar import month_of
from istmo_exact.quantities import rounded
from istmo_market.contracts.contract_terms import contracts_between
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.offers.changes import INDEXED_OFFERS
from istmo_market.offers.exchange import AWARDS, FUEL_PRICES, Auction, AuctionOffer, FuelPrice


def known_fuel(state: State, auction: Auction, offer: AuctionOffer) -> FuelPrice | None:
    """Of those in the log at the opening, the last up to the auction's month; failing that, the first later one."""
    opening = state.places(AWARDS.event, auction.auction)
    known = [row for row in FUEL_PRICES.rows(state.behind(opening[0]) if opening else state) if row.fuel == offer.fuel]
    earlier = [row for row in known if row.month <= month_of(auction.date)]
    return earlier[-1] if earlier else next(iter(known), None)


def ranking_price(offer: AuctionOffer, fuel: FuelPrice | None) -> Decimal:
    """With no fuel price, what it states, but never less than it would cost on free fuel."""
    return rounded(
        offer.indexed_price(fuel.price) if fuel else max(Fraction(offer.price), offer.indexed_price(Decimal())), 4
    )


def ranking_prices(state: State, auction: Auction, offers: Iterable[AuctionOffer]) -> dict[str, Decimal]:
    """By indexed offer."""
    indexed = [offer for offer in offers if offer.fuel] if INDEXED_OFFERS.applies(state) else []
    return {offer.offer: ranking_price(offer, known_fuel(state, auction, offer)) for offer in indexed}


def backing_is_not_thermal(state: State, auction: Auction, offer: AuctionOffer) -> bool:
    """Whether units are registered behind it, its own or bought as reserve, and none that it can mean is thermal."""
    register = unit_register(state)
    units = [run for name in register.rows for run in register.runs(name)]
    units = [u for u in units if auction.part_within(u.from_ or auction.from_, u.to or auction.to)]

    def owned(who: str, name: str | None = None) -> list[Unit]:
        return [unit for unit in units if unit.unit == name or (name is None and unit.participant == who)]

    backing = owned(offer.participant)
    for contract in contracts_between(state, auction.from_, auction.to):
        if contract.kind == "reserve" and contract.buyer == offer.participant:
            if not (bought := owned(contract.seller, contract.unit)):
                return False  # a foreign seller's units are not registered
            backing += bought
    named = [unit for unit in backing if unit.unit == offer.unit]
    return bool(backing) and all(unit.technology != "thermal" for unit in named or backing)
