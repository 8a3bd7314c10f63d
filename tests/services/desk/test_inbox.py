"""What waits for each party on Monday 7 July, with June issued that day. AGUA has RIO, and FUEGO has GAS and OIL."""

import pytest

from istmo_desk.stale import is_untouched

NEW = {"contract": "N", "kind": "supply", "seller": "AGUA", "buyer": "MINA", "from": "2025-09-01", "node": "HILLS"}
NEW |= {"energy_rule": "fixed", "energy_value": "5", "energy_price": "80"}
GAS = {"date": "2025-07-08", "unit": "GAS", "available_mw": "100", "cost": "100"}


def details(parties, who, kind):
    return [str(item.detail) for item in parties.inbox(who, kind)]


def test_a_unit_is_asked_for_until_every_hour_of_tomorrow_is_declared_or_proposed(parties):
    assert parties.tasks("FUEGO", "declaration") == [("2025-07-08", "declare", "2025-07-07")]
    assert parties.tasks("LUZ", "declaration") == []
    parties.must("FUEGO", "expected_declarations", *(GAS | {"hour": hour} for hour in range(1, 24)))
    assert details(parties, "FUEGO", "declaration") == ["Not declared: GAS, OIL."]
    parties.must("FUEGO", "declarations", GAS | {"hour": 24}, GAS | {"unit": "OIL", "cost": "9000"})
    assert [details(parties, who, "declaration") for who in ("FUEGO", "operator")] == [[], ["Not declared: RIO."]]


def test_a_debt_is_the_debtors_from_its_note_and_the_operators_from_its_due_date(parties):
    owed = -sum(usd for (who, _), usd in parties.settle("2025-06").items() if who == "LUZ")
    parties.must("operator", "calendar", {"month": "2025-06", "due": "2025-07-25", "payout": "2025-07-28"})
    paid = {"payment": "B1", "date": "2025-07-06", "participant": "LUZ", "month": "2025-06", "amount": "1000"}
    parties.must("operator", "payments", paid)
    assert [(item.amount, str(item.due)) for item in parties.inbox("LUZ", "payment")] == [(owed - 1000, "2025-07-25")]
    assert parties.tasks("AGUA", "payment") == parties.tasks("operator", "payment") == []
    parties.advance("2025-07-25")
    assert [(item.id, item.overdue) for item in parties.inbox("operator", "payment")] == [
        ("2025-06/LUZ", True),
        ("2025-06/MINA", True),
    ]


def test_a_month_waits_from_its_end_until_it_is_issued_and_again_once_it_is_stale(parties):
    parties.must("operator", "readings", {"meter": "luz", "end": "2025-07-01 01:00", "kwh": "1"})
    assert parties.tasks("operator", "month") == []
    parties.advance("2025-07-31")
    parties.must("operator", "readings", {"meter": "luz", "end": "2025-06-10 01:00", "kwh": "149000"})
    assert parties.tasks("operator", "month") == [("2025-07", "issue", None), ("2025-06", "reissue", None)]
    parties.settle("2025-06")
    assert parties.tasks("operator", "month") == [("2025-07", "issue", None)]


def test_a_flag_comes_once_and_leaves_only_the_inbox_of_who_saw_it(parties):
    for mw in ("101", "100", "101"):
        parties.must("operator", "declarations", GAS | {"available_mw": mw})
    parties.settle("2025-06")
    (own,), (operators,) = (parties.inbox(who, "flag") for who in ("FUEGO", "operator"))
    assert (own.id, parties.inbox("AGUA", "flag")) == (operators.id, [])
    parties.must("FUEGO", own.table, own.row)
    assert (parties.inbox("FUEGO", "flag"), parties.inbox("operator", "flag")) == ([], [operators])
    parties.must("operator", operators.table, operators.row)
    assert parties.inbox("operator", "flag") == []
    assert is_untouched(parties.market.state(), "2025-06")


def test_a_proposal_is_one_task_and_no_flag_until_its_parties_hear_the_answer(parties):
    parties.must("AGUA", "contracts", NEW)
    assert [[item.task for item in parties.inbox(who, "proposal", "flag")] for who in ("AGUA", "MINA", "operator")] == [
        *(["follow"], ["object"], ["answer"])
    ]
    parties.must("operator", "contract_answers", {"contract": "N", "answer": "authorize"})
    told = ["notice 1 is authorised, and binds its parties"]
    assert [details(parties, who, "flag") for who in ("AGUA", "MINA", "operator")] == [told, told, []]


def test_a_question_is_the_senders_task_until_it_explains(parties):
    parties.must("AGUA", "contracts", NEW)
    words = {"contract": "N", "notice": 1, "reply": "explain", "reason": "As signed"}
    assert "asked for no clarification" in parties.refused("AGUA", "contract_replies", words | {"participant": "AGUA"})
    parties.must("operator", "contract_answers", {"contract": "N", "answer": "clarify", "reason": "Why 80?"})
    assert details(parties, "AGUA", "proposal") == ["The operator asks AGUA: Why 80?"]
    assert "its sender may only" in parties.refused("MINA", "contract_replies", words | {"participant": "MINA"})
    parties.must("AGUA", "contract_replies", words | {"participant": "AGUA"})
    shown = parties.shown("contract/N/1")
    assert (shown.status, [said.said for said in shown.thread]) == ("pending", ["clarify", "explain"])


def test_a_notice_cannot_replace_a_contract_that_others_made_meanwhile_under_its_name(parties):
    parties.must("AGUA", "contracts", NEW)
    parties.must("FUEGO", "contracts", NEW | {"seller": "FUEGO"})
    answers = [{"contract": "N", "notice": notice, "answer": "authorize"} for notice in (1, 2)]
    assert "now binds AGUA" in parties.refused("operator", "contract_answers", *answers)
    assert [row.seller for row in parties.rows("contracts") if row.contract == "N"] == ["AGUA"]


@pytest.fixture
def guaranteed(parties):
    """LUZ expects to buy 1,000 MWh a month at 100 USD, so it must post 100,000 (MGP.5.1.3)."""
    months = [f"2025-{month:02}" for month in range(1, 13)]
    parties.must(
        "operator", "forecasts", *({"month": m, "participant": "LUZ", "consumption_mwh": "1000"} for m in months)
    )
    parties.must("operator", "price_forecast", *({"month": month, "price": "100"} for month in months))
    assert not [refusal for outcome in parties.market.calculate("guarantees", "2025") for refusal in outcome.refusals]
    return parties


def test_a_guarantee_is_asked_for_until_it_is_posted_and_again_before_it_ends(guaranteed):
    held = {"instrument": "C", "participant": "LUZ", "kind": "cash", "market": "local", "from": "2025-07-01"}
    guaranteed.must("operator", "instruments", held | {"amount": "30000", "to": "2025-12-31"})
    assert [(item.task, item.amount) for item in guaranteed.inbox("LUZ", "guarantee")] == [("post", 70_000)]
    guaranteed.must("operator", "instruments", held | {"instrument": "D", "amount": "70000", "to": "2025-07-31"})
    assert guaranteed.tasks("LUZ", "guarantee") == [("D", "renew", "2025-07-17")]
    later = {"instrument": "E", "amount": "70000", "from": "2025-08-01", "to": "2025-12-31"}
    guaranteed.must("operator", "instruments", held | later)
    assert guaranteed.tasks("LUZ", "guarantee") == []


def test_an_objection_to_a_guarantee_waits_for_the_operator_and_then_for_the_regulator(guaranteed):
    def asked(who):
        return [item for item in guaranteed.inbox(who, "guarantee") if item.sent_by]

    guaranteed.must("LUZ", "objections", {"year": "2025", "participant": "LUZ", "reason": "Too high"})
    ((item,), none) = asked("operator"), asked("regulator")
    assert (item.detail, none) == ("Too high", [])
    guaranteed.must("operator", item.table, item.row | {"outcome": "referred", "reason": "It stands"})
    assert (asked("operator"), [item.table for item in asked("regulator")]) == ([], ["objection_decisions"])
