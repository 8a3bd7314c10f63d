"""What an owner may declare alone. GAS has 100 MW and last cost 100; RIO is hydro, with a water value of 30."""

import datetime as dt

import pytest

from istmo_desk.submissions.submitting import Sender
from istmo_desk.submissions.taking_back import undo

JUNE, TOMORROW = "2025-06", "2025-07-08"


def gas(day=TOMORROW, **more):
    return {"date": day, "unit": "GAS", "available_mw": "100", "cost": "100"} | more


def answer(parties, said="authorize", notice=1, unit="GAS", reason=None):
    row = {"unit": unit, "notice": notice, "answer": said, "reason": reason}
    return parties.send("operator", "declaration_answers", row)


def costs(parties, unit="GAS"):
    return [row.cost for row in parties.rows("declarations", "2025-07", unit)]


def test_a_past_cost_moves_nothing_until_the_operator_accepts_it(parties):
    """At 450, GAS's 70 MWh an hour are forced, since OIL sets the price at 180: 24 × 70 × 270."""
    before = parties.settle(JUNE)
    parties.past_the_gateway("FUEGO", "declarations", gas("2025-06-10", cost="450"))
    assert parties.settle(JUNE) == before
    assert parties.tasks("operator") == [("unit/GAS/1", "answer", "2025-07-10")]
    assert [(t.key, t.column, t.in_force, t.proposed) for t in parties.inbox("operator")[0].terms] == [
        ("2025-06-10 GAS", "cost", "100", "450")
    ]
    parties.must("operator", "declarations", gas("2025-06-10", unit="OIL", cost="180"))
    assert answer(parties).stale == [JUNE]
    assert parties.settle(JUNE)["FUEGO", "forced"] == 453_600


@pytest.mark.parametrize(
    ("who", "row", "why"),
    [
        ("FUEGO", gas(cost="120"), None),
        ("FUEGO", gas(cost="80", available_mw="0", hour=3), None),
        ("FUEGO", gas("2031-01-01", reserve_mw="100"), None),
        ("AGUA", gas(unit="RIO", cost="30"), None),
        ("FUEGO", gas(cost="120.0001"), "more than 20% from the operator's 100"),
        ("FUEGO", gas(cost="79.9999"), "more than 20%"),
        ("FUEGO", gas(available_mw="100.000001"), "above the unit's 100 MW"),
        ("FUEGO", gas(available_mw="10", reserve_mw="11"), "more reserve than is available"),
        ("FUEGO", gas("2025-07-07"), "2025-07-07 has begun"),
        ("AGUA", gas(unit="RIO", cost="30.0001"), "water value"),
    ],
)
def test_a_coming_day_is_in_force_at_once_only_within_size_and_tolerance(parties, who, row, why):
    receipt = parties.must(who, "declarations", row)
    assert [why in str(one.why) for one in receipt.pending] == [True] * bool(why)
    assert len(parties.rows("declarations", row["date"][:7])) == (0 if why else 1)


def test_an_owner_cannot_climb_by_the_tolerance_day_after_day(parties):
    parties.must("FUEGO", "declarations", gas(cost="120"))
    assert parties.must("FUEGO", "declarations", gas("2025-07-09", cost="140")).pending
    answer(parties)
    assert not parties.must("FUEGO", "declarations", gas("2025-07-10", cost="168")).pending
    assert costs(parties) == [120, 140, 168]


def test_the_tolerance_is_a_parameter_and_a_unit_with_no_cost_has_none(parties):
    parties.must("operator", "parameters", {"name": "cost_tolerance_percent", "value": "50"})
    assert not parties.must("FUEGO", "declarations", gas(cost="150")).pending
    parties.must(
        "operator", "units", {"unit": "NEW", "participant": "FUEGO", "technology": "wind", "effective_mw": "100"}
    )
    assert "no cost" in str(parties.must("FUEGO", "declarations", gas(unit="NEW", cost="0")).pending[0].why)


def test_one_submission_is_split_and_sent_again_makes_no_second_proposal(parties):
    rows = [gas("2025-07-05"), gas(), gas("2025-07-09", cost="999")]
    for _ in range(2):
        (pending,) = parties.must("FUEGO", "declarations", *rows).pending
        assert (pending.proposal, pending.rows, costs(parties)) == ("unit/GAS/1", 2, [100])


def test_a_slip_that_its_sender_corrects_can_no_longer_be_accepted(parties):
    parties.must("FUEGO", "declarations", gas(available_mw="1000"))
    parties.must("FUEGO", "declarations", gas())
    assert "already replaced" in str(answer(parties).refusals[0])
    assert parties.tasks("operator") == []


def test_a_proposal_is_refused_with_a_reason_or_withdrawn_by_its_sender_alone(parties):
    for day in ("2025-07-01", "2025-07-02"):
        parties.must("FUEGO", "declarations", gas(day))
    assert "no invoice" in str(answer(parties, "reject", reason="no invoice").flags[0])
    reply = {"unit": "GAS", "notice": 2, "reply": "withdraw"}
    assert "no notice 2" in parties.refused("AGUA", "declaration_replies", reply | {"participant": "AGUA"})
    parties.must("FUEGO", "declaration_replies", reply | {"participant": "FUEGO"})
    assert "already withdrawn" in str(answer(parties, notice=2).refusals[0])
    assert ([parties.shown(f"unit/GAS/{n}").status for n in (1, 2)], costs(parties)) == (["rejected", "withdrawn"], [])


@pytest.mark.parametrize(
    ("table", "row", "coming", "begun"),
    [
        ("expected_declarations", {"available_mw": "90", "cost": "110"}, {"date": TOMORROW}, {"date": "2025-07-07"}),
        ("energy_limits", {"mwh": "10"}, {"date": TOMORROW}, {"date": "2025-06-01"}),
        ("unit_limits", {"min_mw": "10"}, {"from": TOMORROW}, {}),
    ],
)
def test_what_the_predispatch_reads_waits_too_once_its_day_has_begun(parties, table, row, coming, begun):
    assert parties.must("FUEGO", table, row | coming | {"unit": "GAS"}).pending == []
    assert parties.must("FUEGO", table, row | begun | {"unit": "GAS"}).pending
    assert len(parties.rows(table)) == 1
    answer(parties)
    assert len(parties.rows(table)) == 2


def test_a_day_that_the_clock_has_passed_is_no_coming_one_whenever_the_row_was_sent(parties):
    assert parties.must("FUEGO", "declarations", gas("2025-07-06"), at="2025-07-01 09:00").pending
    offer = {"date": "2025-07-06", "participant": "FUEGO", "mw": "5", "price": "1"}
    assert "is over" in parties.refused("FUEGO", "capacity_offers", offer, at="2025-07-01 09:00")


def test_a_unit_is_declared_by_whoever_owns_it_on_that_day(parties):
    parties.must("operator", "unit_changes", {"unit": "GAS", "from": "2025-07-09", "participant": "AGUA"})
    parties.must("FUEGO", "declarations", gas())
    parties.past_the_gateway("AGUA", "declarations", gas("2025-07-09", cost="101"))
    for who, row in (("FUEGO", gas("2025-07-09")), ("AGUA", gas(cost="101"))):
        assert f"does not belong to {who}" in str(parties.past_the_gateway(who, "declarations", row).refusals[0])
    assert costs(parties) == [100, 101]


def test_the_operators_impossible_row_is_in_force_and_flagged(parties):
    receipt = parties.must("operator", "declarations", gas("2025-07-01", available_mw="1000"))
    assert (receipt.pending, costs(parties)) == ([], [100])
    assert "1,000 MW, above the unit's 100 MW" in str(receipt.flags[0])


def test_an_answer_that_is_overdue_says_so_and_is_among_the_deadlines(parties):
    parties.must("FUEGO", "declarations", gas("2025-07-09", cost="999"))
    deadlines = parties.market.reports["deadlines"].read(parties.market.state(), "2025-07-07")
    assert [row.date for row in deadlines if row.about == "unit/GAS/1"] == [dt.date(2025, 7, 8)]
    parties.advance("2025-07-08")
    assert ([item.overdue for item in parties.inbox("operator")], costs(parties)) == ([True], [])


def test_an_authorisation_that_is_undone_takes_its_rows_with_it_and_the_proposal_waits_again(parties):
    before = parties.settle(JUNE)
    parties.past_the_gateway("FUEGO", "declarations", gas("2025-06-10", cost="450"))
    outcomes = undo(parties.market, answer(parties).submission, Sender(), "A slip").outcomes
    assert not any(outcome.refusals for outcome in outcomes)
    assert parties.settle(JUNE) == before
    assert [name for name, *_ in parties.tasks("operator")] == ["unit/GAS/1"]
