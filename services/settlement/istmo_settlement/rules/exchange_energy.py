"""Energy delivered under the exchange's awards, and its prices (BE 4.1 to 4.4)."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.apportion import apportion, round_to_total
from istmo_exact.arrays import Array, times, zeros
from istmo_exact.calendar import day_count, hours_within
from istmo_exact.merit_order import Offer, clear
from istmo_exact.quantities import e4, half_up, micro
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.offers.exchange import (
    AUCTION_OFFERS,
    AWARDS,
    FUEL_PRICES,
    Auction,
    AuctionOffer,
    OffersMatched,
    ranked_e4,
    running,
)


@dataclass(frozen=True)
class Sale:
    offer: AuctionOffer
    price_e4: Fraction
    award_wh: int
    """Its part of the award for these days."""
    energy_wh: Array


@dataclass(frozen=True)
class Supply:
    """One auction's month."""

    auction: Auction
    clients: list[str]
    bought_wh: Array
    """A row for each of `clients` and a column for each hour."""
    sales: list[Sale]


def supplies(energy: MonthEnergy, bilateral_wh: Array) -> Iterator[Supply]:
    """A client's awards cover, oldest first, what its own injection and contracts leave it short of."""
    state, days = energy.state, energy.days
    auctions = running(state, days[0], days[-1])
    if not auctions:
        return
    short_wh = np.maximum(energy.load_wh - energy.injection_wh - bilateral_wh, 0)
    for auction in auctions:
        name, part = auction.auction, auction.part_within(days[0], days[-1])
        awarded = [row for row in AWARDS.rows(state, name) or () if row.side == "buy" and row.mwh]
        rows = [energy.participant_row[row.participant] for row in awarded]
        award_wh = np.array([half_up(micro(row.mwh) * part) for row in awarded], np.int64)
        term, needed_wh = hours_within(energy.month, auction.from_, auction.to), zeros(len(rows), energy.hours)
        needed_wh[:, term] = short_wh[rows, term]
        bought_wh = followed_wh(needed_wh, award_wh)
        if bought_wh.any():
            short_wh[rows] -= bought_wh
            sales = _sales(energy, name, int(award_wh.sum()), bought_wh.sum(axis=0))
            yield Supply(auction, [row.participant for row in awarded], bought_wh, list(sales))


def followed_wh(needed_wh: Array, award_wh: Array) -> Array:
    """Each client is followed hour by hour until its award is used up; what it does not need lapses (BE 4.3, 4.4)."""
    so_far_wh: Array = np.minimum(needed_wh.cumsum(axis=1), award_wh[:, None])
    return np.diff(so_far_wh, axis=1, prepend=0)


def month_price_e4(energy: MonthEnergy, offer: AuctionOffer) -> Fraction:
    """An indexed offer's formula, on the month's fuel price (BE 4.1).

    A day's estimate, made before the month's fuel price is known, takes the price at which it was ranked.
    """
    if offer.fuel is None:
        return Fraction(e4(offer.price))
    for fuel in FUEL_PRICES.keyed(energy.state, energy.month).get((energy.month, offer.fuel), ()):
        return offer.indexed_price(fuel.price) * 10**4
    if len(energy.days) == day_count(energy.month):
        raise Refusal(
            "settlement.no_offer_fuel_price",
            "BE 4.1",
            fuel=offer.fuel,
            month=energy.month,
            offer=offer.offer,
            auction=offer.auction,
        )
    return Fraction(ranked_e4(energy.state, offer))


def _sales(energy: MonthEnergy, auction: str, award_wh: int, left_wh: Array) -> Iterator[Sale]:
    """The offers are ranked again at the month's prices, each up to its award (BE 4.2, 4.4).

    Each supplies the same part of every hour. Running totals are rounded, so that hours and offers both add up.
    """
    matched = energy.state.latest(OffersMatched, auction)
    awards_wh = apportion(award_wh, matched.accepted_wh if matched else dict[str, int]())
    offers = {row.offer: row for row in AUCTION_OFFERS.rows(energy.state, auction) if row.offer in awards_wh}
    prices_e4 = {name: month_price_e4(energy, offer) for name, offer in offers.items()}
    clearing = clear((Offer(name, awards_wh[name], prices_e4[name]) for name in offers), int(left_wh.sum()))
    sold_wh = round_to_total({name: Fraction(wh) for name, wh in clearing.accepted.items()}, int(left_wh.sum()))
    for name in sorted(name for name in sold_wh if sold_wh[name]):
        hourly_wh = np.diff(times(left_wh.cumsum(), sold_wh[name], int(left_wh.sum())), prepend=0)
        left_wh = left_wh - hourly_wh
        yield Sale(offers[name], prices_e4[name], awards_wh[name], hourly_wh)


def exchanged_wh(energy: MonthEnergy, bilateral_wh: Array) -> Array:
    """Bought less sold, by participant and hour. It counts as contracted in the spot position."""
    net_wh, row = zeros(*bilateral_wh.shape), energy.participant_row
    for supply in supplies(energy, bilateral_wh):
        net_wh[[row[client] for client in supply.clients]] += supply.bought_wh
        for sale in supply.sales:
            net_wh[row[sale.offer.participant]] -= sale.energy_wh
    return net_wh
