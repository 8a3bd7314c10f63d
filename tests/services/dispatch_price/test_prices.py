"""The ex-post price. RIO offers 150 MW at 30, GAS 100 at 100 and OIL 50 at 180; 200 MWh are injected each hour."""

from decimal import Decimal

import pytest

from tests.markets.day_ahead import DAY, column, metered_day, on_day, said
from tests.support import paper_market


@pytest.fixture
def day(desk):
    desk.load(**metered_day())
    return desk


def prices(desk, hours):
    return [(Decimal(row["price"]), row["set_by"]) for row in desk.run("calculate", "prices", DAY).rows[:hours]]


def declare(desk, *rows):
    desk.load(declarations=on_day("hour,unit,available_mw,cost", *rows))


def require(desk, *rows):
    desk.load(system=on_day("hour,reserve_mw,rationing_mw", *rows))


def test_a_requirement_exactly_on_a_step_takes_the_cheaper_offer(day):
    require(day, "1,50,0", "2,50.000001,0", "3,0,50", "4,30,21")
    assert prices(day, 4) == [(100, "GAS"), (180, "OIL"), (100, "GAS"), (180, "OIL")]


def test_equal_costs_go_by_id_and_a_unit_with_no_availability_never_sets_the_price(day):
    declare(day, "1,RIO,150,100", "2,GAS,0,100", "2,OIL,100,180", "3,RIO,220,30", "3,GAS,0,30")
    assert prices(day, 3) == [(100, "RIO"), (180, "OIL"), (30, "RIO")]


def test_the_failure_units_are_5_5_20_and_70_percent_of_demand_and_the_last_has_no_limit(day):
    # Of 200 MW they are 10, 10 and 40 MW wide, above the units' 300.
    require(day, "1,100,0", "2,110,0", "3,110.000001,0", "4,120,0", "5,160,0", "6,161,0", "7,5000,0")
    assert [price for price, _ in prices(day, 7)] == [180, 500, 800, 800, 1300, 2000, 2000]


def test_rationing_is_demand_and_so_widens_the_failure_units(day):
    require(day, "1,15,100", "2,16,100")  # 5 percent of 300 MW is 15
    assert prices(day, 2) == [(500, "failure_1"), (800, "failure_2")]


def test_a_water_value_above_a_failure_cost_comes_after_it_and_an_equal_one_before(day):
    declare(day, "1,RIO,150,600", "2,RIO,150,500", "3,RIO,150,600", "3,GAS,165,100")
    assert prices(day, 3) == [(600, "RIO"), (500, "RIO"), (500, "failure_1")]


def test_with_the_failure_units_switched_off_the_dearest_unit_prices_a_shortage(day):
    require(day, "1,150,0")
    day.load(parameters=f"name,value,from\nfailure_units_set_price,0,{DAY}")
    assert prices(day, 2) == [(180, "OIL"), (100, "GAS")]
    declare(day, "3,RIO,0,30", "3,GAS,0,100", "3,OIL,0,180")
    assert "has no unit available" in said(day.run("calculate", "prices", DAY, status=1))


def test_the_failure_levels_can_be_changed_and_their_costs_must_not_fall(day):
    require(day, "1,103,0")
    day.load(parameters="name,value\nfailure_1_percent,1")
    assert prices(day, 1) == [(800, "failure_2")]
    day.load(parameters="name,value\nfailure_3_cost,700")
    assert "must not fall" in said(day.run("calculate", "prices", DAY, status=1))


def test_an_hour_in_parts_has_the_mean_of_their_prices_weighted_by_energy(day):
    day.load(
        sub_hours=on_day(
            "hour,minute,demand_mw,reserve_mw,rationing_mw",
            *("1,0,180,,", "1,40,240,,"),
            *("2,0,200,,", "2,15,200,,", "2,45,200,,"),
            *("3,0,250,0,", "3,30,150,,150"),
        ),
        sub_hour_declarations=on_day("hour,minute,unit,available_mw", "2,15,GAS,30", "2,45,GAS,100"),
    )
    assert prices(day, 4) == [
        (132, "OIL"),  # 120 MWh at 100, and 80 at 180
        (140, "OIL"),  # GAS is limited for half of the hour
        (Decimal("362.5"), "failure_2"),  # 125 MWh at 100, and 75 at 800: what was rationed has no weight
        (100, "GAS"),
    ]
    parts = day.run("report", "sub-hour-prices", DAY).rows
    assert [(r["minute"], r["set_by"]) for r in parts if r["hour"] == "2"] == [
        ("0", "GAS"),
        ("15", "OIL"),
        ("45", "GAS"),
    ]
    assert (column(parts, "price", hour=1), column(parts, "mwh", hour=1)) == ([100, 180], [120, 80])


def test_parts_that_do_not_add_up_to_the_metered_hour_are_flagged(day):
    day.load(sub_hours=on_day("hour,minute,demand_mw", "1,0,180", "1,30,240", "2,0,180", "2,30,240.1"))
    told = said(day.run("calculate", "prices", DAY))
    assert "210.05 MWh, and 200 were metered" in told and told.count("were metered") == 1


def test_a_day_that_is_priced_without_a_unit_that_ran_is_flagged(day):
    day.withdraw(declarations="date,unit\n2025-06-11,GAS")
    assert "no declaration" not in said(day.run("calculate", "prices", DAY))
    day.withdraw(declarations=on_day("unit", "GAS"))
    told = said(day.run("calculate", "prices", DAY)).replace(",", "")
    assert "unit GAS has metered energy and no declaration (1680 MWh" in told  # 70 × 24


@pytest.mark.parametrize(
    ("rows", "changes", "fault"),
    [
        (["1,10,200"], [], "must begin at minute 0"),
        (["1,0,200", "1,0,210"], [], "a minute of its own"),
        (["1,0,0"], [], "none has a weight"),
        (["1,0,200", "1,30,200"], ["1,20,GAS,0"], "no row of sub_hours begins at minute 20"),
    ],
)
def test_parts_that_do_not_make_an_hour_are_refused(day, rows, changes, fault):
    tables = {"sub_hour_declarations": on_day("hour,minute,unit,available_mw", *changes)} if changes else {}
    assert fault in said(day.load(1, sub_hours=on_day("hour,minute,demand_mw", *rows), **tables))


def test_the_days_operation_shows_offers_prices_and_who_pays_for_a_restriction(desk):
    desk.load(**metered_day(gas=60, oil=10), restrictions=on_day("hour,unit,responsible", "2,OIL,MINA"))
    rows = [row for row in desk.run("report", "operation", DAY).rows if row["hour"] in ("1", "2")]
    assert [(r["unit"], Decimal(r["cost"]), Decimal(r["extra_cost"]), r["paid_by"]) for r in rows[:3]] == [
        ("GAS", 100, 0, ""),
        ("OIL", 180, 10 * 80, "consumers"),
        ("RIO", 30, 0, ""),
    ]
    assert (rows[4]["paid_by"], set(column(rows, "price"))) == ("MINA", {100})


def test_a_month_without_failure_units_needs_no_costs_for_them(desk):
    parameters = "name,value\nfailure_units_set_price,0\nreliability_reserve_percent,10\nmax_capacity_price,9"
    desk.load(**paper_market() | {"parameters": parameters})
    require(desk, "1,20,500")
    assert desk.settle("2025-06")["AGUA", "spot"] == 130 * (719 * 100 + 180)
