"""Forced generation. OIL costs 180 and the price is 100, so each of its MWh earns 80 USD."""

from tests.markets.day_ahead import DAY, concept, contracts, during, on_day, said, table
from tests.support import paper_market

MONTH = "2025-06"


def oil_runs(*hours, **mwh):
    """OIL makes 10 MWh in place of GAS in those hours of the day."""
    return paper_market(oil=during(0, dict.fromkeys(hours, 10)), gas=during(70, dict.fromkeys(hours, 60)), **mwh)


def test_with_no_one_named_consumers_pay_by_their_consumption_in_that_hour(desk):
    desk.load(**oil_runs(1, 2, luz=during(147, {2: 49})))
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 1600, "LUZ": -600 - 400, "MINA": -200 - 400}
    assert {row["price"] for row in desk.result("prices")} == {"100.0000"}


def test_whoever_causes_the_restriction_pays_and_an_hours_row_overrides_the_days(desk):
    desk.load(**oil_runs(1, 2, 3), restrictions=on_day("hour,unit,responsible", ",OIL,MINA", "3,OIL,AGUA", ",GAS,LUZ"))
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 2400, "MINA": -1600, "AGUA": -800}


def test_energy_at_the_price_exactly_is_not_forced_and_a_correction_takes_the_payment_back(desk):
    desk.load(**oil_runs(1))
    assert concept(desk.settle(MONTH), "forced")["FUEGO"] == 800
    desk.load(system=on_day("hour,reserve_mw", "1,60"))  # OIL now sets the price
    assert concept(desk.settle(MONTH), "forced") == {}


def test_reserve_and_ppa_buyers_earn_the_part_that_their_contracts_move(desk):
    desk.load(
        **oil_runs(1),
        restrictions=on_day("unit,responsible", "OIL,MINA"),
        contracts=contracts(
            "capacity_mw,unit,energy_rule",
            "R,reserve,FUEGO,AGUA,,,10,OIL,",
            "P,supply,FUEGO,LUZ,,,15,,ppa",
            "OTHER,reserve,FUEGO,AGUA,,,10,GAS,",
            "LATER,reserve,FUEGO,AGUA,2025-06-11,,10,OIL,",
        ),
    )
    moved = {"AGUA": 800 * 10 // 50, "LUZ": 800 * 15 // 150}
    assert concept(desk.settle(MONTH), "forced") == moved | {"FUEGO": 800 - 160 - 80, "MINA": -800}


def test_a_unit_needed_for_part_of_an_hour_is_forced_for_demand_whoever_is_named(desk):
    desk.load(
        **oil_runs(1),
        restrictions=on_day("unit,responsible", "OIL,AGUA"),
        sub_hours=on_day("hour,minute,demand_mw", "1,0,180", "1,40,240"),
    )
    # The price is (120 × 100 + 80 × 180) / 200 = 132, which leaves OIL 48 USD/MWh short.
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 480, "LUZ": -360, "MINA": -120}


def test_a_unit_that_was_out_while_the_price_reached_its_cost_is_paid_by_whoever_is_named(desk):
    desk.load(
        **oil_runs(1),
        restrictions=on_day("unit,responsible", "OIL,AGUA"),
        sub_hours=on_day("hour,minute,demand_mw", "1,0,200", "1,54,200"),
        sub_hour_declarations=on_day("hour,minute,unit,available_mw", "1,54,OIL,0", "1,54,GAS,60"),
    )
    # For 6 minutes 210 MW meet 220, at the first failure unit's 500. The price is (180 × 100 + 20 × 500) / 200 = 140.
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 400, "AGUA": -400}


def test_the_transitional_switch_has_consumers_pay_for_transmission_restrictions(desk):
    desk.load(
        **oil_runs(1, 2), restrictions=on_day("hour,unit,responsible,transmission", "1,OIL,AGUA,yes", "2,OIL,AGUA,no")
    )
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 1600, "AGUA": -1600}
    desk.load(parameters=table("name,value,from", f"consumers_pay_transmission_restrictions,1,{DAY}"))
    assert concept(desk.settle(MONTH), "forced") == {"FUEGO": 1600, "AGUA": -800, "LUZ": -600, "MINA": -200}


def test_an_hour_with_no_one_to_pay_stops_the_month(desk):
    desk.load(**oil_runs(1, luz=during(147, {1: 0}), mina=during(49, {1: 0})))
    assert "no consumer to pay it" in said(desk.run("settle", MONTH, status=1))
