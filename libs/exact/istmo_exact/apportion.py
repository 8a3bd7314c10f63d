"""The one apportionment: whole units that add up exactly, by largest remainder."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

K = TypeVar("K", str, int, tuple[str, str])

_GRAIN = 10**18
"""Remainders are compared to this many parts of a unit, which is coarser than the error of `arrays.dot`."""


def round_to_total(exact: Mapping[K, Fraction], total: int) -> dict[K, int]:
    """Each value's floor, plus one for the largest remainders; equal remainders go by key."""
    grains = {key: (2 * x.numerator * _GRAIN + x.denominator) // (2 * x.denominator) for key, x in exact.items()}
    if abs(sum(grains.values()) - total * _GRAIN) > len(grains):
        raise ArithmeticError(f"the parts do not add up to {total}")
    whole = {key: value // _GRAIN for key, value in grains.items()}
    for key in sorted(grains, key=lambda key: (-(grains[key] % _GRAIN), key))[: total - sum(whole.values())]:
        whole[key] += 1
    return whole


def apportion(total: int, weights: Mapping[K, int] | Mapping[K, Fraction]) -> dict[K, int]:
    """Splits `total` in proportion to the weights, which may all be zero only if it is."""
    if total == 0:
        return dict.fromkeys(weights, 0)
    whole = sum(weights.values())
    return round_to_total({key: Fraction(total * weight, whole) for key, weight in weights.items()}, total)
