"""The day ahead. Programmes and prices are worked out in each test's comments."""

import datetime as dt
from decimal import Decimal
from unittest.mock import patch

import numpy as np
import pytest

from istmo_dispatch_price.state import outlook
from istmo_market.dispatch_price.predispatch import PREDISPATCH, SubmitDispatch
from istmo_market.metering import readings
from tests.markets.day_ahead import DAY, column, on_day, registry, said, table
from tests.support import paper_market


def forecast(*rows):
    return on_day("hour,demand_mw,reserve_mw", *rows)


@pytest.fixture
def ahead(desk):
    desk.load(**registry("declarations"))
    return desk


def calculate(desk, status=0):
    return desk.run("calculate", "predispatch", DAY, status=status)


def outputs(desk):
    rows = desk.run("report", "programme", DAY).rows
    return {unit: column(rows, "mw", unit=unit) for unit in ("RIO", "GAS", "OIL")}


def test_with_no_limits_the_programme_is_the_merit_order_and_reserve_raises_only_the_price(ahead):
    ahead.load(demand_forecast=forecast(",140,0", "2,140,20", "3,250,0", "4,250,1"))
    rows = calculate(ahead).rows
    assert [(r["price"], r["set_by"]) for r in rows[:4]] == [
        ("30.0000", "RIO"),
        ("100.0000", "GAS"),
        ("100.0000", "GAS"),
        ("180.0000", "OIL"),
    ]
    assert {unit: mw[:4] for unit, mw in outputs(ahead).items()} == {
        "RIO": [140, 140, 150, 150],
        "GAS": [0, 0, 100, 100],
        "OIL": [0, 0, 0, 0],
    }


def test_an_expected_declaration_comes_before_the_real_one(ahead):
    ahead.load(
        demand_forecast=forecast(",140,0"), expected_declarations=on_day("hour,unit,available_mw,cost", "2,RIO,90,35")
    )
    assert column(calculate(ahead).rows, "price")[:3] == [30, 100, 30]
    assert outputs(ahead)["GAS"][:3] == [0, 50, 0]


def test_demand_beyond_all_units_is_unserved_flagged_and_priced_by_a_failure_unit(ahead):
    ahead.load(demand_forecast=forecast(",100,0", "19,320,0"))  # 20 MW short: over 5% of 320, within 10%
    run = calculate(ahead)
    assert (run.rows[18]["set_by"], run.rows[18]["unserved_mw"]) == ("failure_2", "20.000000")
    assert f"cannot cover the demand in {DAY} hour 19" in said(run)


def test_a_unit_that_is_needed_runs_at_its_minimum_and_a_cheaper_one_gives_way(ahead):
    ahead.load(demand_forecast=forecast(",140,0", "12,160,0"), unit_limits="unit,min_mw\nGAS,20")
    # 10 MW short. GAS at 20 costs 20 × 100 − 10 × 30 = 1,700; OIL at 10 would cost 1,800.
    assert column(calculate(ahead).rows, "price")[10:13] == [30, 100, 30]
    assert [mw[11] for mw in outputs(ahead).values()] == [140, 20, 0]


def test_a_minimum_that_costs_too_much_leaves_the_hour_to_a_dearer_unit(ahead):
    ahead.load(demand_forecast=forecast(",160,0"), unit_limits="unit,min_mw\nGAS,40")
    assert set(column(calculate(ahead).rows, "price")) == {180}  # 40 × 100 − 30 × 30 = 3,100 against 1,800
    assert [mw[0] for mw in outputs(ahead).values()] == [150, 0, 10]


def test_a_slow_unit_climbs_ahead_of_the_peak_without_setting_the_price(ahead):
    ahead.load(demand_forecast=forecast(",100,0", "12,290,0"), unit_limits="unit,ramp_mw\nGAS,40")
    # OIL gives its 50, so GAS must reach 90. One MW more would save 80 and cost 70 in each of four hours.
    assert column(calculate(ahead).rows, "price")[9:14] == [30, 30, 180, 30, 30]
    assert outputs(ahead)["GAS"][8:15] == [0, 10, 50, 90, 50, 10, 0]


def test_scarce_water_goes_to_the_hours_in_which_it_replaces_the_dearest_fuel(ahead):
    ahead.load(demand_forecast=forecast(",80,0", "19,140,0", "20,130,0"), energy_limits=on_day("unit,mwh", "RIO,70"))
    assert set(column(calculate(ahead).rows, "price")) == {100}
    programme = outputs(ahead)
    assert programme["RIO"] == [0] * 18 + [40, 30] + [0] * 4
    assert not any(programme["OIL"])


def test_an_answer_that_falls_between_watts_still_meets_every_limit_exactly(ahead):
    ahead.load(
        demand_forecast=forecast(",90,0", "12,140,0"),
        energy_limits=on_day("unit,mwh", "RIO,50"),
        unit_limits="unit,ramp_mw\nRIO,20",
    )
    calculate(ahead)  # a peak p and two hours of p − 20 use 3p − 40 = 50 MWh, so p = 30; with 51, p = 30⅓
    assert outputs(ahead)["RIO"][10:13] == [10, 30, 10]
    ahead.load(energy_limits=on_day("unit,mwh", "RIO,51"))
    calculate(ahead)
    programme = outputs(ahead)
    assert programme["RIO"][11] == Decimal("30.333333")
    assert Decimal("50.999999") <= sum(programme["RIO"]) <= 51
    assert sum(mw[11] for mw in programme.values()) == 140


def test_the_audit_and_a_second_run_need_no_solver(ahead):
    ahead.load(demand_forecast=forecast(",160,0"), unit_limits="unit,min_mw\nGAS,40")
    first = calculate(ahead).out
    with patch("istmo_dispatch_price.solver.solve", side_effect=AssertionError):
        assert calculate(ahead).out == first
        assert "Audit passed" in ahead.run("audit").out
    with ahead.open() as market:
        assert PREDISPATCH.version(market.state(), DAY) == 1


@pytest.mark.parametrize(
    ("gas_mw", "fault"),
    [
        ([39.999999] * 24, "minimum output of GAS"),
        ([100.000001] * 24, "availability of GAS"),
        ([40] * 23, "availability of GAS"),
        ([40] * 12 + [50.000001] * 12, "ramp of GAS"),
        ([50] * 23 + [50.000001], "daily energy of GAS"),
        ([46] * 24, "more than is needed"),
    ],
)
def test_an_answer_that_is_one_watt_out_is_refused(ahead, gas_mw, fault):
    ahead.load(
        demand_forecast=forecast(",160,0", "1,45.999999,0"),
        unit_limits="unit,min_mw,ramp_mw\nGAS,40,10",
        energy_limits=on_day("unit,mwh", "GAS,1200"),
    )
    run_w = {"GAS": np.array([round(mw * 10**6) for mw in gas_mw])}
    with ahead.open() as market:
        basis = outlook(market.state(), dt.date.fromisoformat(DAY)).basis
        (outcome,) = market.send([SubmitDispatch(date=DAY, basis=basis, price_run_w=run_w, load_run_w=run_w)])
    assert fault in str(outcome.refusals[0].reason)


def test_an_answer_to_other_inputs_is_refused_and_binding_limits_need_one(ahead):
    ahead.load(demand_forecast=forecast(",160,0"), unit_limits="unit,min_mw\nGAS,40")
    idle = {"GAS": [0] * 24}
    with ahead.open() as market:
        stale, unsolved = market.send(
            [SubmitDispatch(date=DAY, basis="old", price_run_w=idle, load_run_w=idle), PREDISPATCH.command(period=DAY)]
        )
    assert "inputs changed" in str(stale.refusals[0].reason)
    assert "needs the solver" in str(unsolved.refusals[0].reason)


def test_a_forecast_that_lacks_hours_and_a_day_with_no_units_are_refused(desk):
    desk.load(**registry(), demand_forecast=forecast("1,100,0"))
    assert f"no row for {DAY} hour 2 to {DAY} hour 24" in said(calculate(desk, status=1))
    desk.load(demand_forecast=forecast(",100,0"))
    assert "no unit has" in said(calculate(desk, status=1))
    assert "has no predispatch" in said(desk.run("report", "programme", DAY, status=1))


def test_a_predispatch_can_be_redone_until_its_day_is_over(ahead):
    ahead.load(demand_forecast=forecast(",100,0"))
    calculate(ahead)
    ahead.load(demand_forecast=forecast(",200,0"))
    assert set(column(calculate(ahead).rows, "price")) == {100}
    ahead.run("advance", DAY)
    ahead.load(demand_forecast=forecast(",280,0"))
    assert "stands as it was published" in said(calculate(ahead, status=1))


def test_the_programme_stands_for_a_missing_reading_and_for_no_other(desk):
    lost = (dt.date.fromisoformat(DAY), 7)
    desk.load(**paper_market(gas=lambda *when: None if when == lost else 70), demand_forecast=forecast(",215,20"))
    desk.run("settle", "2025-06", status=1)
    calculate(desk)
    assert desk.settle("2025-06")["FUEGO", "spot"] == (719 * 70 + 65) * 100


def test_a_units_meters_take_equal_parts_of_its_programme(ahead):
    ahead.load(
        meters=table("meter,participant,node,direction,unit", "rio2,AGUA,WEST,injection,RIO"),
        demand_forecast=forecast(",100.000001,0"),
    )
    calculate(ahead)
    with ahead.open() as market:
        accepted = readings.accepted(market.state(), "2025-06")
    assert [int(accepted[meter].wh[9 * 24]) for meter in ("rio", "rio2")] == [50_000_000, 50_000_001]
