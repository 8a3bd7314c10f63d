"""The price dispatch (RC 9.3, 9.5.1)."""

from dataclasses import dataclass

import numpy as np

from istmo_market.arrays import Array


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


def failure_units(demand_w: Array, requirement_w: Array, levels_e4: Array, costs_e4: Array) -> Stack:
    """Each is as wide as the step between two levels of shortage, and the last has no limit (RC 9.3.1.3).

    Levels are percentages. Cutting each at a whole watt changes no price, as the requirement is whole watts.
    """
    reach_w = (demand_w.astype(object) * levels_e4 // 10**6).astype(np.int64)
    width_w = np.diff(reach_w, axis=0, prepend=0)
    width_w[-1] = requirement_w + 1
    return Stack([f"failure_{number}" for number in (1, 2, 3, 4)], width_w, costs_e4)


def marginal_offers(stack: Stack, requirement_w: Array) -> Array:
    """For each hour, the row at which the cheapest-first total first reaches the requirement (RC 9.5.1.4).

    A requirement exactly on a step takes the cheaper offer. An offer with no availability is never taken.
    """
    order = np.argsort(stack.cost_e4, axis=0, kind="stable")
    available_w = np.take_along_axis(stack.available_w, order, axis=0)
    reached = (available_w.cumsum(axis=0) >= requirement_w) & (available_w > 0)
    marginal: Array = order[reached.argmax(axis=0), np.arange(len(requirement_w))]
    return marginal
