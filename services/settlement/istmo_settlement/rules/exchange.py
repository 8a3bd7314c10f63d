"""The exchange's money (BE 3.6 to 3.8)."""

from collections.abc import Iterator
from fractions import Fraction

from istmo_eventlog.messages import Flagged
from istmo_exact.quantities import USD_PER_WH_E4, rounded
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
            why = "it awaits the regulator" if opened(state, name) else f"run `istmo calculate auction {name}`"
            reason = f"it delivers nothing in {month.name}: {why}"
            yield Flagged(topic="exchange", what=f"auction {name}", reason=reason, article="BE 3.5")


def _auction(month: MarketMonth, supply: Supply) -> Iterator[Term]:
    """Producers get their own prices (BE 3.7), and every client pays the month's weighted mean (BE 3.8)."""
    cost = sum((int(sale.energy_wh.sum()) * sale.price_e4 for sale in supply.sales), Fraction()) * USD_PER_WH_E4
    total_wh = int(supply.bought_wh.sum())
    yield Term(
        "exchange",
        f"Bought in auction {supply.auction.auction}",
        "BE 3.8",
        "− Σ hours energy supplied × all that the producers earn / all energy supplied",
        supply.clients,
        month.hour_labels,
        supply.bought_wh,
        [-rate_for(cost, total_wh)] * month.energy.hours,
        values={"all that the producers earn": dollars(cost), "all energy supplied": mega(total_wh, "MWh")},
        tables=[AUCTIONS, AUCTION_DEMAND, FUEL_PRICES],
    )
    for sale in supply.sales:
        yield Term(
            "exchange",
            f"Sold in auction {supply.auction.auction}, offer {sale.offer.offer}",
            "BE 4.1" if sale.offer.fuel else "BE 3.7",
            "Σ hours energy supplied × the offer's price in the month",
            [sale.offer.participant],
            month.hour_labels,
            sale.energy_wh[None],
            [sale.price_e4] * month.energy.hours,
            values=_figures(sale),
            tables=[AUCTIONS, AUCTION_OFFERS, FUEL_PRICES],
        )


def _figures(sale: Sale) -> dict[str, str]:
    offer, price = sale.offer, f"{rounded(sale.price_e4 / 10**4, 6)} USD/MWh"
    if offer.fuel:
        price += f" = {offer.fixed_price} + {offer.om_cost} + 1,000 × {offer.bbl_per_kwh} × the price of {offer.fuel}"
    return {"the offer's award for the month": mega(sale.award_wh, "MWh"), "its price in the month": price}
