"""General ancillary services. The ceiling is 1% of 196 MWh × 720 hours × 100 USD/MWh, so each half is 70,560 USD.

A MW available for an hour earns 70,560 / (300 × 720) = 0.98 / 3 USD, and one in reserve 70,560 / (20 × 720) = 4.90.
"""

from decimal import Decimal

from tests.markets.day_ahead import concept, on_day, said
from tests.support import daily, paper_market

MONTH = "2025-06"
AGUA, FUEGO = 35_280 + 70_560, 35_280
"""With every unit available, and RIO giving all the reserve."""


def paid(agua, fuego):
    """Consumers pay what was earned, by their 147 and 49 MWh."""
    earned = Decimal(agua + fuego)
    return {"AGUA": agua, "FUEGO": fuego, "LUZ": -earned * 3 / 4, "MINA": -earned / 4}


def settled(desk):
    return concept(desk.settle(MONTH), "ancillary")


def test_the_ceiling_is_paid_out_in_full_only_if_everything_was_delivered(desk):
    desk.load(**paper_market())
    assert settled(desk) == paid(AGUA, FUEGO)
    desk.load(declarations=on_day("unit,available_mw,cost,reserve_mw", "OIL,0,180,0", "RIO,200,30,15"))
    # OIL loses 50 × 24 × 0.98 / 3. RIO earns nothing above its effective MW, and loses 5 × 24 × 4.90.
    assert settled(desk) == paid(AGUA - 588, FUEGO - 392)


def test_reserve_above_an_hours_requirement_is_scaled_down_to_it(desk):
    desk.load(**paper_market())
    desk.load(declarations=on_day("unit,available_mw,cost,reserve_mw", "GAS,100,100,30"))
    assert settled(desk) == paid(AGUA - Decimal("1411.20"), FUEGO + Decimal("1411.20"))  # 12 of 20 MW × 24 × 4.90


def test_a_breach_costs_a_unit_that_service_in_those_hours_until_it_is_taken_back(desk):
    header = "hour,unit,service,breach"
    desk.load(**paper_market(), service_breaches=on_day(header, ",OIL,system,", "1,RIO,reserve,", "2,RIO,system,"))
    assert settled(desk) == paid(AGUA - 98 - 49, FUEGO - 392)
    desk.load(service_breaches=on_day(header, *(f"{hour},OIL,system,no" for hour in range(1, 7))))
    assert settled(desk) == paid(AGUA - 98 - 49, FUEGO - 392 * 18 // 24)


def test_a_month_that_required_no_reserve_pays_for_none(desk):
    desk.load(**paper_market() | {"system": daily(MONTH, "reserve_mw", "0")})
    assert settled(desk) == paid(35_280, 35_280)


def test_the_percentage_is_that_of_the_first_of_the_month_and_an_unusual_one_is_flagged(desk):
    desk.load(**paper_market())
    assert "RC 10.2.1.2" not in said(desk.load(parameters="name,value,from\nancillary_percent,2,2025-06-01"))
    assert "RC 10.2.1.2" in said(desk.load(parameters="name,value,from\nancillary_percent,2.5,2025-06-02"))
    assert settled(desk) == paid(2 * AGUA, 2 * FUEGO)
