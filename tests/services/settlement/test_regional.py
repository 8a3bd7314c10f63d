"""Regional trade in a month's prices and statements. Each amount is worked out in its test's comments."""

from decimal import Decimal

import pytest

from istmo_exact.calendar import hours_of
from istmo_market.dispatch_price.energy import MonthEnergy
from tests.scenario import run_scenario
from tests.support import ROOT, daily, paper_market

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


def test_the_net_balance_and_the_flows_of_a_month_are_reported_and_its_lines_explained(desk, tmp_path):
    """The scenario's README has the arithmetic."""
    run_scenario(ROOT / "tests/scenarios/border-and-exchange", tmp_path / "case", desk.log)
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


def test_a_distributors_export_bears_charges_at_its_border_node(desk):
    desk.load(
        **market(**{"gas": 80, "b-out": 10}),
        loss_factors="node,factor\nCITY,1\nHILLS,1",
        regional_results=daily(JUNE, RESULTS, "final,,B,LUZ,export,opportunity,X,10,130,0"),
    )
    lines = desk.settle(JUNE)
    assert (lines["LUZ", "spot"], lines["LUZ", "regional"]) == (-157 * 720 * 100, 10 * 720 * 130)
    # Of 288,000, node B bears 10 / 206, and the two with a factor halve the rest.
    assert concept(lines, "losses") == {"LUZ": Decimal("-150990.29"), "MINA": Decimal("-137009.71")}
    assert lines["LUZ", "ancillary"] == -157 * 720  # 1% of its energy at 100
    assert sum(lines.values()) == 0


def test_each_buyer_of_one_import_contract_has_what_was_scheduled_for_it(desk):
    desk.load(
        **market(**{"gas": 58, "a-in": 12}),
        contracts="""contract,kind,seller,buyer,from,to,energy_rule,energy_value,energy_price,buyer_percent,node
            CI,supply,SUR,LUZ,2025-06-01,2025-06-30,fixed,20,70,50,A
            CI,supply,SUR,MINA,2025-06-01,2025-06-30,fixed,20,70,50,A""",
        regional_results=daily(JUNE, RESULTS, "final,,A,LUZ,import,firm,CI,9,,0", "final,,A,MINA,import,firm,CI,3,,0"),
    )
    lines = desk.settle(JUNE)
    assert (lines["LUZ", "spot"], lines["MINA", "spot"]) == ((9 - 147) * 72_000, (3 - 49) * 72_000)
    assert {row["buyer"]: Decimal(row["mwh"]) for row in desk.result("contracts")} == {"LUZ": 6480, "MINA": 2160}
