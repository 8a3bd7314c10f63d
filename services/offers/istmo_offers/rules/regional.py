"""One hour's trade with the regional market: the room at each node, and who gets it (MHI.2.4.1, 3.3.1, 4.1)."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from istmo_exact.merit_order import Offer, clear
from istmo_market.dispatch_price.predispatch import Predispatch
from istmo_market.offers.regional import MARKET_OPERATOR, Kind

Watts = int | Fraction


class Room(NamedTuple):
    watts: int
    max_price_e4: int


class Bid(NamedTuple):
    """A programme or an offer in one hour. A non-firm import programme has no node until it is given one."""

    participant: str
    kind: Kind
    reference: str
    node: str
    watts: Watts
    price_e4: int = 0


def derived_room(plan: Predispatch, at: int, limits_w: Mapping[str, int]) -> dict[str, Room]:
    """The dearest generation goes to the first node by id, up to its limit, and so on (MHI.2.4.1.2, 3.3.1).

    Unserved demand comes first, at the hour's price. A unit comes down to its minimum, and one that costs nothing
    does not come down. A node's maximum price is the cost of the cheapest MW in its room, at most the hour's price.
    """
    price_e4 = int(plan.day.price_e4[at])
    reducible = [Offer(None, int(plan.day.unserved_w[at]), price_e4)] + [
        Offer(None, int(unit.output_w[at]) - unit.min_w, min(int(unit.cost_e4[at]), price_e4))
        for unit in plan.units
        if unit.cost_e4[at]
    ]
    rooms, taken_w = {}, 0
    for node in sorted(limits_w):
        reached = clear(reducible, taken_w + limits_w[node], dearest_first=True)
        if reached.quantity > taken_w:
            rooms[node] = Room(int(reached.quantity) - taken_w, int(reached.price or 0))
        taken_w = int(reached.quantity)
    return rooms


def spare_w(plan: Predispatch, at: int) -> int:
    """What is left for exports once national demand, interruptible or not, and its reserve are covered."""
    available_w = sum(int(unit.available_w[at]) for unit in plan.units)
    return max(available_w - int(plan.day.demand_w[at]) - int(plan.day.reserve_w[at]), 0)


def _served(bids: Sequence[Bid], room_w: Watts, ranks: Sequence[int]) -> list[Bid]:
    """Lowest rank first, equal ranks in proportion."""
    accepted = clear((Offer(at, bid.watts, ranks[at]) for at, bid in enumerate(bids)), room_w).accepted
    return [bids[at]._replace(watts=watts) for at, watts in sorted(accepted.items())]


def within_contract(programs: Sequence[Bid], contracted_w: int) -> list[Bid]:
    """One contract's programmes share its MW: firm ones first, and those of a kind in proportion (MHI.2.4.4)."""
    return _served(programs, contracted_w, [bid.kind != "firm" for bid in programs])


def imports(rooms: Mapping[str, Room], bids: Sequence[Bid]) -> list[Bid]:
    """Firm programmes, then non-firm ones, then opportunity offers.

    Firm programmes that pass their node's room share it in proportion. An offer exactly at the node's maximum price
    stands; one above it is dropped before the others are ranked, dearest first.
    """
    taken: list[Bid] = []
    for node, room in rooms.items():
        firm = [bid for bid in bids if bid.kind == "firm" and bid.node == node]
        taken += _served(firm, room.watts, [0] * len(firm))
    taken += _non_firm(rooms, remaining_w(rooms, taken), [bid for bid in bids if bid.kind == "non_firm"])
    for node, left_w in remaining_w(rooms, taken).items():
        offers = [
            b for b in bids if b.kind == "opportunity" and b.node == node and b.price_e4 <= rooms[node].max_price_e4
        ]
        taken += _served(offers, left_w, [-offer.price_e4 for offer in offers])
    return taken


def _non_firm(rooms: Mapping[str, Room], left_w: Mapping[str, Watts], programs: Sequence[Bid]) -> Iterator[Bid]:
    """They fill the nodes with the dearest generation first, and share each node in proportion (MHI.2.4.1.2)."""
    asked_w = sum(program.watts for program in programs)
    filled = clear((Offer(node, left_w[node], rooms[node].max_price_e4) for node in rooms), asked_w, dearest_first=True)
    for node, node_w in filled.accepted.items():
        for program in (program for program in programs if program.watts):
            yield program._replace(node=node, watts=Fraction(node_w * program.watts, asked_w))


def remaining_w(rooms: Mapping[str, Room], taken: Sequence[Bid]) -> dict[str, Watts]:
    return {node: room.watts - sum(bid.watts for bid in taken if bid.node == node) for node, room in rooms.items()}


def operator_offers(rooms: Mapping[str, Room], taken: Sequence[Bid], charges_e4: Mapping[str, int]) -> list[Bid]:
    """Under the early alert, all the room that agents leave, at its cost less an import's charges (MHI.4.1)."""
    return [
        Bid(MARKET_OPERATOR, "operator", "", node, left_w, max(rooms[node].max_price_e4 - charges_e4.get(node, 0), 0))
        for node, left_w in remaining_w(rooms, taken).items()
        if left_w
    ]


def exports(limits_w: Mapping[str, int], spare: int | None, bids: Sequence[Bid]) -> list[Bid]:
    """Exports are interruptible demand (RC 9.4.1.9): they get what each node, and then the system, can spare.

    Opportunity offers are cut first, dearest first; then non-firm programmes; firm ones last.
    """

    def served(some: Sequence[Bid], room_w: int | None) -> list[Bid]:
        ranks = [{"firm": -2, "non_firm": -1}.get(bid.kind, bid.price_e4) for bid in some]
        return _served(some, sum(bid.watts for bid in some) if room_w is None else room_w, ranks)

    nodes = sorted({bid.node for bid in bids})
    return served([bid for n in nodes for bid in served([b for b in bids if b.node == n], limits_w.get(n))], spare)
