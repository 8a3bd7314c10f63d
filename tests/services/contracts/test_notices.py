"""Notice periods, and the operator's answers (MHI.2.3.1). 2 June 2025 is a Monday, and June has no holiday."""

import datetime as dt

import pytest

from tests.markets.day_ahead import book, contracts, registry, said, table


@pytest.fixture
def market(desk):
    desk.load(**registry())
    return desk


def notify(desk, mw=100, received="2025-06-02 09:00", first="2025-07-01", last="", by="AGUA", name="A", status=0):
    row = f"{name},supply,AGUA,LUZ,{first},{last},{mw},CITY,{received},{by}"
    return said(desk.load(status, contracts=contracts("capacity_mw,node,received,sent_by", row)))


def answer(desk, *rows, status=0):
    return said(desk.load(status, contract_answers=table("contract,notice,answer,reason", *rows)))


def statuses(desk):
    return [row["status"] for row in desk.run("report", "contract-notices", "2025-12-31").rows if row["party"] == "LUZ"]


@pytest.mark.parametrize(
    ("last", "due", "answer_by"),
    [
        ("", "2025-06-15", "2025-06-20"),
        ("2025-08-29", "2025-06-15", "2025-06-20"),  # two months exactly
        ("2025-08-28", "2025-06-23", "2025-06-26"),
        ("2025-07-14", "2025-06-23", "2025-06-26"),  # 15 days
        ("2025-07-13", "2025-06-26", "2025-06-27"),
        ("2025-07-01", "2025-06-26", "2025-06-27"),  # two days
        ("2025-06-30", "2025-06-27", "2025-06-27"),
    ],
)
def test_notice_and_answer_depend_on_the_contracts_length(market, last, due, answer_by):
    late = dt.date.fromisoformat(due) + dt.timedelta(days=1)
    assert f"was due by {due}" in notify(market, received=f"{late} 00:00", first="2025-06-30", last=last, status=1)
    assert f"due by {answer_by}" in notify(market, received=f"{due} 23:59", first="2025-06-30", last=last)


def test_the_operator_may_ask_for_less_notice_and_never_for_more(market):
    market.load(1, parameters="name,value\ncontract_notice_long,16")
    market.load(parameters="name,value\ncontract_notice_long,3")
    notify(market, received="2025-06-28 10:00")
    assert statuses(market) == ["pending"]


def test_the_operators_own_row_needs_no_answer_and_is_judged_only_on_its_received(market):
    notify(market, by="", received="2025-06-17 00:00", status=1)
    notify(market, by="")
    market.run("advance", "2025-07-31")
    notify(market, by="", received="", name="B", mw=20)
    assert (book(market, "2025-07-01"), statuses(market)) == ({"A": 100, "B": 20}, [])


def test_a_partys_contract_takes_effect_only_once_it_is_authorised(market):
    notify(market)
    notify(market, received="2025-06-25 09:00")
    assert (book(market, "2025-07-01"), statuses(market)) == ({}, ["pending"])
    answer(market, "A,1,authorize,")
    notify(market, received="2025-07-25 09:00")
    assert (book(market, "2025-07-01"), statuses(market)) == ({"A": 100}, ["authorized"])
    assert "already authorized" in answer(market, "A,1,reject,on second thoughts", status=1)


def test_a_rejection_needs_its_reason_and_is_final(market):
    notify(market)
    assert "`reason` is needed" in answer(market, "A,1,reject,", status=1)
    assert "is rejected: no clause accepts the rules" in answer(market, "A,1,reject,no clause accepts the rules")
    assert "already rejected" in answer(market, "A,1,authorize,", status=1)
    assert "no notice 2" in answer(market, "A,2,authorize,", status=1)
    assert book(market, "2025-07-01") == {}


def test_a_clarified_notice_replaces_the_first_and_keeps_its_place_in_time(market):
    notify(market)
    answer(market, "A,1,clarify,which MW?")
    assert statuses(market) == ["clarify"]
    notify(market, mw=90, received="2025-06-25 09:00")
    assert "already replaced" in answer(market, "A,1,authorize,", status=1)
    answer(market, "A,2,authorize,")
    assert (book(market, "2025-07-01"), statuses(market)) == ({"A": 90}, ["replaced", "authorized"])


def test_the_limit_is_checked_on_notice_and_again_on_authorising(market):
    assert "RC 4.1.3.1" in notify(market, mw=151, status=1)
    notify(market, name="A")
    notify(market, name="B")
    assert "200 MW" in answer(market, "A,1,authorize,", "B,1,authorize,", status=1)
    assert statuses(market) == ["authorized", "pending"]


def test_only_a_party_can_give_notice(market):
    assert "MINA is not a party" in notify(market, by="MINA", status=1)


def test_a_late_answer_is_flagged_and_silence_authorises_nothing(market):
    notify(market)
    assert "answered" not in said(market.run("advance", "2025-06-08"))
    assert "had to be answered by 2025-06-09" in said(market.run("advance", "2025-06-09"))
    assert "answered" not in said(market.run("advance", "2025-07-05"))
    assert book(market, "2025-07-01") == {}
    run = market.load(contract_answers="contract,answer,received\nA,authorize,2025-07-06 09:00")
    assert "was answered after 2025-06-09" in said(run)


def test_a_party_changes_a_running_contract_only_ahead_and_with_the_operators_answer(market):
    notify(market, by="")
    assert "MHI.2.3.1" in notify(market, mw=5, first="2025-12-01", received="2025-08-01 09:00", status=1)
    market.load(
        contract_amendments="contract,from,capacity_mw,received,sent_by\nA,2025-09-01,80,2025-08-01 09:00,LUZ",
        contract_terminations="contract,to,received,sent_by\nA,2025-09-30,2025-08-01 09:00,AGUA",
    )
    assert book(market, "2025-10-01") == {"A": 100}
    answer(market, "A,1,authorize,", "A,2,authorize,")
    assert [book(market, day).get("A") for day in ("2025-08-31", "2025-09-30", "2025-10-01")] == [100, 80, None]
