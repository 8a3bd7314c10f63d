"""The exchange's money (BE 3.6 to 3.8)."""

from collections.abc import Iterator
from fractions import Fraction

from istmo_eventlog.messages import Flagged
from istmo_exact.quantities import USD_PER_WH_E4, rounded
from istmo_language.phrases import Phrase
from istmo_market.offers.exchange import (
    AUCTION_DEMAND,
    AUCTION_OFFERS,
    AUCTION_REVIEWS,
    AUCTIONS,
    FUEL_PRICES,
    in_force,
    opened,
)
from istmo_settlement.rules.exchange_energy import Sale, Supply, supplies
from istmo_settlement.rules.terms import Term, dollars, mega, rate_for
from istmo_settlement.state import MarketMonth


def terms(month: MarketMonth) -> list[Term]:
    return [term for supply in supplies(month.energy, month.bilateral_wh) for term in _auction(month, supply)]


def pending_auctions(month: MarketMonth) -> Iterator[Flagged]:
    """Those whose term has begun with no award in force, so that their clients are buying on the spot market."""
    state, days = month.state, month.energy.days
    for auction in (auction for auction in AUCTIONS.rows(state) if auction.part_within(days[0], days[-1])):
        name = auction.auction
        if not in_force(state, auction) and not AUCTION_REVIEWS.keyed(state, name):
            if opened(state, name):
                reason = Phrase("settlement.auction_awaits_regulator", month=month.name)
            else:
                reason = Phrase("settlement.auction_unopened", month=month.name, auction=name)
            what = Phrase("settlement.auction", auction=name)
            yield Flagged(topic="exchange", what=what, reason=reason, article="BE 3.5")


def _auction(month: MarketMonth, supply: Supply) -> Iterator[Term]:
    """Producers get their own prices (BE 3.7), and every client pays the month's weighted mean (BE 3.8)."""
    cost = sum((int(sale.energy_wh.sum()) * sale.price_e4 for sale in supply.sales), Fraction()) * USD_PER_WH_E4
    total_wh = int(supply.bought_wh.sum())
    yield Term(
        "exchange",
        Phrase("terms.auction_bought", auction=supply.auction.auction),
        "BE 3.8",
        Phrase("terms.auction_bought_formula"),
        supply.clients,
        month.hour_labels,
        supply.bought_wh,
        [-rate_for(cost, total_wh)] * month.energy.hours,
        values={Phrase("terms.producers_earn"): dollars(cost), Phrase("terms.all_supplied"): mega(total_wh, "MWh")},
        tables=[AUCTIONS, AUCTION_DEMAND, FUEL_PRICES],
    )
    for sale in supply.sales:
        yield Term(
            "exchange",
            Phrase("terms.auction_sold", auction=supply.auction.auction, offer=sale.offer.offer),
            "BE 4.1" if sale.offer.fuel else "BE 3.7",
            Phrase("terms.auction_sold_formula"),
            [sale.offer.participant],
            month.hour_labels,
            sale.energy_wh[None],
            [sale.price_e4] * month.energy.hours,
            values=_figures(sale),
            tables=[AUCTIONS, AUCTION_OFFERS, FUEL_PRICES],
        )


def _figures(sale: Sale) -> dict[Phrase, Phrase]:
    offer = sale.offer
    price = Phrase("terms.price", price=rounded(sale.price_e4 / 10**4, 6))
    if offer.fuel:
        price = Phrase(
            "terms.indexed_price",
            price=price,
            fixed=offer.fixed_price,
            om_cost=offer.om_cost,
            bbl_per_kwh=offer.bbl_per_kwh,
            fuel=offer.fuel,
        )
    return {Phrase("terms.offer_award"): mega(sale.award_wh, "MWh"), Phrase("terms.offer_price"): price}
