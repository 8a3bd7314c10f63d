"""Who may contract, for how much, and what a change may touch."""

import pytest

from tests.markets.day_ahead import book, contracts, registry, said, table
from tests.support import paper_market

MORE = """participant,name,kind
    CANA,Ingenio La Caña,self_generator
    NORTE,Luz del Norte,distributor
    TICA,Eléctrica Tica,foreign
    NICA,Eléctrica Nica,foreign"""


@pytest.fixture
def market(desk):
    """AGUA has 150 MW, and FUEGO 100 + 50."""
    desk.load(**registry())
    desk.load(participants=MORE)
    return desk


def sale(name, mw, first="", last="", seller="AGUA", buyer="LUZ", kind="supply"):
    return f"{name},{kind},{seller},{buyer},{first},{last},{mw}"


def sell(desk, *rows, status=0):
    return said(desk.load(status, contracts=contracts("capacity_mw", *rows)))


@pytest.mark.parametrize(
    ("kind", "seller", "buyer", "article"),
    [
        ("supply", "AGUA", "FUEGO", "RC 4.4.2.1"),
        ("supply", "MINA", "LUZ", "RC 4.4.2.3"),
        ("supply", "NORTE", "LUZ", "RC 3.4.1.1"),
        ("reserve", "AGUA", "LUZ", "RC 4.5.2.1"),
        ("reserve", "MINA", "AGUA", "RC 4.5.2.2"),
        ("reserve", "AGUA", "AGUA", "RC 4.3.1.2"),
        ("supply", "TICA", "NICA", "RC 4.3.1.2"),
    ],
)
def test_wrong_parties_are_refused_and_the_other_rows_go_on(market, kind, seller, buyer, article):
    assert article in sell(market, sale("BAD", 1, seller=seller, buyer=buyer, kind=kind), sale("GOOD", 1), status=1)
    assert book(market) == {"GOOD": 1}


def test_foreign_companies_and_self_generators_may_be_on_either_side(market):
    market.load(units="unit,participant,technology,effective_mw\nBAGAZO,CANA,thermal,5")
    sell(
        market,
        sale("A", 900, seller="TICA"),
        sale("B", 2, buyer="TICA"),
        sale("C", 5, seller="CANA"),
        sale("D", 4, buyer="CANA"),
    )
    assert book(market) == {"A": 900, "B": 2, "C": 5, "D": 4}


def test_a_producer_may_sell_exactly_its_effective_capacity_and_not_a_watt_more(market):
    message = sell(market, sale("A", 100), sale("B", 50), sale("C", "0.000001"), status=1)
    assert "contract C: AGUA would have sold 150.000001 MW from the start, and can back 150 MW (RC 4.1.3.1)" in message
    assert book(market) == {"A": 100, "B": 50}


def test_the_limit_holds_on_every_day_so_one_day_of_overlap_is_refused(market):
    sell(market, sale("A", 100, "2025-01-01", "2025-06-30"), sale("B", 100, "2025-07-01", "2025-09-30"))
    assert "200 MW on 2025-09-30" in sell(market, sale("C", 100, "2025-09-30"), status=1)


def test_a_unit_backs_nothing_before_it_is_installed_or_after_it_retires(market):
    market.load(units="unit,participant,technology,effective_mw,from,to\nNEW,AGUA,hydro,50,2025-03-01,2025-12-31")
    assert "on 2025-02-28" in sell(market, sale("A", 200, "2025-02-28", "2025-12-31"), status=1)
    assert "on 2026-01-01" in sell(market, sale("A", 200, "2025-03-01"), status=1)
    sell(market, sale("A", 200, "2025-03-01", "2025-12-31"))


def test_reserve_bought_backs_supply_whatever_the_order_of_ids_and_cannot_be_sold_on(market):
    sell(market, sale("A", 180), sale("Z", 40, seller="FUEGO", buyer="AGUA", kind="reserve"))
    assert "RC 4.1.3.2" in sell(market, sale("R", 1, buyer="FUEGO", kind="reserve"), status=1)
    assert "151 MW" in sell(market, sale("S", 111, seller="FUEGO"), status=1)


def test_a_contract_cannot_name_anothers_unit(market):
    run = market.load(1, contracts=contracts("capacity_mw,unit", sale("A", 10) + ",GAS"))
    assert "does not belong to AGUA, which has not bought it as reserve (RC 4.1.1.4)" in said(run)


def test_several_buyers_stand_or_fall_together_and_share_at_most_the_whole(market):
    def shared(mina_percent, mw, status):
        rows = sale("A", mw) + ",60", sale("A", mw, buyer="MINA") + f",{mina_percent}"
        return said(market.load(status, contracts=contracts("capacity_mw,buyer_percent", *rows)))

    assert "adds up to 101" in shared(41, 100, 1)
    assert "151 MW" in shared(40, 151, 1)
    assert book(market) == {}
    shared(40, 150, 0)
    assert [(r["buyer"], r["capacity_mw"]) for r in market.run("report", "contract-book", "2025-06-01").rows] == [
        ("LUZ", "90.000000"),
        ("MINA", "60.000000"),
    ]


def test_a_missing_node_and_a_large_clients_pass_through_are_only_flagged(market):
    run = market.load(contracts=contracts("capacity_mw,pass_through", sale("A", 1, buyer="MINA") + ",yes"))
    assert "no delivery node" in said(run)
    assert "a buyer is not a distributor" in said(run)
    assert book(market) == {"A": 1}


def amend(desk, header, *rows, status=0):
    return said(desk.load(status, contract_amendments=table(f"contract,from,{header}", *rows)))


def test_amendments_hold_from_their_days_and_keep_what_they_leave_blank(market):
    sell(market, sale("A", 100, "2025-01-01", "2025-12-31"))
    amend(market, "capacity_mw,capacity_price", "A,2025-09-01,,8", "A,2025-06-16,120,")
    days = ("2025-06-15", "2025-06-16", "2025-12-31", "2026-01-01")
    assert [book(market, day).get("A") for day in days] == [100, 120, 120, None]
    assert market.run("report", "contract-book", "2025-09-01").rows[0]["capacity_price"] == "8"


def test_an_amendment_meets_the_limit_and_the_rules_of_a_contract(market):
    sell(market, sale("A", 100, "2025-01-01", "2025-12-31"), sale("B", 50, "2025-08-01"))
    assert "151 MW on 2025-08-01" in amend(market, "capacity_mw", "A,2025-06-16,101", status=1)
    assert "`energy_value` is needed" in amend(market, "energy_rule", "A,2025-06-16,fixed", status=1)
    assert "not one of its buyers" in amend(market, "buyer,capacity_mw", "A,2025-06-16,MINA,1", status=1)
    assert "it has ended" in amend(market, "capacity_mw", "A,2026-01-01,1", status=1)
    assert book(market, "2025-07-01") == {"A": 100}


def test_a_renewal_extends_a_contract(market):
    sell(market, sale("A", 100, "2025-01-01", "2025-12-31"))
    amend(market, "to,capacity_mw", "A,2026-01-01,2026-06-30,70")
    assert [book(market, day).get("A") for day in ("2025-12-31", "2026-06-30", "2026-07-01")] == [100, 70, None]


def test_a_termination_frees_the_capacity_from_the_next_day_and_no_amendment_undoes_it(market):
    sell(market, sale("A", 150, "2025-01-01"))
    market.load(contract_terminations="contract,to\nA,2025-06-15")
    sell(market, sale("B", 150, "2025-06-15"), status=1)
    sell(market, sale("B", 150, "2025-06-16"))
    assert (book(market, "2025-06-15"), book(market, "2025-06-16")) == ({"A": 150}, {"B": 150})
    assert "was terminated" in amend(market, "to", "A,2025-06-16,2025-12-31", status=1)


def test_one_buyer_can_leave_and_another_take_its_part(market):
    rows = sale("A", 100, "2025-01-01") + ",60", sale("A", 100, "2025-01-01", buyer="MINA") + ",40"
    market.load(contracts=contracts("capacity_mw,buyer_percent", *rows))
    amend(market, "buyer,buyer_percent", "A,2025-07-01,LUZ,100", status=1)
    market.load(contract_terminations="contract,buyer,to\nA,MINA,2025-06-30")
    amend(market, "buyer,buyer_percent", "A,2025-07-01,LUZ,100")
    assert [row["buyer"] for row in market.run("report", "contract-book", "2025-07-01").rows] == ["LUZ"]


def test_neither_an_amendment_nor_a_termination_reprices_the_past(market):
    sell(market, sale("A", 100, "2025-01-01"))
    market.run("advance", "2025-06-15")
    assert "would reprice 2025-06-15" in amend(market, "capacity_mw", "A,2025-06-15,90", status=1)
    assert "came on 2025-06-20" in amend(market, "capacity_mw,received", "A,2025-06-20,90,2025-06-20 00:00", status=1)
    assert "RC 4.2.1.4" in said(market.load(1, contract_terminations="contract,to\nA,2025-06-14"))
    market.load(contract_terminations="contract,to\nA,2025-06-15")
    market.run("advance", "2025-06-16")
    market.load(1, contract_terminations="contract,to\nA,2025-12-31")
    assert (book(market, "2025-06-15"), book(market, "2025-06-16")) == ({"A": 100}, {})


def test_a_change_that_came_on_time_can_be_loaded_late_and_is_flagged(market):
    sell(market, sale("A", 100, "2025-01-01"))
    market.run("advance", "2025-06-30")
    assert "settle them again" in amend(market, "capacity_mw,received", "A,2025-06-15,90,2025-06-14 23:59")
    assert book(market, "2025-06-15") == {"A": 90}


def test_scheduled_hours_cannot_change_once_their_day_has_begun(market):
    market.load(contracts=contracts("energy_rule", sale("A", "schedule")))
    hours = "date,contract,mwh,received\n2025-06-10,A,{},{}"
    market.load(contract_hours=hours.format(5, "2025-06-09 23:59"))
    market.load(contract_hours=hours.format(5, "2025-06-20 10:00"))
    assert "once it had begun" in said(market.load(1, contract_hours=hours.format(6, "2025-06-10 00:00")))


def test_losing_a_unit_or_a_reserve_contract_flags_the_seller_and_still_lets_it_sell_less(market):
    sell(
        market, sale("A", 180, "2025-01-01"), sale("R", 40, "2025-01-01", seller="FUEGO", buyer="AGUA", kind="reserve")
    )
    run = market.load(contract_terminations="contract,to\nR,2025-06-30")
    assert "contracts of AGUA: AGUA would have sold 180 MW on 2025-07-01" in said(run)
    assert "can back 140 MW" in said(market.load(units="unit,participant,technology,effective_mw\nRIO,AGUA,hydro,100"))
    amend(market, "capacity_mw", "A,2025-07-01,160")


def test_seasonal_capacity_meets_the_limit_season_by_season(market):
    def periods(row, status=0):
        header = "contract,period,from,to,first_month,last_month,days,capacity_mw"
        return said(market.load(status, contract_periods=table(header, row)))

    sell(market, sale("A", 50), sale("B", 50))
    periods("A,dry,2025-01-01,2026-12-31,12,4,all,100")
    periods("B,wet,2025-01-01,2026-12-31,5,11,business,100")
    assert "151 MW on 2025-04-01" in periods("B,april,2025-01-01,2026-12-31,4,4,all,51", status=1)
    days = ("2025-04-30", "2025-05-01", "2025-05-02", "2025-05-03", "2025-12-02", "2027-01-01")  # 1 May is a holiday
    found = [tuple(book(market, day).values()) for day in days]
    assert found == [(100, 50), (50, 50), (50, 100), (50, 50), (100, 50), (50, 50)]


def test_a_period_cannot_vary_a_term_that_its_contract_lacks(market):
    sell(market, sale("A", 50))
    market.load(contracts=contracts("energy_rule,energy_value", sale("S", "share,50")))
    assert "no such rule" in said(market.load(1, contract_periods="contract,period,energy_value\nA,p,5"))
    assert "over 100" in said(market.load(1, contract_periods="contract,period,energy_value\nS,p,101"))
    assert "RC 6.5.2.3" in said(market.load(1, contract_periods="contract,period,availability_percent\nA,p,90"))
    assert "whole days" in said(market.load(1, contract_periods="contract,period,last_hour,capacity_mw\nA,p,6,5"))


def test_hourly_targets_that_do_not_average_the_contracts_are_flagged(market):
    market.load(contracts=contracts("capacity_mw,availability_percent", sale("A", 50, "2025-01-01") + ",90"))
    header = "contract,period,first_hour,last_hour,availability_percent"
    assert "averages 95.00%, not 90%" in said(market.load(contract_periods=table(header, "A,day,7,18,100")))
    assert "averages" not in said(market.load(contract_periods=table(header, "A,night,19,6,80")))


def statuses(desk):
    return {row["contract"]: row["status"] for row in desk.run("report", "contract-book", "2025-10-01").rows}


def test_a_contract_on_an_unbuilt_unit_is_provisional_until_the_unit_is_in_service(market):
    new = "unit,participant,technology,effective_mw,from\nNEW,AGUA,hydro,50,{}"
    market.run("advance", "2025-05-31")
    market.load(units=new.format("2025-09-01"))
    assert "contract B: it is authorised provisionally" in sell(market, sale("A", 150), sale("B", 50, "2025-09-01"))
    assert "on 2025-09-01" in said(market.load(units=new.format("2025-09-15")))
    market.run("advance", "2025-09-14")
    assert statuses(market) == {"A": "authorized", "B": "provisional"}
    market.run("advance", "2025-09-15")
    assert statuses(market) == {"A": "authorized", "B": "authorized"}


def test_a_unit_that_comes_in_too_small_leaves_its_contract_provisional(market):
    new = "unit,participant,technology,effective_mw,from\nNEW,AGUA,hydro,{},2025-09-01"
    market.run("advance", "2025-05-31")
    market.load(units=new.format(50))
    sell(market, sale("B", 200, "2025-09-01"))
    market.load(units=new.format(49))
    market.run("advance", "2025-09-30")
    assert statuses(market) == {"B": "provisional"}


REQUESTS = "tender,distributor,capacity_mw,energy_mwh\nT1,LUZ,60,1000\nT1,NORTE,30,3000"
AWARD = "contract,tender,seller,from,capacity_mw,capacity_price,energy_value,energy_price,node"


def test_the_principal_buyers_awards_become_a_contract_for_each_distributor(market):
    awards = table(AWARD, "P1,T1,AGUA,2025-01-01,50,8,40,70,CITY", "P2,T1,FUEGO,2025-01-01,40,9,,,CITY")
    market.load(purchase_requests=REQUESTS, principal_contracts=awards)
    rows = market.run("report", "contract-book", "2025-06-01").rows
    assert [(r["contract"], r["buyer"], r["capacity_mw"], r["energy_value"]) for r in rows] == [
        ("P1-LUZ", "LUZ", "33.333333", "10"),
        ("P1-NORTE", "NORTE", "16.666667", "30"),
        ("P2-LUZ", "LUZ", "26.666667", ""),
        ("P2-NORTE", "NORTE", "13.333333", ""),
    ]
    assert "has been awarded" in said(market.load(1, purchase_requests=REQUESTS.replace("60", "61")))


def test_an_oversold_award_leaves_no_distributor_a_contract(market):
    awards = table(AWARD, "P1,T1,AGUA,2025-01-01,151,8,,,CITY", "P2,T1,AGUA,2025-01-01,150,8,,,CITY")
    market.load(1, purchase_requests=REQUESTS, principal_contracts=awards)
    assert book(market) == {"P2-LUZ": 100, "P2-NORTE": 50}
    assert "not a distributor" in said(market.load(1, purchase_requests="tender,distributor,capacity_mw\nT2,MINA,5"))


def test_a_tender_whose_awards_pass_its_requests_is_flagged(market):
    def award(*rows):
        header = "contract,tender,seller,from,to,capacity_mw,energy_value,node"
        return said(market.load(principal_contracts=table(header, *(f"{row},CITY" for row in rows))))

    market.load(purchase_requests=REQUESTS.replace("3000", "6200"))  # 90 MW, and 7,200 MWh: 10 in each hour of June
    assert "RC 6.6.1.1" not in award("P1,T1,AGUA,2025-06-01,2025-06-30,50,6", "P2,T1,FUEGO,2025-06-01,2025-06-30,40,4")
    told = award("P3,T1,FUEGO,2025-06-30,2025-07-01,1,1")
    assert "tender T1: its awards come to 91 MW on 2025-06-30, and its distributors asked for 90 MW" in told
    assert "7248 MWh" in told.replace(",", "")
    assert "RC 6.6.1.1" not in award("P3,T1,FUEGO,2025-07-01,2025-07-31,90,")


def test_a_request_is_taken_back_only_with_its_tenders_awards(market):
    market.load(purchase_requests=REQUESTS, principal_contracts=table(AWARD, "P,T1,AGUA,2025-01-01,90,8,,,CITY"))
    assert "has been awarded" in said(market.withdraw(1, purchase_requests="tender,distributor\nT1,NORTE"))
    market.withdraw(purchase_requests="tender,distributor\nT1,NORTE", principal_contracts="contract\nP")
    assert book(market) == {}
    market.undo()
    assert book(market) == {"P-LUZ": 60, "P-NORTE": 30}


def test_the_maximum_capacity_price_is_the_days_dearest_pass_through_contract_unless_it_is_capped(desk):
    def maximum(day, status=0):
        run = desk.run("calculate", "max-capacity-price", day, status=status)
        return said(run) if status else (run.rows[0]["price"], run.rows[0]["set_by"])

    rows = (
        sale("A", 10, "2025-01-01") + ",8,yes",
        sale("B", 10, "2025-01-01", "2025-06-15") + ",10.5,yes",
        sale("C", 10, "2025-01-01") + ",20,no",
        sale("D", "", "2025-01-01") + ",30,yes",
        sale("E", 10, "2025-01-01", buyer="MINA") + ",40,yes",  # a large client has no tariff
    )
    desk.load(
        participants=registry()["participants"],
        units=registry()["units"],
        contracts=contracts("capacity_mw,capacity_price,pass_through", *rows),
        contract_periods="contract,period,first_month,last_month,first_hour,last_hour,capacity_price\nA,peak,7,7,19,21,12",
        parameters="name,value,from\nmax_capacity_price,7,2025-08-01",
    )
    assert [maximum(day) for day in ("2025-06-15", "2025-06-16", "2025-07-01", "2025-08-01")] == [
        ("10.5000", "B"),
        ("8.0000", "A"),
        ("12.0000", "A"),
        ("7.0000", "max_capacity_price"),
    ]
    assert "no value for max_capacity_price" in maximum("2024-12-31", status=1)


def test_hours_that_no_rule_uses_are_flagged(market):
    market.load(contracts=contracts("capacity_mw,unit", "ALL,reserve,FUEGO,AGUA,,,50,OIL"))
    assert "move no energy" in said(market.load(contract_hours="date,contract,mwh\n2025-06-10,ALL,5"))


def test_a_contract_that_names_an_unbuilt_unit_is_provisional_even_if_the_fleet_could_back_it(market):
    def status():
        return market.run("report", "contract-book", "2025-06-01").rows[0]["status"]

    market.run("advance", "2025-01-31")
    market.load(units="unit,participant,technology,effective_mw,from\nNEW,AGUA,hydro,40,2025-05-01")
    market.load(contracts=contracts("capacity_mw,unit", "C,supply,AGUA,LUZ,2025-06-01,,10,NEW"))
    market.run("advance", "2025-04-30")
    assert status() == "provisional"
    market.run("advance", "2025-05-01")
    assert status() == "authorized"


def test_a_late_day_of_scheduled_hours_leaves_the_later_days_standing(desk):
    desk.load(**paper_market(), contracts=contracts("energy_rule", sale("A", "schedule")))
    hours = "date,contract,mwh,received\n2025-06-01,A,5,2025-06-01 08:00\n2025-06-20,A,5,2025-06-01 08:00"
    assert "the hours of 2025-06-01 came" in said(desk.load(1, contract_hours=hours))
    desk.settle("2025-06")
    assert [row["mwh"] for row in desk.result("contracts")] == ["120.000000"]


def test_a_correction_makes_room_for_a_contract_that_came_with_it(market):
    sell(market, sale("B", 150))
    sell(market, sale("A", 50), sale("B", 100))
    assert book(market, "2025-06-15") == {"A": 50, "B": 100}


def test_reserve_that_is_sold_on_is_taken_though_its_id_comes_before_that_of_its_purchase(market):
    """AGUA has 150 MW and buys 20. It sells on 8 and supplies 160, which leaves it 2."""
    rows = ("A,reserve,AGUA,FUEGO,,,8,GAS", "B,reserve,FUEGO,AGUA,,,20,GAS", "C,supply,AGUA,LUZ,,,160,")
    assert "contracts: 3 new" in market.load(contracts=contracts("capacity_mw,unit", *rows)).err
