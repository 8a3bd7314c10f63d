"""A guarantee that the bank does not honour, the regulator's sanctions, and its write-off (RC 14.9.1.2, 14.10.1.4)."""

import pytest

from tests.markets.money import DEC, JAN, NOV, instruments, lines_of, on_time, payments, report

WRITE_OFF = f"participant,month,date,resolution\nMINA,{NOV},2025-12-30,AN-1"
SANCTION = "participant,sanction,from,to,percent,resolution\nMINA,"


@pytest.fixture
def drawn(billed):
    """MINA's letter gives half of its 72,000 USD. The other half costs 9 USD a day, from 23 December."""
    billed.load(payments=payments(*on_time(NOV, but=["MINA"])))
    billed.load(instruments=instruments("G,MINA,letter_of_credit,local,36000,,"))
    billed.run("advance", "2025-12-26")
    return billed


def arrears(desk, day="2025-12-31"):
    desk.run("advance", day)
    return report(desk, "arrears", day, "principal,interest,refill", month=NOV)


def test_a_letter_that_was_drawn_can_be_lowered_to_what_the_bank_gave(drawn):
    assert (
        "post another one" in drawn.load(instruments=instruments("G,MINA,letter_of_credit,local,50000,,"), status=1).err
    )
    drawn.load(instruments=instruments("G,MINA,letter_of_credit,local,32000,,"))
    assert arrears(drawn) == ["40000.00,90.00,32000.00"]
    assert report(drawn, "bank-orders", "2025-12-27", "order,amount") == ["recover,3000.00", "recover,1000.00"]
    assert report(drawn, "executions", NOV, "amount") == ["36000.00", "-4000.00"]


def test_a_letter_that_the_bank_does_not_honour_is_withdrawn_with_its_draw(drawn):
    drawn.withdraw(instruments="instrument\nG")
    assert arrears(drawn) == ["72000.00,162.00,0.00"]
    assert report(drawn, "executions", NOV, "amount") == ["36000.00", "-36000.00"]
    drawn.undo()
    assert arrears(drawn) == ["36000.00,81.00,36000.00"]
    drawn.run("audit")


def test_a_debt_that_is_written_off_ends_and_its_creditors_bear_it_in_proportion(drawn):
    drawn.load(write_offs=WRITE_OFF)
    assert arrears(drawn, "2025-12-29") == ["36000.00,63.00,36000.00"]
    assert arrears(drawn) == report(drawn, "balances", "2025-12-31") == []
    assert report(drawn, "notices", NOV, "participant,amount", notice="forgone") == ["AGUA,27000.00", "SOL,9000.00"]
    assert report(drawn, "cover", "2025-12-31", "posted,drawn") == ["0.00,0.00"]
    assert [lines_of(drawn.settle(month), "interest") for month in (DEC, JAN)] == [{}, {}]
    drawn.run("audit")


def test_a_withdrawn_write_off_brings_the_debt_back_with_all_its_interest(drawn):
    drawn.load(write_offs=WRITE_OFF)
    assert arrears(drawn) == []
    drawn.undo()
    assert arrears(drawn) == ["36000.00,81.00,36000.00"]


def test_an_expelled_debtors_instrument_is_released_empty_once_its_debt_is_written_off(drawn):
    assert "expels MINA" in drawn.load(sanctions=SANCTION + "expulsion,2025-12-01,,,AN-2").err
    drawn.load(participants="participant,name,kind,to\nMINA,Minera Peña Blanca,large_client,2025-11-30")
    release = "instrument,date,reason\nG,2025-12-31,expelled"
    drawn.run("advance", "2025-12-30")
    assert "MGP.13.2" in drawn.load(releases=release, status=1).err
    drawn.load(write_offs=WRITE_OFF)
    drawn.load(releases=release)
    assert report(drawn, "executions", DEC, "amount,article") == ["0.00,MGP.13.4"]


def test_punitive_interest_adds_its_points_on_its_days(drawn):
    """Nine more points double the rate on three of the nine days."""
    drawn.load(sanctions=SANCTION + "punitive_interest,2025-12-25,2025-12-27,9,AN-2")
    assert arrears(drawn) == ["36000.00,108.00,36000.00"]
    drawn.undo()
    assert arrears(drawn) == ["36000.00,81.00,36000.00"]


def test_a_withdrawn_release_puts_the_instrument_back_in_force(billed):
    billed.load(instruments=instruments("A,AGUA,cash,local,100,,", "B,AGUA,cash,local,100,,"))
    billed.load(releases="instrument,date,reason\nA,2025-12-05,replaced")
    billed.withdraw(releases="instrument\nA")
    assert report(billed, "executions", DEC, "amount") == ["100.00", "-100.00"]
    assert report(billed, "cover", "2025-12-06", "posted") == ["200.00"]
