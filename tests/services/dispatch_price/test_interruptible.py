"""Interruptible demand. RIO offers 150 MW at 30, GAS 100 at 100 and OIL 50 at 180. MINA takes 49 MWh an hour."""

from decimal import Decimal

import pytest

from tests.markets.day_ahead import DAY, column, concept, during, metered_day, on_day, registry, said, table
from tests.support import daily, paper_market

MONTH = "2025-06"
GRANTED = table("participant,from,mw,method", "MINA,2025-01-01,20,Stops a mill", "LUZ,2025-01-01,30,Sheds pumps")


def offer(desk, *rows, day=DAY, status=0):
    return said(desk.load(status, interruptible_offers=on_day("hour,participant,mw,price", *rows, day=day)))


def order(desk, *rows, day=DAY, status=0):
    return said(desk.load(status, interruption_orders=on_day("hour,participant,mw,baseline_mw", *rows, day=day)))


def predispatch(desk, *demand, day=DAY):
    desk.load(demand_forecast=on_day("hour,demand_mw", ",200", *demand, day=day))
    return desk.run("calculate", "predispatch", day).rows


def called(desk, day=DAY):
    rows = desk.run("report", "programme", day).rows
    return {(int(r["hour"]), r["participant"]): Decimal(r["mw"]) for r in rows if r["kind"] == "interruption"}


@pytest.fixture
def ahead(desk):
    desk.load(**registry("declarations"), interruptible_consumers=GRANTED)
    return desk


def test_only_an_authorised_consumer_offers_within_its_mw_and_before_the_day(ahead):
    assert "not a consumer" in said(ahead.load(1, interruptible_consumers="participant,mw,method\nAGUA,5,None"))
    assert "not authorised" in offer(ahead, ",MINA,5,150", day="2024-12-31", status=1)
    assert "offers 21 MW in hour 7" in offer(ahead, ",MINA,20,150", "7,MINA,11,150", "7,MINA,10,160", status=1)
    late = on_day("participant,mw,price,received", f"MINA,20,150,{DAY} 00:00")
    assert "after the day had begun" in said(ahead.load(1, interruptible_offers=late))
    ahead.load(interruptible_offers=late.replace(f"{DAY} 00:00", "2025-06-09 23:59"))


def test_blocks_under_the_price_are_called_whole_and_those_at_it_share_what_is_needed(ahead):
    offer(ahead, ",MINA,10,120", ",MINA,10,150", ",LUZ,30,150", "4,LUZ,30,180")
    rows = predispatch(ahead, "1,255", "2,280", "3,320", "4,290")
    assert [(Decimal(r["price"]), r["set_by"]) for r in rows[:5]] == [
        (120, "interruptible"),
        (150, "interruptible"),
        (180, "OIL"),
        (180, "OIL"),
        (100, "GAS"),
    ]
    # RIO and GAS give 250 MW. In hour 2 the blocks at 150 share 20 MW, 10 to 30. In hour 4 OIL goes before its equal.
    assert called(ahead) == {
        (1, "MINA"): 5,
        (2, "MINA"): 15,
        (2, "LUZ"): 15,
        (3, "MINA"): 20,
        (3, "LUZ"): 30,
        (4, "MINA"): 20,
    }
    assert column(ahead.run("report", "programme", DAY).rows, "mw", unit="OIL")[:4] == [0, 0, 20, 20]


def test_an_authorisation_lowered_after_the_offer_limits_the_call_to_the_cheapest_mw(ahead):
    offer(ahead, ",MINA,10,120", ",MINA,10,150")
    ahead.load(interruptible_consumers=f"participant,from,mw,method\nMINA,{DAY},12,Stops a conveyor")
    assert column(predispatch(ahead, "1,260", "2,290"), "price")[:2] == [120, 180]
    assert called(ahead) == {(1, "MINA"): 10, (2, "MINA"): 12}


def test_only_what_was_called_can_be_ordered_off_and_an_order_closes_the_predispatch(ahead):
    offer(ahead, ",MINA,10,120")
    assert "called 0 MW" in order(ahead, "19,MINA,10,49", status=1)
    predispatch(ahead, "19,290")
    assert "called 10 MW" in order(ahead, "19,MINA,11,49", status=1)
    assert "more than `baseline_mw`" in order(ahead, "19,MINA,10,9", status=1)
    order(ahead, "19,MINA,10,49")
    offer(ahead, ",MINA,5,120")
    assert "interruptions have been ordered" in said(ahead.run("calculate", "predispatch", DAY, status=1))


def test_compliance_is_checked_against_the_meters_before_the_month_is_over(desk):
    desk.load(**metered_day(mina=during(49, {1: 39, 2: 30, 3: 42, 4: 60})), interruptible_consumers=GRANTED)
    offer(desk, ",MINA,10,50")
    predispatch(desk)
    order(desk, *(f"{hour},MINA,10,49" for hour in (1, 2, 3, 4, 5)))
    order(desk, "5,MINA,0,49")  # the price fell, and it may take its load back
    assert column(desk.run("calculate", "interruptions", MONTH).rows, "not_withdrawn_mwh") == [0, 0, 3, 10]


def test_a_call_is_paid_as_reserve_and_one_breach_forfeits_its_day_and_pays_the_price(desk):
    # MINA withdraws 10 MWh in hour 19, and only 6 in hour 20. It takes those 16 in hour 1.
    market = paper_market(mina=during(49, {19: 39, 20: 43, 1: 65}))
    market["declarations"] = daily(MONTH, "unit,available_mw,cost", "RIO,150,30", "GAS,100,100", "OIL,50,180")
    desk.load(**market, interruptible_consumers=GRANTED)
    for day in (DAY, "2025-06-11"):
        offer(desk, ",MINA,10,120", day=day)
        predispatch(desk, "19,290", "20,290", day=day)
    order(desk, "19,MINA,10,49")
    # A MW in reserve for an hour earns 70,560 / (20 × 720) = 4.90 USD, ordered off or not. The units earn 70,560.
    lines = desk.settle(MONTH)
    assert lines["MINA", "ancillary"] == 196 - Decimal(70_560 + 196) / 4
    assert concept(lines, "interruption") == {}
    assert {row["set_by"] for row in desk.result("prices")} == {"GAS"}
    order(desk, "20,MINA,10,49")
    lines = desk.settle(MONTH)
    assert lines["MINA", "ancillary"] == 98 - Decimal(70_560 + 98) / 4
    assert concept(lines, "interruption") == {"MINA": -4 * 100 + 100, "LUZ": 300}


def test_a_third_day_of_breach_ends_the_authorisation_until_a_new_one_begins(desk):
    may = paper_market("2025-05")
    desk.load(**paper_market(), interruptible_consumers=GRANTED)
    desk.load(readings=may["readings"], declarations=may["declarations"])

    def breach(day):
        offer(desk, ",MINA,10,50", day=day)
        predispatch(desk, day=day)
        order(desk, "1,MINA,10,49", "2,MINA,10,49", day=day)
        return said(desk.run("calculate", "interruptions", day[:7]))

    assert "RC 9.4.1.8" not in breach("2025-05-30") + breach("2025-06-02")
    offer(desk, ",MINA,10,50", day="2025-06-04")
    assert "its authorisation ends on 2025-06-03" in breach("2025-06-03")
    assert set(column(predispatch(desk, day="2025-06-04"), "interrupted_mw")) == {0}
    assert "not authorised" in offer(desk, ",MINA,10,50", day="2025-06-05", status=1)
    desk.load(interruptible_consumers="participant,from,mw,method\nMINA,2025-06-20,10,A new relay")
    assert "RC 9.4.1.8" not in breach("2025-06-20")
    offer(desk, ",MINA,10,50", day="2025-06-21")
