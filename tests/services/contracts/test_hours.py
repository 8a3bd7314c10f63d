"""A party's hours, and replies. S is AGUA's 100 MW for LUZ; E has no capacity, and FUEGO's fleet is 150 MW."""

import pytest


def hours(mwh, *days, contract="S", **more):
    return [{"date": f"2025-07-{day:02}", "contract": contract, "mwh": str(mwh)} | more for day in days]


def standing(parties):
    return {row.date.day: row.mwh for row in parties.rows("contract_hours", "2025-07", "S")}


def reply(parties, who, said="object", notice=1, contract="S"):
    row = {"contract": contract, "notice": notice, "participant": who, "reply": said, "reason": "Not what we signed"}
    return parties.refused(who, "contract_replies", row)


def answer(parties, said="authorize", notice=1, contract="S", reason=None):
    row = {"contract": contract, "notice": notice, "answer": said, "reason": reason}
    return parties.refused("operator", "contract_answers", row)


def test_hours_for_a_coming_day_are_in_force_and_the_other_party_is_told(parties):
    parties.must("operator", "contract_hours", *hours(50, 10))
    assert parties.must("AGUA", "contract_hours", *hours(0, 10)).pending == []
    assert standing(parties) == {10: 0}
    assert [parties.tasks(who) for who in ("LUZ", "AGUA", "MINA", "operator")] == [
        [("contract/S/1", "object", "2025-07-09")],
        [],
        [],
        [],
    ]
    assert [(term.in_force, term.proposed) for term in parties.inbox("LUZ")[0].terms] == [("50", "0")]
    assert "no party has objected" in answer(parties)
    parties.advance("2025-07-09")
    assert parties.tasks("LUZ") == []
    assert "through 2025-07-09" in reply(parties, "LUZ")


def test_an_objection_brings_back_the_earlier_hours_until_the_operator_answers(parties):
    parties.must("operator", "contract_hours", *hours(50, 10))
    parties.must("AGUA", "contract_hours", *hours(7, 10, 11))
    assert reply(parties, "LUZ") == ""
    assert (standing(parties), parties.shown("contract/S/1").status) == ({10: 50}, "objected")
    assert "needs a reason" in answer(parties)
    assert answer(parties, reason="Clause 4 lets the seller schedule") == ""
    assert standing(parties) == {10: 7, 11: 7}


def test_disputed_hours_cannot_be_put_back_by_sending_them_again(parties):
    parties.must("AGUA", "contract_hours", *hours(7, 10))
    reply(parties, "LUZ")
    answer(parties, "reject", reason="The buyer schedules")
    assert parties.must("AGUA", "contract_hours", *hours(8, 10, hour=1), *hours(8, 11)).pending[0].rows == 1
    assert standing(parties) == {11: 8}


@pytest.mark.parametrize("order", [(1,), (1, 2), (2, 1)])
def test_a_second_change_does_not_shield_the_first_from_an_objection(parties, order):
    parties.must("operator", "contract_hours", *hours(50, 10))
    for mwh in (0, 1):
        parties.must("AGUA", "contract_hours", *hours(mwh, 10))
    assert {reply(parties, "LUZ", notice=notice) for notice in order} == {""}
    assert standing(parties) == {10: 50}


@pytest.mark.parametrize(("ended", "left"), [("2025-07-07", {}), ("2025-07-08", {8: 7, 9: 7})])
def test_only_a_prompt_objection_reaches_days_that_have_begun(parties, ended, left):
    parties.must("AGUA", "contract_hours", *hours(7, 8, 9, 20), at="2025-07-07 23:59")
    parties.advance(ended)
    assert (reply(parties, "LUZ"), standing(parties)) == ("", left)


@pytest.mark.parametrize(
    ("who", "contract", "most", "limit"), [("LUZ", "S", 100, "contract's 100 MW"), ("MINA", "E", 150, "fleet of FUEGO")]
)
def test_hours_above_the_contract_or_the_fleet_are_refused_from_a_party_and_flagged_from_the_operator(
    parties, who, contract, most, limit
):
    rows = [*hours(most, 10, contract=contract), *hours(f"{most}.000001", 11, contract=contract)]
    assert limit in parties.refused(who, "contract_hours", *rows)
    assert len(parties.rows("contract_hours")) == 1
    assert limit in str(parties.must("operator", "contract_hours", *rows).flags[0])
    assert len(parties.rows("contract_hours")) == 2


NEW = {"contract": "N", "kind": "supply", "seller": "FUEGO", "buyer": "MINA", "from": "2025-09-01", "node": "HILLS"}
NEW |= {"energy_rule": "fixed", "energy_value": "5", "energy_price": "300"}


def test_a_buyer_reads_the_terms_that_would_bind_it_and_may_object(parties):
    assert [one.proposal for one in parties.must("FUEGO", "contracts", NEW).pending] == ["contract/N/1"]
    (item,) = parties.inbox("MINA")
    assert {term.column: term.proposed for term in item.terms}.items() >= {"energy_price": "300"}.items()
    parties.must("MINA", item.table, item.row | {item.column: "object", "reason": "We never signed it"})
    assert "objection from MINA" in answer(parties, contract="N")
    assert [(said.by, said.reason) for said in parties.shown("contract/N/1").thread] == [("MINA", "We never signed it")]
    assert reply(parties, "MINA", "agree", contract="N") == answer(parties, contract="N") == ""
    assert len(parties.rows("contracts")) == 3


def test_each_party_has_only_its_own_replies(parties):
    parties.must("FUEGO", "contracts", NEW)
    assert "no notice 1" in reply(parties, "LUZ", contract="N")
    assert "may only" in reply(parties, "MINA", "withdraw", contract="N")
    assert "may only" in reply(parties, "FUEGO", "agree", contract="N")
    assert reply(parties, "MINA", "agree", contract="N") == ""
    assert "already agreed" in reply(parties, "MINA", contract="N")
    assert reply(parties, "FUEGO", "withdraw", contract="N") == ""
    assert "already withdrawn" in answer(parties, contract="N")


def test_an_amendment_is_shown_against_the_terms_that_it_would_change(parties):
    parties.must("LUZ", "contract_amendments", {"contract": "S", "from": "2025-08-01", "energy_price": "8"})
    assert [(t.column, t.in_force, t.proposed) for t in parties.inbox("AGUA")[0].terms] == [("energy_price", "80", "8")]


def test_a_party_that_a_proposal_would_replace_is_told_too(parties):
    row = NEW | {"contract": "K", "seller": "AGUA"}
    parties.must("operator", "contracts", row)
    parties.must("MINA", "contracts", row | {"seller": "FUEGO"})
    assert parties.shown("contract/K/1").parties == ["AGUA", "FUEGO", "MINA"]
