"""A MWh, and a MW of availability, is sold once (RC 4.1.1.4, 4.4.5.4, 4.5.3.3, 6.5.2.7)."""

from decimal import Decimal

import pytest

from tests.markets.april import APRIL, annex, at_noon, concept, contracts, market, noon_trade


@pytest.fixture
def april(desk):
    desk.load(**market())
    return desk


@pytest.fixture
def register(desk):
    """With no month to settle."""
    desk.load(**{name: table for name, table in market().items() if name in ("participants", "units")})
    return desk


def test_energy_sold_with_no_fleet_is_refused_and_energy_above_a_fleet_is_flagged(register):
    refused = register.load(contracts=contracts("E,supply,NUEVA,LUZ,,,fixed,500,50,"), status=1)
    assert "NUEVA sells energy on 2025-01-01 with no unit" in refused.err and "RC 4.1.1.4" in refused.err
    assert "RC 4.1.1.4" not in register.load(contracts=contracts("F,supply,FUEGO,LUZ,,,fixed,100,50,")).err
    assert "sold 101 MWh an hour" in register.load(contracts=contracts("G,supply,FUEGO,MINA,,,fixed,1,50,")).err


def test_energy_sold_before_the_sellers_only_unit_serves_is_flagged(register):
    register.load(units="unit,participant,technology,effective_mw,from\nSOL,NUEVA,solar,10,2025-03-01")
    assert "have 0 MW" in register.load(contracts=contracts("E,supply,NUEVA,LUZ,,,fixed,5,50,")).err


def test_a_share_that_comes_to_more_than_its_sellers_fleet_is_flagged_at_settlement(april):
    april.load(contracts=contracts("R,reserve,FUEGO,NUEVA,20,5,,,80,GAS", "S,supply,NUEVA,MINA,,,share,100,90,"))
    assert "NUEVA: it sold more energy by contract" in april.run("settle", APRIL).err


def test_contracts_that_together_name_more_of_a_unit_than_it_has_are_refused(april):
    both = contracts("P1,supply,FUEGO,MINA,40,5,ppa,,90,OIL", "P2,supply,FUEGO,LUZ,40,5,ppa,,150,OIL")
    assert "take 80 MW of it" in april.load(contracts=both, status=1).err
    assert ("FUEGO", "forced") not in april.settle(APRIL)
    assert annex(april, "mwh") == {"BASE": 51_840, "P1": 3_600}


def test_a_fleet_contract_takes_from_the_rest_what_a_named_unit_can_no_longer_give(april):
    april.load(contracts=contracts("R,reserve,FUEGO,AGUA,40,5,,,150,OIL", "P,supply,FUEGO,MINA,60,5,ppa,,90,"))
    assert concept(april.settle(APRIL), "forced") == {"AGUA": 252_000, "LUZ": -201_600, "MINA": -50_400}
    assert annex(april, "mwh") == {"BASE": 51_840, "R": 3_600, "P": 21_600}


@pytest.mark.parametrize("unit", ["", "OIL"])
def test_reserve_bought_is_in_its_buyers_fleet_with_its_forced_money(april, unit):
    april.load(contracts=contracts("R,reserve,FUEGO,NUEVA,40,5,,,80,OIL", f"P,supply,NUEVA,MINA,10,5,ppa,,90,{unit}"))
    assert concept(april.settle(APRIL), "forced") == {"NUEVA": 189_000, "LUZ": -201_600, "MINA": 63_000 - 50_400}
    assert annex(april, "mwh") == {"BASE": 51_840, "R": 3_600, "P": 900}


def test_a_seller_with_no_unit_delivers_all_the_reserve_that_it_bought(april):
    april.load(contracts=contracts("R,reserve,FUEGO,NUEVA,60,5,,,80,GAS", "P,supply,NUEVA,MINA,60,5,ppa,,90,"))
    april.settle(APRIL)
    assert annex(april, "mwh")["P"] == 21_600


def test_an_available_mw_is_paid_for_once(april):
    rows = "V1,supply,FUEGO,MINA,40,6,,,,OIL,100", "V2,supply,FUEGO,LUZ,60,6,,,,,100"
    april.load(contracts=contracts(*rows, more=",availability_percent"))
    april.settle(APRIL)
    assert annex(april, "capacity_amount") == {"BASE": 855_000, "V1": 240_000, "V2": 300_000}  # 40 and 50 of 90 MW


def test_reserve_that_was_tested_at_nothing_backs_no_sale_of_its_buyer(april):
    rows = "R,reserve,FUEGO,NUEVA,40,5,,,80,OIL,100", "V,supply,NUEVA,MINA,40,6,,,,,100"
    tests = "date,unit,mw,passed\n2025-03-20,OIL,0,no"
    april.load(contracts=contracts(*rows, more=",availability_percent"), capacity_tests=tests)
    april.settle(APRIL)
    assert annex(april, "capacity_amount") == {"BASE": 855_000, "R": 0, "V": 0}


def test_shares_of_one_buyer_that_pass_its_whole_consumption_are_flagged(april):
    assert "RC 8.3.1.1" not in april.load(contracts=contracts("S1,supply,FUEGO,LUZ,,,share,25,90,")).err
    assert "bought 101% of its" in april.load(contracts=contracts("S2,supply,FUEGO,LUZ,,,share,1,85,")).err
    assert "come to more than its consumption" in april.run("settle", APRIL).err


def test_a_contract_whose_unit_is_given_to_another_owner_is_flagged(register):
    register.load(contracts=contracts("P,supply,FUEGO,MINA,40,4,ppa,,90,OIL"))
    moved = register.load(units="unit,participant,technology,effective_mw\nOIL,AGUA,thermal,40")
    assert "OIL does not belong to FUEGO" in moved.err


@pytest.mark.parametrize(
    ("contract", "rest"),
    [
        ("I,reserve,SUR,FUEGO,10,8,,,60,", {("FUEGO", ""): 35}),
        ("I,supply,SUR,MINA,10,8,,,60,", {("FUEGO", ""): 25, ("MINA", "I"): 10}),
    ],
)
def test_rationing_assigns_an_import_once(desk, contract, rest):
    desk.load(**market(inward=at_noon(10), gas=at_noon(20, 30)))
    trade = f"{contract.split(',')[3]},import,firm,I,10,"
    desk.load(contracts=contracts(contract), regional_results=noon_trade(trade))
    assert rationed(desk) == {("LUZ", "BASE"): 90, **rest}


def test_rationing_gives_a_ppa_only_what_its_unit_made(april):
    april.load(contracts=contracts("P,supply,FUEGO,MINA,40,5,ppa,,90,OIL"))
    assert rationed(april) == {("LUZ", "BASE"): 90, ("MINA", "P"): 5, ("FUEGO", ""): 30}


def rationed(desk):
    desk.load(system="date,hour,reserve_mw,rationing_mw\n2025-04-10,12,10,70")
    rows = desk.run("calculate", "rationing", "2025-04-10").rows
    return {(row["participant"], row["contract"] or ""): Decimal(row["mwh"]) for row in rows}
