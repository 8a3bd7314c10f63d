"""Distributors' obligation to contract (RC 6.1 to 6.4)."""

import pytest

from tests.markets.yearly import CONTRACT, MONTH, prepared, shown

POWER, ENERGY = "obligation_mw own_mw contracted_mw shortfall_mw", "obligation_mwh own_mwh contracted_mwh shortfall_mwh"
RULING = "participant,from,to,justified,reason\n"


@pytest.fixture
def market(desk):
    desk.load(**prepared())
    return desk


def assessed(desk, columns):
    (row,) = shown(desk.run("calculate", "obligation", "2026"), columns)
    return row


def test_the_shortfall_is_generation_demand_and_consumption_less_contracts(market):
    run = market.run("calculate", "obligation", "2026")
    assert shown(run, f"participant {POWER} status") == ["LUZ 171.6 0 140 31.6 short"]
    assert shown(run, ENERGY) == ["100000 0 72000 28000"]  # 100 MWh in each of 720 hours
    assert "has not covered its regulated clients in 2026-06" in run.err


def test_contracts_and_own_generation_serve_the_regulated_clients_first(market):
    market.load(
        units="unit,participant,technology,effective_mw\nDIESEL,LUZ,thermal,30",
        firm_capacity=f"month,unit,mw\n{MONTH},DIESEL,25",
        forecasts=f"""month,participant,consumption_mwh,peak_mw,regulated_mwh,regulated_peak_mw,own_firm_mw,generation_mwh
            {MONTH},LUZ,100000,150,80000,125,3,8000""",
    )
    # 125 × 1.144 = 143 MW. Both are covered exactly.
    assert assessed(market, f"{POWER} {ENERGY} status") == "143 3 140 0 80000 8000 72000 0 met"


def test_each_kind_of_contract_gives_its_forecast_energy(market):
    market.load(
        contracts=f"""{CONTRACT}
            C2,supply,FUEGO,LUZ,2026-06-16,,,,share,10,90,no
            C3,supply,FUEGO,LUZ,,,,,schedule,,90,no
            C4,supply,FUEGO,LUZ,,,15,,ppa,,90,no""",
        contract_hours="date,contract,mwh\n2026-06-09,C3,5",
    )
    assert "contract_forecasts needs a row for C4" in market.run("calculate", "obligation", "2026", status=1).err
    market.load(forecasts=f"month,participant,generation_mwh\n{MONTH},FUEGO,50000")
    # 72,000 + 10% of half of 100,000 + 24 × 5 + 50,000 × 15 / 150
    assert assessed(market, "contracted_mwh") == "82120"
    market.load(contract_forecasts=f"month,contract,buyer,mwh\n{MONTH},C4,LUZ,1000")
    assert assessed(market, "contracted_mwh") == "78120"


def test_the_regulator_excuses_a_shortfall_or_orders_it_covered(market):
    assert "RC 6.1.1.1" in market.load(status=1, obligation_rulings=f"{RULING}MINA,2026-01-01,2026-06-30,yes,Why").err
    for ruling, result in {
        "2026-06-30,yes": "excused 2026-06-30",
        "2026-06-15,no": "ordered 2026-06-15",
        "2026-05-31,yes": "short -",
    }.items():
        market.load(obligation_rulings=f"{RULING}LUZ,2026-01-01,{ruling},Its tender drew no offers")
        assert assessed(market, "status contract_by") == result
