"""Versions of a month, and their explanation."""

import json
from decimal import Decimal

from tests.support import paper_market

MONTH = "2025-06"
CORRECTION = "meter,end,kwh\nmina,2025-06-10 05:00,51500"


def test_a_month_is_refused_naming_every_parameter_that_it_lacks(desk):
    desk.load(**paper_market() | {"parameters": "name,value\nfailure_1_cost,500\nfailure_2_cost,800"})
    assert "failure_3_cost, failure_4_cost, reliability_reserve_percent" in desk.run("settle", MONTH, status=1).err


def test_a_month_with_no_readings_is_refused_not_settled_as_zero(desk):
    desk.load(**paper_market())
    assert "2025-07-01 hour 1 to 2025-07-31 hour 24" in desk.run("settle", "2025-07", status=1).err


def test_every_debtor_owes_every_creditor_in_proportion(desk):
    """LUZ's lines are three times MINA's, so it owes each creditor three times as much."""
    desk.load(**paper_market())
    lines = desk.settle(MONTH)
    owed = {(row["debtor"], row["creditor"]): Decimal(row["amount"]) for row in desk.result("debts")}
    for creditor in ("AGUA", "FUEGO"):
        net = sum(amount for (who, _), amount in lines.items() if who == creditor)
        assert (owed["LUZ", creditor], owed["MINA", creditor]) == (net * 3 / 4, net / 4)


def test_only_a_change_of_inputs_issues_a_version_and_the_old_one_stays(desk):
    desk.load(**paper_market())
    desk.settle(MONTH)
    desk.load(parameters="name,value,from\nreliability_reserve_percent,20,2025-07-01")
    assert "version 1" in desk.run("settle", MONTH).out
    desk.load(readings=CORRECTION)
    assert "version 2" in desk.run("settle", MONTH).out
    assert "-3,528,250.00 USD" in desk.run("explain", MONTH, "MINA", "spot").out
    assert "-3,528,000.00 USD" in desk.run("explain", MONTH, "MINA", "spot", "--version", 1).out


def test_an_explanation_gives_formula_article_the_weightiest_hour_and_its_event(desk):
    desk.load(**paper_market())
    desk.load(readings=CORRECTION)
    desk.settle(MONTH)
    text = desk.run("explain", MONTH, "MINA", "spot", "--hours", 1).out
    assert "RC 8.3.2" in text and "× price" in text and "withdrawal: 35,282.500000 MWh" in text
    assert ["-51.500000", "100.000000", "-5,150.0000"] in [line.split()[3:] for line in text.splitlines()]
    ref = [line.split()[0] for line in text.splitlines() if "ReadingsRecorded" in line][-1]
    assert json.loads(desk.run("event", ref).out)["data"]["readings"]["wh"] == [51_500_000]


def test_every_line_is_the_sum_of_its_explained_parts(desk):
    desk.load(**paper_market(oil=3))
    lines = desk.settle(MONTH)
    for who in ("AGUA", "FUEGO", "LUZ", "MINA"):
        for line in map(json.loads, desk.run("explain", MONTH, who, "--json").out.splitlines()):
            explained = sum(Decimal(part["amount"]) for part in line["parts"])
            assert abs(explained - lines.pop((who, line["concept"]))) < Decimal("0.01")
    assert not lines


def test_explaining_what_was_never_issued_says_so(desk):
    desk.load(**paper_market())
    assert "has not been settled" in desk.run("explain", MONTH, "LUZ", status=1).err
    desk.settle(MONTH)
    assert "NADIE has no statement" in desk.run("explain", MONTH, "NADIE", status=1).err
    assert "they are spot" in desk.run("explain", MONTH, "LUZ", "tips", status=1).err


def test_energy_metered_after_a_participant_left_is_billed_and_flagged(desk):
    desk.load(**paper_market())
    desk.load(participants="participant,name,kind,to\nMINA,Minera Peña Blanca,large_client,2025-06-15")
    assert "MINA: it is not in the market in 2025-06-16 hour 1 to" in desk.run("settle", MONTH).err
    assert desk.settle(MONTH)["MINA", "spot"] == -49 * 100 * 720


def test_the_units_of_a_producer_that_has_left_count_for_nothing(desk):
    desk.load(**paper_market())
    before = desk.settle(MONTH)
    desk.load(
        participants="participant,name,kind,to\nOLD,Térmica Vieja,generator,2024-12-31",
        units="unit,participant,technology,effective_mw\nRUST,OLD,thermal,200",
    )
    assert desk.settle(MONTH) == before


def test_a_contract_on_a_unit_that_has_shrunk_moves_no_more_than_it_made_and_is_flagged(desk):
    contracts = "contract,kind,seller,buyer,from,to,capacity_mw,energy_rule,unit\nP,supply,FUEGO,LUZ,,,50,ppa,GAS"
    desk.load(**paper_market(), contracts=contracts)
    desk.load(units="unit,participant,technology,effective_mw\nGAS,FUEGO,thermal,0.000001")
    assert "did not have all the MW" in desk.run("settle", MONTH).err
    assert ("FUEGO", "spot") not in desk.settle(MONTH)
