"""Distributors with their own plants, and self-generators (RC 3.4, 3.5), in the paper market's June."""

from decimal import Decimal

from tests.support import daily, paper_market

MONTH = "2025-06"


def with_plant(owner, declared, **mwh):
    market = paper_market(**mwh)
    market["participants"] += "\nCANA,Ingenio La Caña,self_generator"
    market["units"] += f"\nOWN,{owner},thermal,20"
    market["meters"] += f"\nown,{owner},CITY,injection,OWN" + "\ncana,CANA,CITY,withdrawal," * ("cana" in mwh)
    market["declarations"] += "\n" + daily(MONTH, "", f"OWN,{declared}").partition("\n")[2]
    return market


def test_a_distributors_self_dispatched_plant_lowers_what_it_buys_and_is_never_forced(desk):
    desk.load(**with_plant("LUZ", "20,0,0", own=20, gas=50))
    lines = desk.settle(MONTH)
    assert lines["LUZ", "spot"] == -(147 - 20) * 720 * 100
    assert lines["LUZ", "capacity"] == -(165 - 20) * 9000  # it needs 200 × 147 / 196 × 1.1 MW
    assert lines["LUZ", "losses"] == -4 * 720 * 100 * 147 // 196  # on all its consumption
    assert not [key for key in lines if key[1] == "forced"]


def test_a_distributors_plant_that_is_offered_is_dispatched_at_its_cost(desk):
    desk.load(**with_plant("LUZ", "20,120,0", own=0))
    desk.load(system="date,hour,reserve_mw\n2025-06-01,1,60")
    lines = desk.settle(MONTH)
    assert [(r["price"], r["set_by"]) for r in desk.result("prices")[:2]] == [("120.0000", "OWN"), ("100.0000", "GAS")]
    assert lines["LUZ", "spot"] == -147 * (120 + 719 * 100)


def test_a_self_generator_is_a_producer_while_it_sells_and_a_consumer_while_it_buys(desk):
    selling = {"own": lambda _, hour: 10 * (hour <= 12), "cana": lambda _, hour: 8 * (hour > 12)}
    market = with_plant("CANA", "20,40,0", **selling, gas=lambda _, hour: 60 if hour <= 12 else 78)
    desk.load(**market)
    lines = desk.settle(MONTH)
    assert lines["CANA", "spot"] == (10 - 8) * 360 * 100
    # It takes 4 of each 200 MWh consumed. Losses are 4 MWh an hour, and the ceiling 1% of 200 × 720 × 100 USD.
    assert lines["CANA", "losses"] == -4 * 720 * 100 * 4 // 200
    assert lines["CANA", "ancillary"] == 72_000 * 20 // 320 - 144_000 * 4 // 200
    # It has no capacity requirement: its 20 MW are sold with the others' 300, against 208 × 196 / 204 × 1.1 MW.
    assert abs(lines["CANA", "capacity"] - Decimal(208 * 196 * 11) / 2040 * 20 / 320 * 9000) < Decimal("0.01")
