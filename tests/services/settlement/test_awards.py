"""Only the claimant agrees to less than it claimed (RC 14.8.1.3). MINA claims 50,000 on 7 July."""

import pytest

from istmo_desk.submissions.submitting import Sender
from istmo_desk.submissions.taking_back import undo

JUNE = "2025-06"
KEY = {"month": JUNE, "participant": "MINA", "claim": "R-1"}
CLAIM = KEY | {"concept": "spot", "reason": "The meter ran fast", "amount": "50000"}
ID = "2025-06/MINA/R-1"
SPOT = -49 * 720 * 100


@pytest.fixture
def claimed(parties):
    parties.must("MINA", "claims", CLAIM)
    return parties


def uphold(parties, amount, who="operator", **more):
    table = "claim_answers" if who == "operator" else "claim_decisions"
    return parties.must(who, table, KEY | {"outcome": "upheld", "reason": "Checked", "amount": amount} | more)


def reply(parties, said, **more):
    return parties.refused("MINA", "claim_replies", KEY | {"reply": said, "reason": "It was more"} | more)


def report(parties):
    return list(parties.market.reports["claims"].read(parties.market.state(), JUNE))


def standing(parties):
    """Its status, and what settling again gives the claimant."""
    return report(parties)[0].status, parties.settle(JUNE)["MINA", "spot"] - SPOT


def test_all_that_was_claimed_closes_the_claim(claimed):
    assert claimed.tasks("operator") == [(ID, "answer", "2025-07-22")]
    uphold(claimed, "50000")
    assert (standing(claimed), claimed.tasks("MINA")) == (("upheld", 50_000), [])
    assert "closed by agreement" in reply(claimed, "reject")


def test_a_smaller_award_moves_nothing_until_the_claimant_accepts_that_very_amount(claimed):
    uphold(claimed, "49999.99")
    (item,) = claimed.inbox("MINA")
    assert (standing(claimed), item.task, str(item.due)) == (("offered", 0), "accept", "2025-07-22")
    uphold(claimed, "1")
    assert "the award is 1.00 USD" in claimed.refused("MINA", item.table, item.row | {item.column: "accept"})
    assert (reply(claimed, "accept", amount="1"), standing(claimed)) == ("", ("upheld", 1))


def test_an_award_that_the_claimant_rejects_goes_to_the_regulator(claimed):
    uphold(claimed, "1")
    assert reply(claimed, "reject") == ""
    assert (standing(claimed), claimed.tasks("regulator")) == (("referred", 0), [(ID, "decide", None)])
    uphold(claimed, "30000", "regulator")
    assert standing(claimed) == ("upheld", 30_000)
    assert "last instance" in reply(claimed, "accept", amount="1")


def test_silence_accepts_no_award_and_a_late_offer_leaves_five_days(claimed):
    claimed.advance("2025-07-21")
    uphold(claimed, "1")
    claimed.advance("2025-07-26")
    assert standing(claimed) == ("offered", 0)
    claimed.advance("2025-07-27")
    assert standing(claimed) == ("referred", 0)


def test_the_regulator_need_not_wait_for_an_offer_to_lapse(claimed):
    uphold(claimed, "1")
    uphold(claimed, "20000", "regulator")
    assert standing(claimed) == ("upheld", 20_000)


def test_an_agreement_made_elsewhere_is_flagged_and_stands_until_the_regulator_decides_a_contest(claimed):
    assert "may contest it through 2025-07-22" in str(uphold(claimed, "1", agreed=True).flags[-1])
    assert (standing(claimed), claimed.tasks("MINA")) == (("upheld", 1), [(ID, "contest", "2025-07-22")])
    assert (reply(claimed, "reject"), standing(claimed)) == ("", ("referred", 1))
    uphold(claimed, "2", agreed=True)
    assert standing(claimed) == ("offered", 1)
    uphold(claimed, "40000", "regulator")
    assert standing(claimed) == ("upheld", 40_000)


@pytest.mark.parametrize(("ended", "status"), [("2025-07-21", "referred"), ("2025-07-22", "upheld")])
def test_a_claim_upheld_with_no_amount_can_be_contested_for_fifteen_days(claimed, ended, status):
    uphold(claimed, None)
    claimed.advance(ended)
    reply(claimed, "reject")
    assert standing(claimed) == (status, 0)


def test_a_claim_that_is_withdrawn_waits_for_nobody(claimed):
    assert "not answered" in reply(claimed, "accept")
    assert reply(claimed, "withdraw") == ""
    claimed.advance("2025-08-31")
    assert (standing(claimed), claimed.tasks("operator"), claimed.tasks("regulator")) == (("withdrawn", 0), [], [])


@pytest.mark.parametrize(("who", "concept"), [("MINA", "spot"), ("MINA", "losses"), ("operator", "losses")])
def test_a_second_claim_never_replaces_the_first(claimed, who, concept):
    second = CLAIM | {"concept": concept, "amount": "900"}
    assert "file this one as R-2" in claimed.refused(who, "claims", second)
    claimed.must(who, "claims", second | {"claim": "R-2"})
    assert [row.amount for row in report(claimed)] == [50_000, 900]


def test_a_claim_is_changed_only_on_purpose(claimed):
    assert claimed.must("MINA", "claims", CLAIM).events == 0
    claimed.must("MINA", "claims", CLAIM | {"amount": "60000", "amends": True})
    assert report(claimed)[0].amount == 60_000


@pytest.mark.parametrize("amends", [False, True])
def test_the_operator_corrects_a_claim_that_it_typed_and_never_lowers_the_claimants_own(claimed, amends):
    lower = {"amount": "1", "amends": amends}
    assert "only the claimant can" in claimed.refused("operator", "claims", CLAIM | lower)
    raised = claimed.must("MINA", "claims", CLAIM | {"amount": "60000", "amends": True})
    assert "only the claimant can" in take_back(claimed, raised)
    claimed.must("operator", "claims", typed := CLAIM | {"claim": "R-2"})
    assert "its amount was 50000" in str(claimed.must("operator", "claims", typed | lower).flags[0])


@pytest.mark.parametrize(("said", "status"), [("accept", ("upheld", 1)), ("withdraw", ("withdrawn", 0))])
def test_what_the_operator_concedes_in_the_claimants_name_can_be_contested_and_not_said_again(claimed, said, status):
    uphold(claimed, "1")
    row = KEY | {"reply": said, "amount": "1"}
    assert "may contest it through 2025-07-22" in str(claimed.must("operator", "claim_replies", row).flags[-1])
    assert (standing(claimed), claimed.tasks("MINA")) == (status, [(ID, "contest", "2025-07-22")])
    assert (reply(claimed, "reject"), claimed.tasks("regulator")) == ("", [(ID, "decide", None)])
    assert "only it can accept or withdraw" in claimed.refused("operator", "claim_replies", row)


def test_a_new_offer_does_not_take_a_claim_off_the_regulators_desk(claimed):
    uphold(claimed, "1")
    reply(claimed, "reject")
    uphold(claimed, "2")
    assert claimed.tasks("regulator") == [(ID, "decide", None)]


def test_the_regulator_is_told_of_a_decision_entered_in_its_name_and_has_the_last_word(claimed):
    uphold(claimed, "1")
    row = KEY | {"outcome": "upheld", "reason": "By letter", "amount": "1"}
    assert "entered the regulator's decision" in str(claimed.must("operator", "claim_decisions", row).flags[0])
    assert claimed.tasks("regulator") == [(ID, "follow", None)]
    uphold(claimed, "30000", "regulator")
    assert "last instance" in claimed.refused("operator", "claim_decisions", row)
    assert (standing(claimed), claimed.tasks("regulator")) == (("upheld", 30_000), [])


def take_back(parties, receipt, actor="operator"):
    outcomes = undo(parties.market, receipt.submission, Sender(actor), "A slip").outcomes
    return "\n".join(str(refusal) for outcome in outcomes for refusal in outcome.refusals)


def test_the_operator_takes_back_a_claim_that_it_typed_and_never_the_claimants_own(parties):
    typed = parties.must("operator", "claims", CLAIM | {"claim": "R-9"})
    own = parties.must("MINA", "claims", CLAIM)
    assert "only the claimant can withdraw it" in take_back(parties, own)
    assert take_back(parties, typed) == ""
    parties.advance("2025-08-31")
    assert [(row.claim, row.status) for row in report(parties)] == [("R-1", "referred")]


def test_an_answer_or_a_decision_that_is_taken_back_takes_its_award_with_it(claimed):
    assert (take_back(claimed, uphold(claimed, "50000")), standing(claimed)) == ("", ("filed", 0))
    offer = uphold(claimed, "1")
    reply(claimed, "reject")
    assert "has replied" in take_back(claimed, offer)
    first, second = (uphold(claimed, usd, "regulator") for usd in ("30000", "3"))
    assert (take_back(claimed, second, "regulator:regulator"), standing(claimed)) == ("", ("upheld", 30_000))
    assert (take_back(claimed, first, "regulator:regulator"), standing(claimed)) == ("", ("referred", 0))
