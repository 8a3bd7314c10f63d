"""The hour's arithmetic: who gets each node's room."""

import datetime as dt
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from istmo_market.dispatch_price.predispatch import DayPredispatched, Predispatch, UnitProgramme
from istmo_offers.rules.regional import Bid, Room, derived_room, exports, imports, operator_offers, spare_w


def shares(bids):
    return {(bid.reference, bid.node): bid.watts for bid in bids}


def firm(name, node, watts):
    return Bid("P", "firm", name, node, watts)


def non_firm(name, watts, node=""):
    return Bid("P", "non_firm", name, node, watts)


def offer(name, node, watts, price):
    return Bid("P", "opportunity", name, node, watts, price)


def test_firm_programmes_go_first_and_non_firm_ones_are_scaled_down_together():
    taken = imports(
        {"A": Room(50, 9)}, [non_firm("N1", 60), non_firm("N2", 30), firm("F", "A", 20), offer("O", "A", 5, 9)]
    )
    assert shares(taken) == {("F", "A"): 20, ("N1", "A"): 20, ("N2", "A"): 10}


def test_non_firm_programmes_fill_the_dearest_node_and_equal_nodes_by_their_room():
    rooms = {"A": Room(40, 5), "B": Room(10, 9), "C": Room(30, 5), "D": Room(99, 1)}
    taken = imports(rooms, [firm("F", "C", 10), non_firm("N1", 30), non_firm("N2", 10)])
    # B takes 10; the other 30 go to A and C as 40 to 20. Each node is shared 3 to 1.
    assert shares(taken) == {
        ("F", "C"): 10,
        **{("N1", node): Fraction(3 * watts, 4) for node, watts in (("B", 10), ("A", 20), ("C", 10))},
        **{("N2", node): Fraction(watts, 4) for node, watts in (("B", 10), ("A", 20), ("C", 10))},
    }


def test_an_offer_above_the_maximum_price_is_dropped_before_the_rest_are_ranked_dearest_first():
    offers = [offer("over", "A", 30, 101), offer("at", "A", 10, 100), offer("low", "A", 5, 10)]
    taken = imports({"A": Room(30, 100)}, [*offers, offer("T1", "A", 30, 90), offer("T2", "A", 10, 90)])
    assert shares(taken) == {("at", "A"): 10, ("T1", "A"): 15, ("T2", "A"): 5}


def test_firm_programmes_beyond_their_nodes_room_share_it_and_do_not_move():
    taken = imports(
        {"A": Room(30, 5), "B": Room(99, 5)}, [firm("F1", "A", 40), firm("F2", "A", 20), firm("F3", "Z", 1)]
    )
    assert shares(taken) == {("F1", "A"): 20, ("F2", "A"): 10}


def test_the_operator_offers_what_agents_leave_at_the_nodes_price_less_charges():
    rooms = {"A": Room(30, 100), "B": Room(10, 80), "C": Room(5, 3)}
    own = operator_offers(rooms, [firm("F", "A", 12), firm("G", "B", 10)], {"A": 7, "C": 7})
    assert [(bid.node, bid.watts, bid.price_e4) for bid in own] == [("A", 18, 93), ("C", 5, 0)]


def test_opportunity_exports_are_cut_first_and_firm_ones_last():
    bids = [offer("dear", "A", 10, 90), offer("cheap", "B", 10, 50), non_firm("N", 10, "A"), firm("F", "B", 10)]
    assert shares(exports({}, 25, bids)) == {("F", "B"): 10, ("N", "A"): 10, ("cheap", "B"): 5}
    assert shares(exports({}, 4, bids)) == {("F", "B"): 4}
    assert shares(exports({"B": 10}, 25, bids)) == {("F", "B"): 10, ("N", "A"): 10, ("dear", "A"): 5}


def plan(*units, price, unserved=0, demand=0, reserve=0):
    """Each unit is its output, availability, cost and minimum."""
    figures = {"price_e4": price, "demand_w": demand, "reserve_w": reserve, "unserved_w": unserved}
    day = DayPredispatched(
        date=dt.date(2025, 6, 2), version=1, basis="", set_by=(), **{k: np.array([v]) for k, v in figures.items()}
    )
    return Predispatch(
        day,
        [
            UnitProgramme(unit="U", participant="P", output_w=[out], available_w=[most], cost_e4=[cost], min_w=least)
            for out, most, cost, least in units
        ],
    )


def test_room_is_the_dearest_generation_that_can_come_down():
    day = plan((20, 50, 180, 5), (60, 60, 100, 40), (10, 10, 30, 0), (0, 9, 400, 2), (90, 90, 0, 0), price=150)
    # 15 W at 180, capped at the hour's price; 20 at 100; 10 at 30. What costs nothing stays.
    assert derived_room(day, 0, {"A": 15, "B": 10, "C": 50, "D": 50}) == {
        "A": Room(15, 150),
        "B": Room(10, 100),
        "C": Room(20, 30),
    }
    assert derived_room(plan((9, 9, 30, 0), price=500, unserved=7), 0, {"A": 7}) == {"A": Room(7, 500)}


def test_exports_get_only_what_demand_and_reserve_leave():
    assert spare_w(plan((0, 50, 1, 0), (0, 30, 1, 0), price=1, demand=60, reserve=5), 0) == 15
    assert spare_w(plan((0, 50, 1, 0), price=1, demand=60), 0) == 0


NODES, WATTS, PRICES = st.sampled_from("ABC"), st.integers(0, 60), st.integers(1, 4)


@given(
    st.dictionaries(NODES, st.builds(Room, WATTS, PRICES)),
    st.lists(st.tuples(st.sampled_from(["firm", "non_firm", "opportunity"]), NODES, WATTS, PRICES), max_size=9),
)
def test_no_node_or_request_is_passed_no_room_is_wasted_and_order_is_nothing(rooms, asked):
    bids = [Bid("P", kind, str(at), node, watts, price) for at, (kind, node, watts, price) in enumerate(asked)]
    taken = imports(rooms, bids)
    assert shares(taken) == shares(imports(dict(reversed(rooms.items())), bids[::-1]))
    free = {node: room.watts - sum(b.watts for b in taken if b.node == node) for node, room in rooms.items()}
    assert min(free.values(), default=0) >= 0
    for bid in bids:
        got = sum(b.watts for b in taken if b.reference == bid.reference)
        open_to = {
            "firm": [bid.node],
            "non_firm": rooms,
            "opportunity": [node for node in rooms if node == bid.node and bid.price_e4 <= rooms[node].max_price_e4],
        }[bid.kind]
        assert got == bid.watts or (got < bid.watts and not any(free.get(node) for node in open_to))
