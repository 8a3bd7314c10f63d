"""The price dispatch (RC 9.3, 9.5.1)."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, zeros
from istmo_exact.quantities import e4
from istmo_market.declaring.parameters import require
from istmo_market.dispatch_price.prices import FAILURE_COSTS, FAILURE_LEVELS, FAILURE_PRICING

FAILURE_UNITS = [f"failure_{number}" for number in (1, 2, 3, 4)]


@dataclass(frozen=True)
class Stack:
    """Offers, with a row for each name and a column for each hour. Equal costs go in row order."""

    names: list[str]
    available_w: Array
    cost_e4: Array

    def __add__(self, other: "Stack") -> "Stack":
        return Stack(
            self.names + other.names,
            np.vstack([self.available_w, other.available_w]),
            np.vstack([self.cost_e4, other.cost_e4]),
        )

    def during(self, hours: slice | list[int]) -> "Stack":
        return Stack(self.names, self.available_w[:, hours], self.cost_e4[:, hours])


class Failure(NamedTuple):
    """A day's failure units: their levels of shortage, in percent, and their costs."""

    levels_e4: list[int]
    costs_e4: list[int]


def failure_on(state: State, day: dt.date) -> Failure | None:
    """Levels and costs must not fall (RC 9.3.1.3, 9.3.1.4). None while they are left out of the price (RC 9.3.1.5)."""
    if not FAILURE_PRICING.on(state, day):
        return None
    require(state, day, *FAILURE_COSTS)
    failure = Failure(*([e4(p.on(state, day)) for p in four] for four in (FAILURE_LEVELS, FAILURE_COSTS)))
    for four, values in zip((FAILURE_LEVELS, FAILURE_COSTS), failure, strict=True):
        if values != sorted(values):
            raise Refusal("prices.failure_units_fall", four[0].article, first=four[0].name, last=four[-1].name, day=day)
    return failure


def failure_units(failure: Failure | None, demand_w: Array, requirement_w: Array) -> Stack:
    """Each is as wide as the step between two levels of shortage, and the last has no limit (RC 9.3.1.3).

    Cutting each at a whole watt changes no price, as the requirement is whole watts.
    """
    if failure is None:
        return Stack([], zeros(0, len(demand_w)), zeros(0, len(demand_w)))
    reach_w = (np.outer(failure.levels_e4, demand_w.astype(object)) // 10**6).astype(np.int64)
    width_w = np.diff(reach_w, axis=0, prepend=0)
    width_w[-1] = requirement_w + 1
    cost_e4 = np.array(failure.costs_e4)[:, None].repeat(len(demand_w), axis=1)
    return Stack(FAILURE_UNITS, width_w, cost_e4)


def marginal_offers(stack: Stack, requirement_w: Array, day: dt.date) -> Array:
    """For each hour, the row at which the cheapest-first total first reaches the requirement (RC 9.5.1.4).

    A requirement exactly on a step takes the cheaper offer. An offer with no availability is never taken.
    With no failure units the offers may fall short, and the dearest is then the last one taken (RC 9.3.1.5).
    """
    offered_w = stack.available_w.sum(axis=0)
    if not offered_w.all():
        raise Refusal("prices.nothing_available", "RC 9.3.1.5", day=day)
    order = np.argsort(stack.cost_e4, axis=0, kind="stable")
    available_w = np.take_along_axis(stack.available_w, order, axis=0)
    reached = (available_w.cumsum(axis=0) >= np.minimum(requirement_w, offered_w)) & (available_w > 0)
    marginal: Array = order[reached.argmax(axis=0), np.arange(len(requirement_w))]
    return marginal


def accepted_w(stack: Stack, requirement_w: Array) -> Array:
    """What each offer gives to the requirement, cheapest first."""
    order = np.argsort(stack.cost_e4, axis=0, kind="stable")
    available_w = np.take_along_axis(stack.available_w, order, axis=0)
    cheaper_w, taken_w = available_w.cumsum(axis=0) - available_w, np.empty_like(available_w)
    np.put_along_axis(taken_w, order, np.clip(requirement_w - cheaper_w, 0, available_w), axis=0)
    return taken_w


class Prices(NamedTuple):
    price_e4: Array
    set_by: list[str]


def prices_of(offers: Stack, failure: Failure | None, demand_w: Array, reserve_w: Array, day: dt.date) -> Prices:
    """The cost of the last offer needed for demand and reserve (RC 9.5.1.4). Failure units come last of equals."""
    stack = offers + failure_units(failure, demand_w, demand_w + reserve_w)
    marginal = marginal_offers(stack, demand_w + reserve_w, day)
    return Prices(stack.cost_e4[marginal, np.arange(len(marginal))], [stack.names[row] for row in marginal])
