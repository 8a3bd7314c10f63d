"""The one merit order, for capacity, long-term reserve, imports and the exchange."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

K = TypeVar("K")


class Offer(NamedTuple, Generic[K]):
    key: K
    quantity: int | Fraction
    price: int | Fraction


class Clearing(NamedTuple, Generic[K]):
    accepted: dict[K, int | Fraction]
    """By key, so several blocks of one key add up. Nothing accepted means no entry."""
    quantity: int | Fraction
    price: int | Fraction | None
    """That of the last offer accepted."""


def clear(offers: Iterable[Offer[K]], demand: int | Fraction, dearest_first: bool = False) -> Clearing[K]:
    """Accepts offers in order of price until the demand is met or none is left (RC 5.5.3.3, 7.6.3.3).

    Equal prices share in proportion to their quantities. Demand exactly on a step does not reach the next
    one, and an offer of nothing never sets the price.
    """
    ranked = sorted((o for o in offers if o.quantity > 0), key=lambda o: o.price, reverse=dearest_first)
    accepted: dict[K, int | Fraction] = {}
    left, last = demand, None
    for price, equals in groupby(ranked, key=lambda offer: offer.price):
        if left <= 0:
            break
        step = list(equals)
        offered = sum(offer.quantity for offer in step)
        part = 1 if offered <= left else Fraction(left, offered)
        for offer in step:
            accepted[offer.key] = accepted.get(offer.key, 0) + offer.quantity * part
        left, last = left - min(offered, left), price
    return Clearing(accepted, demand - left, last)
