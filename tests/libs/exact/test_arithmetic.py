"""The arithmetic that every rule leans on, against Python's own integers and fractions."""

from collections import Counter
from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from istmo_exact.apportion import apportion, round_to_total
from istmo_exact.arrays import dot, pack, pack_each, times, unpack, unpack_each
from istmo_exact.debts import debts
from istmo_exact.merit_order import Offer, clear

int64 = st.integers(-(2**63) + 1, 2**63 - 1)
any_size = st.one_of(st.integers(-200, 200), st.integers(-(2**33), 2**33), int64)


@given(st.lists(any_size))
def test_an_array_travels_unchanged(values):
    assert unpack(pack(np.array(values, np.int64))).tolist() == values


@given(st.lists(any_size, min_size=1, max_size=4), st.integers(0, 2**70), st.integers(1, 2**70))
def test_a_product_is_right_at_any_size_or_raises(values, numerator, denominator):
    sizes = [floor(Fraction(abs(value) * numerator, denominator) + Fraction(1, 2)) for value in values]
    if max(sizes) >= 2**63:
        with pytest.raises(OverflowError):
            times(np.array(values), numerator, denominator)
    else:
        expected = [size if value >= 0 else -size for size, value in zip(sizes, values, strict=True)]
        assert times(np.array(values), numerator, denominator).tolist() == expected


@given(
    st.lists(st.lists(any_size, min_size=3, max_size=3), min_size=1, max_size=3),
    st.lists(st.fractions(-(10**20), 10**20, max_denominator=10**14), min_size=3, max_size=3),
    st.sampled_from([1, 9]),
)
def test_a_sum_of_quantities_times_rates_is_exact_at_any_size(rows, rates, copies):
    expected = [sum(quantity * rate for quantity, rate in zip(row, rates, strict=True)) for row in rows * copies]
    assert dot(np.array(rows * copies), rates) == expected


@given(st.integers(-(10**15), 10**15), st.dictionaries(st.text(max_size=2), st.integers(1, 10**12), min_size=1))
def test_an_apportionment_adds_up_and_stays_within_a_unit(total, weights):
    parts = apportion(total, weights)
    assert sum(parts.values()) == total
    assert all(abs(parts[key] - Fraction(total * w, sum(weights.values()))) < 1 for key, w in weights.items())


def test_the_largest_remainders_get_the_odd_cents_and_equals_go_by_id():
    assert apportion(10, {"A": 14, "B": 27, "C": 59}) == {"A": 1, "B": 3, "C": 6}
    assert apportion(100, {"C": 1, "B": 1, "A": 1}) == {"A": 34, "B": 33, "C": 33}


def test_money_that_does_not_close_is_never_rounded_into_closing():
    with pytest.raises(ArithmeticError):
        round_to_total({"A": Fraction(1001, 1000), "B": Fraction(-1)}, 0)


@given(st.lists(st.one_of(st.integers(-9, 9), st.integers(-(10**14), 10**14)), max_size=14))
def test_debts_add_up_both_ways_and_each_is_within_a_cent(amounts):
    nets = {f"P{at:02}": net for at, net in enumerate([*amounts, -sum(amounts)])}
    owed = {(debtor, creditor): cents for debtor, creditor, cents in debts(nets)}
    left, total = Counter(nets), sum(net for net in nets.values() if net > 0)
    for debtor in (who for who in nets if nets[who] < 0):
        for creditor in (who for who in nets if nets[who] > 0):
            cents = owed.get((debtor, creditor), 0)
            assert abs(cents - Fraction(-nets[debtor] * nets[creditor], total)) < 1
            left[debtor] += cents
            left[creditor] -= cents
    assert not any(left.values())


def test_demand_exactly_on_a_step_takes_the_cheaper_offer():
    assert clear([Offer("B", 5, 9), Offer("A", 10, 4)], 10) == ({"A": 10}, 10, 4)


def test_equal_prices_share_in_proportion_and_an_empty_offer_sets_nothing():
    offers = [Offer("A", 10, 4), Offer("B", 30, 7), Offer("C", 10, 7), Offer("D", 0, 8)]
    assert clear(offers, 30) == ({"A": 10, "B": 15, "C": 5}, 30, 7)
    assert clear(offers, 99) == ({"A": 10, "B": 30, "C": 10}, 50, 7)


def test_parts_are_packed_at_once_as_each_would_be_alone():
    parts = [[], [127, -127], [-128], [], [], [2**15 - 1], [2**15, -1], [2**31 - 1], [5, 2**31], [0], []]
    values, stops = np.array([value for part in parts for value in part]), np.cumsum(list(map(len, parts))).tolist()
    assert pack_each(values, stops) == [pack(np.array(part, np.int64)) for part in parts]
    assert unpack_each(pack_each(values, stops), list(map(len, parts))).tolist() == values.tolist()
    for wrong in ("i1:AQI=", "i2:AQ==", "i3:AQID", "i1:A Q=="):
        with pytest.raises(ValueError):
            unpack_each([wrong], [1])
