"""Distributors' wholesale costs, forecast and real (RC 12)."""

import pytest

from tests.markets.yearly import MONTH, operated, prepared, shown

PLAN = {
    "price_forecast": f"month,price\n{MONTH},90",
    "operating_plan": f"month,forced_cost,losses_percent,capacity_price\n{MONTH},0.2,2,5",
    "transmission_forecast": f"month,participant,amount\n{MONTH},LUZ,40000",
}
COMPARED = "group item forecast_cost real_cost difference"


def forecast(desk, **where):
    return shown(desk.run("calculate", "cost-forecast", "2026"), "item quantity price cost", **where)


def test_each_forecast_cost_is_a_quantity_at_a_price(desk):
    desk.load(**prepared())
    refused = desk.run("calculate", "cost-forecast", "2026", status=1)
    assert "need a row in price_forecast and a row in operating_plan and a row in transmission_forecast" in refused.err
    desk.load(**PLAN)
    assert forecast(desk) == [
        "contract_energy 72000 70 5040000",
        "contract_capacity 140 8 1120000",
        "spot 28000 90 2520000",
        "forced 100000 0.2 20000",
        "ancillary 100000 0.9 90000",  # the ceiling: 1% of the price
        "capacity 31.6 5 158000",  # 171.6 − 140 MW, with no long-term reserve assigned
        "fees - - 40000",
        "losses 2000 90 180000",
    ]


def test_a_forecast_follows_a_contracts_hours_fuel_availability_and_option(desk):
    desk.load(
        **prepared() | PLAN,
        contract_periods="contract,period,first_hour,last_hour,energy_value,energy_price\nC1,peak,19,24,140,100",
    )
    desk.load(
        contracts="""contract,kind,seller,buyer,capacity_mw,capacity_price,availability_percent,strike,energy_rule,energy_value,energy_price,fuel,bbl_per_kwh
            C2,supply,FUEGO,LUZ,20,10,90,85,fixed,10,12,bunker,0.0015
            C3,supply,FUEGO,LUZ,5,,,,,,,,"""
    )
    assert "no price for bunker" in desk.run("calculate", "cost-forecast", "2026", status=1).err
    desk.load(fuel_prices="month,fuel,price\n2025-10,bunker,50\n2025-11,bunker,60\n2026-07,bunker,99")
    assert "has no price, so no cost, under C3" in desk.run("calculate", "cost-forecast", "2026").err
    # A day has 18 × 100 MWh at 70 and 6 × 140 at 100: 2,640 MWh for 210,000.
    assert forecast(desk, contract="C1")[0] == "contract_energy 79200 79.5455 6300000"
    assert forecast(desk, contract="C2") == [
        "contract_energy 7200 102 734400",  # 12 + 1,000 × 0.0015 × 60
        "price_option 14400 -5 -72000",  # 20 MW × 720 h × (90 − 85)
        "contract_capacity 20 9 180000",  # 90% of 10
    ]


@pytest.fixture
def market(desk):
    desk.load(**operated() | PLAN, fees=f"month,participant,service,amount\n{MONTH},LUZ,transmission,41000")
    desk.run("calculate", "long-term-reserve", "2026")
    return desk


def test_real_costs_stand_beside_the_forecast_with_their_difference(market):
    market.run("calculate", "cost-forecast", "2026")
    assert shown(market.run("report", "yearly-costs", "2026"), COMPARED, group="all") == ["all total 9199600 - -"]
    market.settle(MONTH)
    run = market.run("report", "wholesale-costs", MONTH)
    assert shown(run, COMPARED) == [
        "energy contract_energy 5040000 5040000 0",
        "energy spot 2520000 3384000 864000",  # 47 MWh × 720 h × 100
        "energy forced 20000 0 -20000",
        "energy ancillary 90000 105840 15840",  # 1% of 147 MWh × 720 h × 100
        "energy long_term_reserve 189600 189600 0",  # 31.6 MW × 6,000
        "energy total 7859600 8719440 859840",
        "capacity contract_capacity 1120000 1120000 0",
        "capacity total 1120000 1120000 0",
        "transmission fees 40000 41000 1000",
        "transmission losses 180000 216000 36000",  # 3 / 4 of 4 MWh × 720 h × 100
        "transmission total 220000 257000 37000",
        "all total 9199600 10096440 896840",
    ]
    assert market.run("report", "yearly-costs", "2026").out == run.out


def test_real_costs_are_compared_with_the_approved_forecast_and_never_with_a_missing_one(market):
    def spot():
        return shown(market.run("report", "wholesale-costs", MONTH), "forecast_cost real_cost", item="spot")

    assert "nothing is settled or forecast" in market.run("report", "wholesale-costs", MONTH, status=1).err
    market.settle(MONTH)
    assert spot() == ["- 3384000"]
    market.run("calculate", "cost-forecast", "2026")
    market.load(cost_approvals="year,version\n2026,1", price_forecast=f"month,price\n{MONTH},120")
    assert forecast(market, item="spot") == ["spot 28000 120 3360000"]
    assert spot() == ["2520000 3384000"]
