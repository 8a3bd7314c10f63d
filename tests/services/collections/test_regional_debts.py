"""A debt with two guarantees (MGP.10.1, 11.1 b, 11.3 a).

In the market of `markets/april.py`, MINA imports all its 24 MWh an hour at 70, so 1,209,600 USD of its note are
regional. The other 283,478.40 are local. LUZ pays on time.
"""

import shutil
from collections import Counter
from decimal import Decimal

import pytest

from tests.markets.april import APRIL, RESULT, concept, days, market
from tests.markets.money import instruments, payments, report
from tests.support import Desk, daily

LOCAL, REGIONAL = Decimal("283478.40"), Decimal(1_209_600)
DEFAULT = f"month,participant,due,amount\n{APRIL},MINA,"


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("regional"))
    desk.load(
        **market(inward=24, gas=6),
        regional_results=daily(APRIL, RESULT, "final,,A,MINA,import,opportunity,X1,24,70"),
        calendar=f"month,due,payout\n{APRIL},2025-05-20,2025-05-22",
    )
    desk.run("advance", "2025-05-04")
    desk.settle(APRIL)
    (owed,) = report(desk, "notes", APRIL, "amount", participant="LUZ")
    desk.load(payments=payments(f"P,2025-05-20,LUZ,{APRIL},{owed}"), parameters="name,value\nreference_rate_percent,7")
    return desk


@pytest.fixture
def desk(desk, issued):
    shutil.copytree(issued.log, desk.log)
    return desk


def post(desk, local, mer):
    desk.load(instruments=instruments(f"L,MINA,cash,local,{local},,", f"M,MINA,cash,mer,{mer},,"))


def totals(desk, name, key):
    desk.run("advance", "2025-05-31")
    sums = Counter()
    for row in desk.run("report", name, APRIL).rows:
        sums[row[key]] += Decimal(row["amount"])
    return sums


@pytest.mark.parametrize("asked", [None, "2025-05-14", "2025-05-23"])
def test_each_part_is_drawn_once_from_its_own_guarantee_whenever_the_regional_operator_asks(desk, asked):
    post(desk, 300_000, 1_300_000)
    if asked:
        desk.load(regional_defaults=f"{DEFAULT}{asked},1209600")
    assert totals(desk, "executions", "instrument") == {"L": LOCAL, "M": REGIONAL}
    assert report(desk, "arrears", "2025-05-31") == [f"MINA,{APRIL},0.00,0.00,1493078.40"]
    assert totals(desk, "payouts", "participant")["EOR"] == REGIONAL
    assert set(report(desk, "balances", "2025-05-31", "to_receive")) == {"0.00"}


def test_a_part_payment_covers_both_parts_in_proportion(desk):
    post(desk, 300_000, 1_300_000)
    desk.load(payments=payments(f"H,2025-05-20,MINA,{APRIL},746539.20"))
    assert totals(desk, "executions", "instrument") == {"L": LOCAL / 2, "M": REGIONAL / 2}


def test_one_markets_guarantee_does_not_answer_for_the_other_and_its_draw_goes_to_its_own_creditors(desk):
    post(desk, 0, 2_000_000)
    assert totals(desk, "executions", "instrument") == {"M": REGIONAL}
    assert totals(desk, "payouts", "participant")["EOR"] == REGIONAL
    assert report(desk, "arrears", "2025-05-31", "principal") == [str(LOCAL)]


def test_what_the_regional_operator_asks_beyond_the_note_is_drawn_outside_the_books_until_it_is_withdrawn(desk):
    post(desk, 300_000, 1_300_000)
    desk.load(regional_defaults=f"{DEFAULT}2025-05-23,1210000")
    assert totals(desk, "executions", "instrument")["M"] == 1_210_000
    assert "400.00 USD was drawn for it" in desk.undo().err
    assert totals(desk, "executions", "instrument")["M"] == REGIONAL
    desk.run("audit")


def test_interest_goes_to_the_creditors_that_waited_and_none_to_one_that_a_draw_paid_in_time(desk):
    """283,478.40 × 9% × 9 / 360 = 637.83. AGUA's credit is 1,118,640 and FUEGO's 1,111,152."""
    post(desk, 0, 2_000_000)
    desk.load(payments=payments(f"H,2025-05-31,MINA,{APRIL},{LOCAL}"), **days("2025-06"))
    desk.run("advance", "2025-06-30")
    assert concept(desk.settle("2025-06"), "interest") == {
        "MINA": Decimal("-637.83"),
        "AGUA": Decimal("319.99"),
        "FUEGO": Decimal("317.84"),
    }


def test_a_creditor_that_a_draw_pays_late_earns_interest_for_those_days_only(desk):
    """Creditors are paid on Friday the 23rd and the draw comes on Monday, so EOR waits 3 days, and the others 8.

    MINA's whole 1,493,078.40 costs 1,119.8088 in those 3, of which EOR has 1,209,600 / 3,439,392, or 393.83.
    """
    desk.load(calendar=f"month,due,payout\n{APRIL},2025-05-23,2025-05-23")
    post(desk, 0, 2_000_000)
    desk.load(payments=payments(f"H,2025-05-31,MINA,{APRIL},{LOCAL}"), **days("2025-06"))
    desk.run("advance", "2025-06-30")
    assert abs(concept(desk.settle("2025-06"), "interest")["EOR"] - Decimal("393.83")) <= Decimal("0.01")


def test_regional_cash_that_the_books_draw_reaches_the_regional_operator_by_one_order(desk):
    post(desk, 300_000, 1_300_000)
    desk.run("advance", "2025-05-22")
    assert report(desk, "bank-orders", "2025-05-22", "amount", participant="EOR") == ["1209600.00"]
    assert report(desk, "executions", APRIL, "action", instrument="M") == [
        "instruct the collection bank to transfer the deposit"
    ]
