"""Whose energy is whose in an hour of rationing (RC 4.4.5.4, 5.5.6.2)."""

from decimal import Decimal

from tests.markets.day_ahead import DAY, contracts, on_day, table
from tests.support import paper_market


def claims(desk):
    rows = desk.run("calculate", "rationing", DAY).rows
    assert {row["hour"] for row in rows} <= {"19"}
    return {(r["participant"], r["ground"], r["contract"]): Decimal(r["mwh"]) for r in rows}


def test_capacity_contracts_take_their_sellers_energy_and_share_a_shortfall(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,unit,energy_rule,energy_value",
            "A,supply,AGUA,LUZ,,,120,,,",
            "B,supply,AGUA,MINA,,,40,,,",
            "R,reserve,FUEGO,AGUA,,,20,GAS,,",
            "C,supply,FUEGO,LUZ,,,30,,,",
            "ENERGY,supply,FUEGO,MINA,,,,,fixed,10",
        ),
    )
    assert claims(desk) == {}
    desk.load(system=on_day("hour,reserve_mw,rationing_mw", "19,20,50"))
    # AGUA has its 130 MWh and 70 × 20 / 100 of GAS's: 144 for 160 MW sold. FUEGO has 56 for 30 MW sold.
    assert claims(desk) == {
        ("LUZ", "contract", "A"): 108,
        ("MINA", "contract", "B"): 36,
        ("LUZ", "contract", "C"): 30,
        ("FUEGO", "uncommitted", ""): 26,
    }


def test_the_energy_of_long_term_reserve_goes_to_those_who_pay_for_it_in_proportion(desk):
    market = paper_market()
    market["parameters"] += "\npeak_loss_percent,0"
    desk.load(
        **market,
        contracts=contracts("capacity_mw", "A,supply,AGUA,LUZ,,,77"),
        forecasts=table("month,participant,peak_mw", "2025-06,LUZ,100", "2025-06,MINA,10"),
        firm_capacity=table("month,unit,mw", "2025-06,RIO,77", "2025-06,GAS,90"),
        reserve_offers="month,participant,mw,price\n2025-06,FUEGO,90,4",
    )
    desk.load(system=on_day("hour,reserve_mw,rationing_mw", "19,20,50"))
    desk.run("calculate", "long-term-reserve", "2025")
    # LUZ lacks 100 × 1.1 − 77 = 33 MW and MINA 11. FUEGO provides all 44, and makes 70 MWh.
    assert claims(desk) == {
        ("LUZ", "contract", "A"): 77,
        ("AGUA", "uncommitted", ""): 53,
        ("LUZ", "long_term_reserve", ""): 33,
        ("MINA", "long_term_reserve", ""): 11,
        ("FUEGO", "uncommitted", ""): 26,
    }


def test_a_distributor_that_provides_reserve_keeps_the_energy_of_its_own_plant(desk):
    market = paper_market(own=20, gas=50)
    market["parameters"] += "\npeak_loss_percent,0"
    market["units"] += "\nOWN,LUZ,thermal,20"
    market["meters"] += "\nown,LUZ,CITY,injection,OWN"
    desk.load(
        **market,
        forecasts="month,participant,peak_mw\n2025-06,MINA,10",
        reserve_providers="participant,mw,method\nLUZ,11,Sheds pumps",
        reserve_offers="month,participant,mw,price\n2025-06,LUZ,11,4",
    )
    desk.load(system=on_day("hour,reserve_mw,rationing_mw", "19,20,50"))
    assert desk.run("calculate", "long-term-reserve", "2025").rows[0]["sold_mw"] == "11.000000"
    assert claims(desk) == {
        ("AGUA", "uncommitted", ""): 130,
        ("FUEGO", "uncommitted", ""): 50,
        ("LUZ", "uncommitted", ""): 20,
        ("MINA", "long_term_reserve", ""): 0,
    }
