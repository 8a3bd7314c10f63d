"""Imports as offers in the price dispatch (MHI.2.4.3, MHI.4.3, RC 13.3.1.3)."""

from istmo_dispatch_price.rules.price import Stack
from istmo_exact.arrays import zeros
from istmo_market.dispatch_price.energy import MonthEnergy


def import_offers(energy: MonthEnergy) -> Stack:
    """A contract's energy costs nothing, and any other import its regional ex-ante price plus its charges.

    A node has a row for each different cost that it has in one hour. Only what flowed is offered, and
    inadvertent energy is no offer.
    """
    offered_w: dict[tuple[str, int], dict[int, int]] = {}
    for trade in energy.flows:
        if trade.direction == "import" and trade.wh:
            by_cost = offered_w.setdefault((trade.node, trade.hour), {})
            cost_e4 = 0 if trade.contract else trade.price_e4 + trade.charges_e4
            by_cost[cost_e4] = by_cost.get(cost_e4, 0) + trade.wh
    keys = sorted({(node, rank) for (node, _), by_cost in offered_w.items() for rank in range(len(by_cost))})
    rows, shape = {key: at for at, key in enumerate(keys)}, (len(keys), energy.hours)
    stack = Stack([f"import_{node}" for node, _ in keys], zeros(*shape), zeros(*shape))
    for (node, hour), by_cost in offered_w.items():
        for rank, (cost_e4, watts) in enumerate(sorted(by_cost.items())):
            stack.available_w[rows[node, rank], hour], stack.cost_e4[rows[node, rank], hour] = watts, cost_e4
    return stack
