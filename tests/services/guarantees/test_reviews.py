"""What raises a review, what makes it lapse, and the amounts that stand meanwhile (MGP.6, 9.2).

At 70 USD/MWh, LUZ expects 70,000 MWh a month and has three quarters under BASE, so it posts 1,225,000. MINA has no
contract for its 17,000, and posts 1,190,000.
"""

import shutil

import pytest

from istmo_exact.calendar import months_of
from tests.markets.april import contracts, market
from tests.markets.money import report, table
from tests.support import Desk

TERMINATION = "contract,to\nBASE,2025-01-31"
ADOPTION = "year,participant,date\n2025,LUZ,2025-01-10"
MINA = "year,participant\n2025,MINA"


def each_month(header, *rows):
    return table(f"month,{header}", *(f"{month},{row}" for month in months_of(2025) for row in rows))


def forecasts(*rows):
    return each_month("participant,consumption_mwh,contracted_mwh,generation_mwh", *rows)


@pytest.fixture(scope="module")
def notified(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("notified"))
    desk.load(
        **{name: market()[name] for name in ("participants", "units", "contracts")},
        price_forecast=each_month("price", "70"),
        forecasts=forecasts("LUZ,70000,52500,", "MINA,17000,0,", "AGUA,,52500,65000"),
    )
    desk.run("calculate", "guarantees", 2025)
    return desk


@pytest.fixture
def desk(desk, notified):
    shutil.copytree(notified.log, desk.log)
    return desk


@pytest.fixture
def decided(desk):
    desk.load(
        objections="year,participant,reason\n2025,MINA,Too high",
        objection_answers="year,participant,outcome,reason\n2025,MINA,referred,No agreement",
        objection_decisions="year,participant,local,mer\n2025,MINA,2000000,0",
    )
    return desk


def standing(desk, who, columns="local,review_local"):
    return report(desk, "guarantee-notices", 2025, columns, participant=who)[0]


def calculate_ten_dollars_more(desk, who):
    desk.load(history=f"month,participant,concept,amount\n2024-06,{who},ancillary,-120")
    desk.run("calculate", "guarantees", 2025)


@pytest.mark.parametrize(
    ("name", "rows", "review"),
    [
        ("contract_terminations", TERMINATION, "4593750.00"),  # + 52,500 × 11/12 × 70
        ("contract_amendments", "contract,from,energy_value\nBASE,2025-02-01,10", "4144583.33"),  # + 45,500 × …
        ("contract_periods", "contract,period,first_month,last_month,energy_value\nBASE,dry,1,4,0", "2450000.00"),
        ("contract_suspensions", "participant,from\nAGUA,2025-07-01", "3062500.00"),  # + 52,500 × 6/12 × 70
    ],
)
def test_each_change_of_a_contract_raises_a_review_which_lapses_when_it_is_undone(desk, name, rows, review):
    desk.load(**{name: rows})
    assert standing(desk, "LUZ") == f"1225000.00,{review}"
    desk.undo()
    assert standing(desk, "LUZ") == "1225000.00,"


def test_the_withdrawal_of_a_contract_raises_a_review(desk):
    desk.withdraw(contracts="contract,buyer\nBASE,LUZ")
    assert standing(desk, "LUZ") == "1225000.00,4900000.00"


def test_a_review_lapses_when_the_contract_that_raised_it_is_terminated(desk):
    desk.load(contracts=contracts("N,supply,FUEGO,MINA,20,6,fixed,20,90,"))
    assert standing(desk, "MINA") == "1190000.00,168000.00"  # (17,000 − 20 × 730) × 70
    desk.load(contract_terminations="contract,to\nN,2025-01-01")
    assert standing(desk, "MINA") == "1190000.00,"
    desk.load(adopted_reviews="year,participant,date\n2025,MINA,2025-01-10", status=1)


def test_a_contract_that_follows_a_unit_is_reviewed_when_it_comes_and_when_another_takes_its_place(desk):
    """20 of FUEGO's 100 MW give MINA 10,000 of 50,000 MWh a month. From July LUZ has the whole fleet."""
    desk.load(forecasts=forecasts("FUEGO,,,50000"))
    desk.load(contracts=contracts("P,supply,FUEGO,MINA,20,6,ppa,,90,OIL"))
    assert standing(desk, "MINA") == "1190000.00,490000.00"
    desk.load(forecasts=forecasts("MINA,17000,10000,"))
    desk.run("calculate", "guarantees", 2025)
    desk.load(contract_terminations="contract,to\nP,2025-06-30")
    desk.load(contracts=contracts("Q,supply,FUEGO,LUZ,100,6,ppa,,90,").replace("2025-01-01", "2025-07-01"))
    assert standing(desk, "MINA") == "490000.00,840000.00"  # + 10,000 × 6/12 × 70


def test_a_small_change_of_the_forecast_hides_no_later_change_of_contracts(desk):
    desk.load(forecasts=forecasts("LUZ,70000,52600,"))
    assert standing(desk, "LUZ") == "1225000.00,"
    desk.load(contract_terminations=TERMINATION)
    assert standing(desk, "LUZ") == "1225000.00,4586750.00"


def test_a_review_outlives_a_calculation_whose_forecasts_leave_its_cause_out(desk):
    desk.load(contract_terminations=TERMINATION)
    calculate_ten_dollars_more(desk, "LUZ")
    assert standing(desk, "LUZ") == "1225010.00,4593760.00"


def test_an_award_raises_a_review_until_the_regulator_objects(desk):
    """17,280 MWh at 60 add 1,036,800 (BE 4.5), and spare 1,440 MWh a month at 70."""
    desk.load(
        auctions="auction,date,from,to\nA,2025-03-20,2025-04-01,2025-04-30",
        auction_demand="auction,participant,mwh\nA,MINA,17280",
        auction_offers="auction,offer,participant,mwh,price\nA,O,FUEGO,17280,60",
    )
    desk.run("calculate", "auction", "A")
    assert (standing(desk, "MINA"), standing(desk, "FUEGO")) == ("1190000.00,2126000.00", "0.00,1137600.00")
    desk.load(auction_reviews="auction,decision\nA,objection")
    assert standing(desk, "MINA") == "1190000.00,"


def test_an_adopted_review_stands_until_the_operator_adopts_the_next(desk):
    desk.load(contract_terminations=TERMINATION)
    desk.load(adopted_reviews=ADOPTION)
    calculate_ten_dollars_more(desk, "LUZ")
    assert standing(desk, "LUZ") == "4593750.00,4593760.00"
    assert report(desk, "cover", "2025-02-01", "required", participant="LUZ") == ["4593750.00"]
    desk.load(adopted_reviews="year,participant,date\n2025,LUZ,2025-01-20")
    assert standing(desk, "LUZ") == "4593760.00,"
    assert "2025-01-20" in desk.withdraw(adopted_reviews=ADOPTION, status=1).err
    desk.run("audit")


def test_a_withdrawn_adoption_leaves_the_earlier_amount_and_the_review_waiting(desk):
    desk.load(contract_terminations=TERMINATION)
    desk.load(adopted_reviews=ADOPTION)
    desk.undo()
    assert standing(desk, "LUZ") == "1225000.00,4593750.00"
    desk.undo()
    assert standing(desk, "LUZ") == "4593750.00,"


def test_the_regulators_decision_stands_until_its_next_one(decided):
    calculate_ten_dollars_more(decided, "MINA")
    assert standing(decided, "MINA") == "2000000.00,1190010.00"
    assert "(MGP.6)" in decided.load(adopted_reviews="year,participant,date\n2025,MINA,2025-01-10", status=1).err
    decided.load(objection_decisions="year,participant,local,mer\n2025,MINA,1500000,0")
    assert standing(decided, "MINA") == "1500000.00,"


def test_the_steps_of_an_objection_are_taken_back_last_first(decided):
    calculate_ten_dollars_more(decided, "MINA")
    decided.withdraw(objections=MINA, status=1)
    for name, status in (("objection_decisions", "referred"), ("objection_answers", "made"), ("objections", "")):
        decided.withdraw(**{name: MINA})
        assert standing(decided, "MINA", "local,review,objection") == f"1190010.00,,{status}"
    decided.run("audit")


def test_undoing_a_whole_objection_and_undoing_that_gives_the_decision_back(decided):
    decided.undo()
    assert standing(decided, "MINA", "local,objection") == "1190000.00,"
    decided.undo()
    assert standing(decided, "MINA", "local,objection") == "2000000.00,decided"
