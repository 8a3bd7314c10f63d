"""An operator's slips with payments and the calendar, and taking them back. `markets/money.py` has the amounts."""

import pytest

from tests.markets.money import DEC, NOV, flags, instruments, on_time, payments, report, round_market, table

PAID_OUT = ["2025-12-22,AGUA,216000.00", "2025-12-22,SOL,72000.00"]
MINAS = f"payment\n{NOV}/MINA"


def calendar(*rows):
    return table("month,due,payout", *rows)


def orders(desk, day):
    return report(desk, "bank-orders", day, "order,participant,amount")


@pytest.fixture
def paid(billed):
    billed.load(payments=payments(*on_time(NOV)))
    billed.run("advance", "2026-01-04")
    return billed


def test_a_reference_of_money_that_was_paid_out_cannot_be_used_for_another_payment(paid):
    run = paid.load(payments=payments(f"{NOV}/LUZ,2026-01-16,MINA,{DEC},74400"), status=1)
    assert f"144,000.00 USD from LUZ on 2025-12-17 for {NOV}" in run.err
    paid.run("advance", "2026-01-05")
    assert (report(paid, "payouts", NOV), orders(paid, "2026-01-05")) == (PAID_OUT, [])


def test_a_payment_that_was_paid_out_can_be_corrected_with_a_warning(paid):
    assert "payouts may be recovered" in paid.load(payments=payments(f"{NOV}/MINA,2025-12-17,MINA,{NOV},68000")).err
    paid.run("advance", "2026-01-05")
    assert orders(paid, "2026-01-05") == ["recover,AGUA,3000.00", "recover,SOL,1000.00"]


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("B,2025-12-10,MINA,2024-11,72000", "2024-11 has no statement"),
        (f"B,2025-12-10,MINA,{NOV},720000", "720,000.00 USD, and MINA owes 72,000.00"),
    ],
)
def test_a_doubtful_payment_is_held_with_a_warning(billed, row, warning):
    assert warning in billed.load(payments=payments(row)).err


def test_payments_in_full_raise_no_flag(paid):
    assert flags(paid, "payments") == []


def test_the_dates_of_a_month_that_was_paid_out_cannot_change(paid):
    assert "288,000.00 USD" in paid.load(calendar=calendar(f"{NOV},2026-01-16,2026-01-21"), status=1).err
    assert report(paid, "payouts", NOV) == PAID_OUT


def test_a_date_on_which_banks_are_closed_is_pointed_out_and_does_not_move(billed):
    assert "its due date, 2025-12-17" in billed.load(holidays="date,name\n2025-12-17,Duelo").err
    assert "its payout date, 2026-01-18" in billed.load(calendar=calendar(f"{DEC},2026-01-16,2026-01-18")).err
    for month, day in (("2026-01", "2026-02-16"), ("2026-10", "2026-11-04")):  # Carnival Monday, and Flag Day
        assert f"its due date, {day}" in billed.load(calendar=calendar(f"{month},{day},2026-11-20")).err
    assert set(report(billed, "notes", NOV, "due")) == {"2025-12-17"}


def test_money_for_a_month_with_no_calendar_row_is_flagged_and_paid_out_once_it_has_one(billed):
    billed.withdraw(calendar=f"month\n{NOV}")
    billed.load(payments=payments(*on_time(NOV)))
    assert "its creditors are not paid" in billed.run("advance", "2026-01-04").err
    assert "its creditors get none" in flags(billed, "calendar")[-1]
    billed.load(calendar=calendar(f"{NOV},2025-12-17,2025-12-22"))
    assert report(billed, "payouts", NOV) == PAID_OUT


def test_nobody_is_in_default_on_a_note_before_it_was_issued(desk):
    """Issued on 29 December, so drawn on the 30th; 36,000 USD then cost 9 USD a day, after a day of 72,000 at 18."""
    market = round_market()
    dates = market.pop("calendar")
    desk.load(**market, instruments=instruments("G,MINA,cash,local,36000,,"))
    desk.run("advance", "2025-12-28")
    desk.settle(NOV)
    desk.load(calendar=dates, payments=payments(*on_time(NOV, but=["MINA"])))
    desk.run("advance", "2025-12-31")
    assert report(desk, "notices", NOV, "date,notice") == ["2025-12-29,default", "2025-12-30,draw"]
    assert report(desk, "arrears", "2025-12-31") == [f"MINA,{NOV},36000.00,27.00,36000.00"]


def test_a_withdrawn_payment_is_recovered_and_a_restored_one_paid_again(paid):
    paid.withdraw(payments=MINAS)
    paid.run("advance", "2026-01-05")
    assert orders(paid, "2026-01-05") == ["recover,AGUA,54000.00", "recover,SOL,18000.00"]
    paid.undo()
    paid.run("advance", "2026-01-06")
    assert orders(paid, "2026-01-06") == ["pay,AGUA,54000.00", "pay,SOL,18000.00"]
    assert report(paid, "arrears", "2026-01-06") == []


def test_a_mistaken_reversal_is_withdrawn_and_the_payment_counts_from_its_own_date(paid):
    paid.load(reversals=MINAS)
    assert "withdraw its row of reversals" in paid.load(payments=payments(*on_time(NOV))).err
    assert "reversals" in paid.withdraw(payments=MINAS, status=1).err
    paid.withdraw(reversals=MINAS)
    paid.run("advance", "2026-01-05")
    assert report(paid, "payouts", NOV) == PAID_OUT
    assert orders(paid, "2026-01-05") == report(paid, "arrears", "2026-01-05") == report(paid, "notices", NOV) == []
    paid.run("audit")


def test_a_withdrawn_refund_is_recovered(paid):
    paid.load(payments=payments(f"B,2026-01-02,MINA,{NOV},500"), refunds="date,participant\n2026-01-05,MINA")
    paid.run("advance", "2026-01-05")
    paid.withdraw(refunds="date,participant\n2026-01-05,MINA")
    paid.run("advance", "2026-01-06")
    assert orders(paid, "2026-01-05") + orders(paid, "2026-01-06") == ["pay,MINA,500.00", "recover,MINA,500.00"]


def test_the_difference_of_a_version_that_is_not_collected_is_shown_as_pending(paid):
    paid.load(readings="meter,end,kwh\nmina,2025-11-10 10:00,2000\nagua,2025-11-10 10:00,4000")
    paid.settle(NOV)
    assert report(paid, "balances", "2026-01-05", "participant,pending") == ["AGUA,100.00", "MINA,-100.00"]
    assert report(paid, "account", "MINA", "kind,balance,memo")[-1] == "pending,0.00,-100.00"
