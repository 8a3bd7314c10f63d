"""The price of an hour whose conditions changed within it (RC 9.5.3.2)."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from istmo_dispatch_price.rules.price import Failure, Stack, prices_of
from istmo_eventlog.messages import Refusal
from istmo_exact.quantities import half_up, micro
from istmo_language.phrases import Phrase
from istmo_market.dispatch_price.prices import SubHour, SubHourDeclaration


class Part(NamedTuple):
    """One condition of an hour."""

    minute: int
    energy_wh: Fraction
    price_e4: int
    set_by: str
    needed: frozenset[str] = frozenset()
    """The offers that were available, at a cost that its price reached."""


def mean_price_e4(parts: Sequence[Part]) -> int:
    """Weighted by the energy supplied in each, and rounded half up."""
    return half_up(sum((part.energy_wh * part.price_e4 for part in parts), Fraction()) / supplied_wh(parts))


def supplied_wh(parts: Sequence[Part]) -> Fraction:
    return sum((part.energy_wh for part in parts), Fraction())


def split_hour(
    offers: Stack,
    failure: Failure | None,
    reserve_w: int,
    rationing_w: int,
    conditions: Sequence[SubHour],
    changes: Sequence[SubHourDeclaration],
) -> list[Part]:
    """Prices each condition as if it were an hour.

    `offers`, `reserve_w` and `rationing_w` are the hour's. Rationing counts in a price, and not in its weight.
    """
    conditions = sorted(conditions, key=lambda row: row.minute)
    minutes, first = [row.minute for row in conditions], conditions[0]
    stack = offers.during([0] * len(conditions))
    for change in sorted(changes, key=lambda row: row.minute):
        if change.minute not in minutes:
            where = Phrase("calendar.hour", day=first.date, hour=first.hour)
            raise Refusal(
                "prices.change_between_parts", "RC 9.5.3.2", unit=change.unit, minute=change.minute, hour=where
            )
        stack.available_w[stack.names.index(change.unit), minutes.index(change.minute) :] = micro(change.available_mw)
    supplied_w = np.array([micro(row.demand_mw) for row in conditions])
    rationed_w = np.array([rationing_w if r.rationing_mw is None else micro(r.rationing_mw) for r in conditions])
    reserved_w = np.array([reserve_w if r.reserve_mw is None else micro(r.reserve_mw) for r in conditions])
    prices = prices_of(stack, failure, supplied_w + rationed_w, reserved_w, first.date)
    energy_wh = [Fraction(watt_minutes, 60) for watt_minutes in (supplied_w * np.diff([*minutes, 60])).tolist()]
    reached = (stack.available_w > 0) & (stack.cost_e4 <= prices.price_e4)
    needed = [frozenset(compress(stack.names, column)) for column in reached.T]
    parts = zip(minutes, energy_wh, prices.price_e4.tolist(), prices.set_by, needed, strict=True)
    return [Part(*part) for part in parts]


def check_conditions(conditions: Sequence[SubHour]) -> None:
    minutes = sorted(row.minute for row in conditions)
    if minutes[0] != 0 or len(set(minutes)) < len(minutes):
        raise Refusal("prices.parts_minutes", "RC 9.5.3.2")
    if not any(row.demand_mw for row in conditions):
        raise Refusal("prices.parts_without_energy", "RC 9.5.3.2")
