"""Clearing an auction of the energy exchange (BE 3.4.4 to 3.4.9), and the backing of its offers (BE 2.5)."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from istmo_exact.apportion import round_to_total
from istmo_exact.merit_order import Offer, clear
from istmo_exact.quantities import e4, fixed, micro, rounded
from istmo_language.phrases import Phrase
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import Unit
from istmo_market.declaring.rows import Dated
from istmo_market.offers.exchange import Auction, AuctionOffer, Award


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def lottery_seed(secret: str, offers: Iterable[AuctionOffer]) -> str:
    """The secret and every offer lodged, struck or not, so it is fixed before the opening (BE 3.4.9).

    Whoever chose the secret had not seen the offers, and no producer had seen the secret or the other offers.
    """
    lodged = sorted(offers, key=lambda offer: offer.offer)
    return digest("|".join([secret, *(f"{o.offer}|{fixed(micro(o.mwh), 6)}|{fixed(e4(o.price), 4)}" for o in lodged)]))


def tickets(seed: str, clients: Iterable[str]) -> list[tuple[str, str]]:
    """Each client's ticket, lowest first. No client's presence or quantity moves another's ticket."""
    return sorted((digest(f"{seed}|{client}"), client) for client in clients)


def lottery(seed: str, demand_wh: Mapping[str, int], supply_wh: int) -> dict[str, int]:
    """Whole clients, in order of ticket. One that no longer fits is passed over, and the draw goes on (BE 3.4.9)."""
    drawn = {}
    for _, client in tickets(seed, demand_wh):
        if demand_wh[client] <= supply_wh:
            drawn[client] = demand_wh[client]
            supply_wh -= demand_wh[client]
    return drawn


def accepted_wh(offers: Sequence[AuctionOffer], demand_wh: int) -> dict[str, int]:
    """By offer: cheapest first until the demand is met, equal prices in proportion (BE 3.4.4)."""
    clearing = clear((Offer(o.offer, micro(o.mwh), e4(o.price)) for o in offers), demand_wh)
    exact = {offer: Fraction(wh) for offer, wh in sorted(clearing.accepted.items())}
    return {offer: wh for offer, wh in round_to_total(exact, int(clearing.quantity)).items() if wh}


def awards(offers: Sequence[AuctionOffer], accepted: Mapping[str, int], bought_wh: Mapping[str, int]) -> list[Award]:
    """Producers get their own prices (BE 3.7), and every client pays their weighted mean (BE 3.4.5, 3.8)."""
    sold: dict[str, tuple[int, int]] = {}
    for offer in offers:
        if wh := accepted.get(offer.offer):
            total_wh, value = sold.get(offer.participant, (0, 0))
            sold[offer.participant] = (total_wh + wh, value + wh * e4(offer.price))
    if not sold:
        return []
    mean = rounded(Fraction(sum(value for _, value in sold.values()), sum(accepted.values()) * 10**4), 4)
    return [
        Award(participant=who, side="buy", mwh=fixed(wh, 6), price=mean) for who, wh in sorted(bought_wh.items())
    ] + [
        Award(participant=who, side="sell", mwh=fixed(wh, 6), price=rounded(Fraction(value, wh * 10**4), 4))
        for who, (wh, value) in sorted(sold.items())
    ]


def unbacked(
    auction: Auction, offers: Sequence[AuctionOffer], units: Sequence[Unit], contracts: Sequence[Contract]
) -> Iterator[tuple[AuctionOffer, Phrase]]:
    """One producer's offers that its generation does not show, each with the reason (BE 2.5, 3.3).

    `units` are its own and `contracts` the reserve that it buys. Backing is their MW in every hour of the term,
    and exactly all of it is enough.
    """

    def term_wh(watts: int, row: Dated) -> int:
        first, last = max(row.from_ or auction.from_, auction.from_), min(row.to or auction.to, auction.to)
        return watts * 24 * max((last - first).days + 1, 0)

    sources = [(unit.unit, term_wh(micro(unit.effective_mw), unit)) for unit in units]
    bought = [(contract.unit, term_wh(contract.capacity_w, contract)) for contract in contracts]
    for offer in offers:
        if offer.fuel and not offer.unit and not contracts and all(unit.technology != "thermal" for unit in units):
            yield offer, Phrase("offers.no_thermal_unit")
            continue
        for unit in dict.fromkeys([offer.unit, None]):
            offered_wh = sum(micro(other.mwh) for other in offers if unit in (None, other.unit))
            backed_wh = sum(wh for name, wh in sources + bought if unit in (None, name))
            if offered_wh > backed_wh:
                offered, backed = (rounded(Fraction(wh, 10**6), 3) for wh in (offered_wh, backed_wh))
                who = offer.participant
                if unit:
                    reason = Phrase("offers.unit_unbacked", participant=who, mwh=offered, unit=unit, backed_mwh=backed)
                else:
                    reason = Phrase("offers.unbacked", participant=who, mwh=offered, backed_mwh=backed)
                yield offer, reason
                break
