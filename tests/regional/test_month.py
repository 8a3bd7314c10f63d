"""Regional trade in a month's prices and statements. Each amount is worked out in its test's comments."""

from decimal import Decimal

import pytest

from istmo_market.calendar import hours_of
from istmo_market.energy import MonthEnergy
from tests.support import daily, paper_market

JUNE = "2025-06"
RESULTS = "stage,hour,node,participant,direction,kind,reference,mw,price,charges"


def market(**mwh):
    """The paper market, with a regional operator whose meters at two nodes read nothing unless `mwh` says so."""
    tables = paper_market(**{"a-in": 0, "a-out": 0, "b-out": 0} | mwh)
    tables["participants"] += "\nEOR,Ente Operador Regional,foreign\nSUR,Generadora del Sur,foreign"
    header, *meters = tables["meters"].splitlines()
    shared = ["a-in,EOR,A,injection,,yes", "a-out,EOR,A,withdrawal,,yes", "b-out,EOR,B,withdrawal,,yes"]
    tables["meters"] = "\n".join([f"{header},shared", *(f"{meter},no" for meter in meters), *shared])
    return tables


def first_hour(value, otherwise=0):
    return lambda day, hour: value if (day.day, hour) == (1, 1) else otherwise


def concept(lines, name):
    return {who: amount for (who, line), amount in lines.items() if line == name}


def whole_month():
    """Each day: LUZ imports 20 MW by contract; AGUA exports 15 MW in hours 1 to 12; FUEGO imports 10 MW in hours
    13 to 24; 2 MWh leave unscheduled in hour 1 and 3 MWh enter in hour 24. GAS makes up the balance at 100 USD/MWh."""
    return market(
        **{
            "gas": lambda _, hour: {1: 67, 24: 37}.get(hour, 65 if hour <= 12 else 40),
            "a-in": lambda _, hour: {24: 33}.get(hour, 20 if hour <= 12 else 30),
            "b-out": lambda _, hour: {1: 17}.get(hour, 15 if hour <= 12 else 0),
        }
    ) | {
        "contracts": """contract,kind,seller,buyer,from,to,capacity_mw,energy_rule,energy_value,energy_price,node
            CI,supply,SUR,LUZ,2025-01-01,2025-12-31,20,fixed,20,70,A""",
        "regional_results": daily(
            JUNE,
            RESULTS,
            "final,,A,LUZ,import,firm,CI,20,,2",
            *(f"final,{hour},B,AGUA,export,opportunity,X,15,120,4" for hour in range(1, 13)),
            *(f"final,{hour},A,FUEGO,import,opportunity,O,10,60,3" for hour in range(13, 25)),
        ),
        "inadvertent_bills": daily(JUNE, "hour,amount", "1,-67", "24,360"),
        "regional_charges": "month,charge,participant,amount\n2025-06,service,,1960\n2025-06,congestion,FUEGO,500",
        "auctions": "auction,date,from,to\nS1,2025-05-05,2025-06-01,2025-07-31",
        "auction_demand": "auction,participant,mwh\nS1,MINA,73200",
        "auction_offers": """auction,offer,participant,mwh,price,unit,fixed_price,om_cost,bbl_per_kwh,fuel
            S1,O1,AGUA,36600,80,,,,,
            S1,O2,FUEGO,50000,90,GAS,10,5,0.001,bunker""",
        "fuel_prices": "month,fuel,price\n2025-06,bunker,60",
    }


def test_a_month_with_imports_an_export_inadvertent_energy_and_an_award_matches_its_arithmetic(desk):
    desk.load(**whole_month())
    desk.run("calculate", "auction", "S1")
    lines = desk.settle(JUNE)

    # June has 30/61 of the award: 36,000 MWh, 18,000 for each offer. MINA needs 49 × 720 = 35,280.
    # FUEGO's price is 10 + 5 + 1,000 × 0.001 × 60 = 75, so it goes first (25 MW), and AGUA sells 17,280 (24 MW) at 80.
    assert concept(lines, "exchange") == {"FUEGO": 1_350_000, "AGUA": 1_382_400, "MINA": -2_732_400}
    # MWh a day, × 30 × 100: AGUA 12 × (130 − 15 − 24) + 12 × (130 − 24) = 2,364; LUZ 24 × (20 − 147) = −3,048;
    # FUEGO 42 + 11 × 40 + 11 × 25 + 22 = 779; EOR 3 − 2. They leave the losses, 4 MW, split 3 to 1.
    assert concept(lines, "spot") == {"AGUA": 7_092_000, "FUEGO": 2_337_000, "LUZ": -9_144_000, "EOR": 3_000}
    assert concept(lines, "losses") == {"LUZ": -216_000, "MINA": -72_000}
    # Hour 1: EOR pays 67 for what is worth 200, and the sellers bear 133 by their 91 and 42 MWh.
    # Hour 24: it bills 360 for what is worth 300, and LUZ, the only buyer, bears 60.
    assert concept(lines, "regional") == {
        "AGUA": 30 * (180 * (120 - 4) - 91),
        "FUEGO": -30 * (120 * (60 + 3) + 42) - 500,
        "LUZ": -30 * (480 * 2 + 60) - 1470,
        "MINA": -490,
        "EOR": -362_550,
    }
    # The peak is hour 1, with 217 MW in and 213 out. LUZ needs 147 × 217/213 × 1.1 = 164.736620 MW and imports 20;
    # MINA needs 54.912207. They pay 9 USD/kW to the two generators, which have 150 MW to spare each.
    assert concept(lines, "capacity") == {
        "LUZ": Decimal("-1302629.58"),
        "MINA": Decimal("-494209.86"),
        "AGUA": Decimal("898419.72"),
        "FUEGO": Decimal("898419.72"),
    }
    # 1% of 196 MW × 720 h × 100 = 141,120: half by availability, and half to AGUA's reserve.
    assert concept(lines, "ancillary") == {"AGUA": 105_840, "FUEGO": 35_280, "LUZ": -105_840, "MINA": -35_280}
    assert sum(lines.values()) == 0
    assert {who for who, _ in lines} == {"AGUA", "FUEGO", "LUZ", "MINA", "EOR"}
    (annex,) = desk.result("contracts")
    assert (Decimal(annex["mwh"]), Decimal(annex["energy_amount"]).copy_abs()) == (14_400, 1_008_000)

    totals = {
        r["concept"]: r["amount"] for r in desk.run("report", "regional-balance", JUNE).rows if r["item"] == "total"
    }
    assert totals == {"spot": "3000.00", "regional": "-362550.00", "net": "-359550.00"}
    flows = desk.run("report", "regional-flows", JUNE).rows
    assert [Decimal(flows[0][f"{name}_mwh"]) for name in ("metered", "scheduled", "inadvertent")] == [3, 5, -2]
    assert "MHI.5.1" in desk.run("explain", JUNE, "AGUA", "regional").out
    assert "BE 4.1" in desk.run("explain", JUNE, "FUEGO", "exchange").out


@pytest.mark.parametrize(
    ("trade", "price", "set_by"),
    [
        ("LUZ,import,non_firm,C,70,90,5", "30", "RIO"),  # 70 MW at nothing and RIO's 150 reach the 220 required
        ("LUZ,import,opportunity,O,70,90,5", "95", "import_A"),
        ("LUZ,import,opportunity,O,70,96,5", "100", "GAS"),
        (",import,emergency,,70,40,0", "40", "import_A"),
    ],
)
def test_a_contract_import_is_offered_at_zero_and_any_other_at_its_price_plus_charges(desk, trade, price, set_by):
    tables = market(**{"gas": first_hour(0, 70), "a-in": first_hour(70)})
    desk.load(**tables, regional_results=f"date,{RESULTS}\n2025-06-01,final,1,A,{trade}")
    desk.settle(JUNE)
    first, second = desk.result("prices")[:2]
    assert (Decimal(first["price"]), first["set_by"], second["set_by"]) == (Decimal(price), set_by, "GAS")


def test_the_operators_own_import_costs_spot_buyers_what_it_cost_beyond_the_spot_price(desk):
    tables = market(**{"gas": first_hour(60, 70), "a-in": first_hour(10)})
    desk.load(**tables, regional_results=f"date,{RESULTS}\n2025-06-01,final,1,A,,import,operator,,10,138,2")
    lines = desk.settle(JUNE)
    # 10 MWh at 140 where the spot price is 100: 400 beyond, split 147 to 49.
    assert concept(lines, "regional") == {"EOR": 400, "LUZ": -300, "MINA": -100}
    assert lines["EOR", "spot"] == 1000


def test_emergency_energy_sent_abroad_earns_spot_sellers_what_it_fetched_beyond_the_spot_price(desk):
    tables = market(**{"gas": first_hour(80, 70), "b-out": first_hour(10)})
    desk.load(**tables, regional_results=f"date,{RESULTS}\n2025-06-01,final,1,B,,export,emergency,,10,142,0")
    lines = desk.settle(JUNE)
    # 10 MWh at 142 where the spot price is 100: 420, split 130 to 80.
    assert concept(lines, "regional") == {"EOR": -420, "AGUA": 260, "FUEGO": 160}
    assert lines["EOR", "spot"] == -1000


def test_inadvertent_energy_is_net_over_the_nodes_and_without_a_bill_trades_at_the_spot_price(desk):
    desk.load(**market(**{"gas": first_hour(67, 70), "a-in": first_hour(8), "b-out": first_hour(5)}))
    lines = desk.settle(JUNE)
    assert {line: amount for (who, line), amount in lines.items() if who == "EOR"} == {"spot": 300}
    assert not concept(lines, "regional")


def test_a_bill_in_an_hour_with_no_spot_buyer_goes_by_withdrawal(desk):
    contracts = """contract,kind,seller,buyer,from,to,energy_rule,energy_value,node
        C1,supply,AGUA,LUZ,2025-06-01,2025-06-30,fixed,130,CITY
        C2,supply,FUEGO,LUZ,2025-06-01,2025-06-30,fixed,17,CITY
        C3,supply,FUEGO,MINA,2025-06-01,2025-06-30,fixed,49,CITY"""
    tables = market(**{"gas": first_hour(69, 70), "a-in": first_hour(1)})
    desk.load(**tables, contracts=contracts, inadvertent_bills="date,hour,amount\n2025-06-01,1,140")
    assert concept(desk.settle(JUNE), "regional") == {"EOR": 40, "LUZ": -30, "MINA": -10}


ALLOCATED = {
    "import_capacity": "date,hour,node,mw,max_price\n2025-06-01,1,A,50,100",
    "import_programs": "date,hour,contract,participant,firm,mw,node\n2025-06-01,1,C,LUZ,yes,20,A",
}


def test_a_day_sent_to_the_regional_operator_stops_the_month_until_its_final_result_comes(desk):
    desk.load(**market(**{"gas": first_hour(55, 70), "a-in": first_hour(15)}), **ALLOCATED)
    desk.run("calculate", "imports", "2025-06-01")
    assert "no final result for 2025-06-01" in desk.run("settle", JUNE, status=1).err
    with desk.open() as opened:  # a day's estimate goes on, with the contract as it was allocated
        state = opened.state()
        day = MonthEnergy(state, JUNE, hours_of(MonthEnergy(state, JUNE).days[0]))
        assert day.injection_wh[day.participant_row["LUZ"], 0] == 20_000_000
    desk.load(regional_results=f"date,{RESULTS}\n2025-06-01,final,1,A,LUZ,import,firm,C,15,,0")
    assert desk.settle(JUNE)["LUZ", "spot"] == (15 - 147 * 720) * 100


def test_with_no_shared_meter_a_contract_import_counts_as_it_was_allocated(desk):
    desk.load(**paper_market(gas=first_hour(50, 70)), **ALLOCATED)
    desk.run("calculate", "imports", "2025-06-01")
    assert desk.settle(JUNE)["LUZ", "spot"] == (20 - 147 * 720) * 100


def test_a_redispatch_replaces_the_days_result_and_the_month_gets_a_new_version(desk):
    desk.load(
        **market(**{"gas": first_hour(60, 70), "a-in": first_hour(10)}),
        regional_results=f"date,{RESULTS}\n2025-06-01,final,1,A,LUZ,import,opportunity,O,10,60,0",
    )
    assert concept(desk.settle(JUNE), "regional") == {"LUZ": -600, "EOR": 600}
    desk.load(regional_results=f"date,{RESULTS}\n2025-06-01,final,1,A,MINA,import,emergency,,10,70,0")
    assert concept(desk.settle(JUNE), "regional") == {"MINA": -700, "EOR": 700}


def test_an_export_contract_is_its_national_sellers_withdrawal_and_leaves_the_foreign_buyer_out(desk):
    desk.load(
        **market(**{"gas": 80, "b-out": 10}),
        contracts="""contract,kind,seller,buyer,from,to,capacity_mw,energy_rule,energy_value,node
            CE,supply,FUEGO,SUR,2025-06-01,2025-06-30,50,fixed,50,B""",
        regional_results=daily(JUNE, RESULTS, "final,,B,FUEGO,export,firm,CE,10,,0"),
    )
    lines = desk.settle(JUNE)
    assert lines["FUEGO", "spot"] == 70 * 720 * 100
    assert {who for who, _ in lines} == {"AGUA", "FUEGO", "LUZ", "MINA"}
    # FUEGO has 100 MW left to offer beside AGUA's 150.
    assert abs(lines["FUEGO", "capacity"] * 3 - lines["AGUA", "capacity"] * 2) <= Decimal("0.05")


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        (market(**{"a-in": first_hour(None)}), "no source covers meter a-in"),
        (market() | {"regional_results": f"date,{RESULTS}\n2025-06-01,final,1,Z,LUZ,import,firm,C,1,,0"}, "node Z"),
        (paper_market() | {"inadvertent_bills": "date,hour,amount\n2025-06-01,1,5"}, "no shared meter"),
        (market() | {"meters": market()["meters"].replace("b-out,EOR", "b-out,SUR")}, "one foreign participant"),
    ],
)
def test_a_border_that_is_not_measured_stops_the_month(desk, tables, reason):
    desk.load(**tables)
    assert reason in " ".join(desk.run("settle", JUNE, status=1).err.split())
