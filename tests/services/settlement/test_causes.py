"""A share of a charge leads to what was paid, to the rows behind that, and to who sent them."""

import json
from decimal import Decimal

import pytest

from istmo_desk.tracing import traced
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.settlement.statements import MonthSettled, statements
from tests.markets.april import APRIL, at_noon, market, noon_trade
from tests.scenario import run_scenario
from tests.support import ROOT, Desk


@pytest.fixture(scope="module")
def april(tmp_path_factory):
    """At noon on the 10th OIL is declared again at 1,080 and an import costs 120. On the 11th LUZ restricts OIL."""
    desk = Desk(tmp_path_factory.mktemp("causes"))
    desk.load(
        **market(inward=at_noon(10), gas=at_noon(20, 30)),
        regional_results=noon_trade("NUEVA,import,opportunity,X,10,120"),
        restrictions="date,unit,responsible\n2025-04-11,OIL,LUZ",
    )
    desk.load(declarations="date,hour,unit,available_mw,cost\n2025-04-10,12,OIL,40,1080")
    desk.settle(APRIL)
    return desk


def causes(desk, who, concept):
    parts = json.loads(desk.run("explain", APRIL, who, concept, "--json").out)["parts"]
    return [cause for part in parts for cause in part["causes"]]


def figures(found):
    return [(c["unit"], c["participant"], Decimal(c["total"]), Decimal(c["amount"])) for c in found]


def test_a_forced_charge_leads_to_the_units_that_were_paid_and_to_the_declarations_that_held(april):
    found = causes(april, "MINA", "forced")
    # 695 hours at 5 × 70, and one at 5 × 1,000. MINA takes a fifth of all consumption.
    assert figures(found) == [("OIL", "FUEGO", 248_250, -49_650), (None, "NUEVA", 400, -80)]
    usual, dear = found[0]["inputs"]
    assert "cost 150" in usual["says"] and usual["sent"]["submission"] == 1
    assert "date 2025-04-10" in dear["says"] and "cost 1080" in dear["says"] and dear["sent"]["submission"] == 2
    assert "10800000" in april.run("event", dear["ref"]).out
    assert [given["table"] for given in found[1]["inputs"]] == ["regional_results"]
    shown = april.run("explain", APRIL, "MINA", "forced").out
    assert "OIL, FUEGO: " in shown and "sent by operator" in shown and "submission 2" in shown


def test_whoever_is_named_for_a_restriction_is_led_to_that_row_too(april):
    named = causes(april, "LUZ", "forced")[0]
    assert figures([named]) == [("OIL", "FUEGO", 8_400, -8_400)]
    assert [given["table"] for given in named["inputs"]] == ["declarations", "restrictions"]


def test_one_hours_causes_are_that_hours_alone(april):
    with april.open() as opened:
        (line,) = traced(opened, APRIL, "MINA", "forced", hour=9 * 24 + 11)
    unit, imported = line.parts[0].causes
    assert (unit.amount, len(unit.inputs), imported.amount) == (-1000, 1, -80)


def test_losses_lead_to_the_unit_that_priced_them_and_capacity_to_its_sellers_offers(april):
    assert figures(causes(april, "MINA", "losses")) == [("GAS", "FUEGO", 288_000, -57_600)]
    found = causes(april, "MINA", "capacity")
    # LUZ lacks 13 MW and MINA 27. AGUA has 5 to spare, and FUEGO's block at 6 gives the rest.
    assert figures(found) == [(None, "FUEGO", 210_000, -141_750), (None, "AGUA", 30_000, -20_250)]
    assert "mw 90, price 6" in found[0]["inputs"][-1]["says"]


def test_ancillary_services_lead_to_each_unit_and_service(april):
    # Each service has 34,560: reserve all RIO's, and system services by availability over 200 MW.
    assert [(unit, total) for unit, _, total, _ in figures(causes(april, "MINA", "ancillary"))] == [
        ("RIO", 34_560),
        ("RIO", 17_280),
        ("GAS", 8_640),
        ("OIL", 6_912),
    ]


def test_a_row_that_the_reader_may_not_see_is_left_out(april):
    with april.open() as opened:
        (line,) = traced(opened, APRIL, "MINA", "capacity", sees=lambda table, row: table is DECLARATIONS)
    assert {given.table for cause in line.parts[0].causes for given in cause.inputs} == {"declarations"}


def test_every_shared_charge_has_causes_that_add_up_to_each_share_of_it(tmp_path):
    traced_concepts = set()
    for name in ("everything-on", "border-and-exchange"):
        desk = Desk(tmp_path / name)
        run_scenario(ROOT / "tests/scenarios" / name, tmp_path / name / "case", desk.log)
        with desk.open() as opened:
            (month, _), *_ = opened.state().subjects(MonthSettled)
            for statement in statements(opened.state(), month):
                for line in traced(opened, month, statement.participant):
                    for part in (part for part in line.parts if part.causes):
                        assert abs(sum(cause.amount for cause in part.causes) - part.amount) < Decimal("0.001")
                        traced_concepts.add(line.concept)
    assert traced_concepts == {
        "losses",
        "capacity",
        "forced",
        "ancillary",
        "long_term_reserve",
        "interruption",
        "regional",
    }
