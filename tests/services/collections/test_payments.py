"""Notes, payments, payouts and the ledger (RC 14.9). `markets.py` has the amounts."""

from tests.markets.money import DEC, NOV, flags, instruments, on_time, payments, report, table


def test_each_result_gets_a_numbered_note_and_a_replacing_version_voids_them(billed):
    """MINA's extra MWh is a negative loss of 100 USD, which LUZ and MINA share 2,880 to 721: 79.98 and 20.02."""
    assert report(billed, "notes", NOV, "number,participant,amount,date,due") == [
        "NC-000001,AGUA,216000.00,2025-12-05,2025-12-17",
        "ND-000001,FUEGO,72000.00,2025-12-05,2025-12-17",
        "ND-000002,LUZ,144000.00,2025-12-05,2025-12-17",
        "ND-000003,MINA,72000.00,2025-12-05,2025-12-17",
        "NC-000002,SOL,72000.00,2025-12-05,2025-12-17",
    ]
    billed.load(readings="meter,end,kwh\nmina,2025-11-10 05:00,2000")
    billed.settle(NOV)
    assert report(billed, "notes", NOV, "number,amount,status", participant="MINA") == [
        "ND-000003,72000.00,void",
        "ND-000006,72079.98,current",
    ]
    assert report(billed, "balances", "2025-12-05", "to_pay", participant="MINA") == ["72079.98"]


def test_fees_are_on_the_statement_and_not_on_the_note(billed):
    billed.load(fees=f"month,participant,service,amount\n{NOV},LUZ,dispatch,1500")
    assert billed.settle(NOV)["LUZ", "fees"] == -1500
    assert report(billed, "notes", NOV, "amount", participant="LUZ", status="current") == ["144000.00"]


def test_early_money_waits_for_the_payout_date_and_the_bank_gets_its_orders(billed):
    billed.load(payments=payments(*on_time(NOV, but=["LUZ"]), f"B1,2025-11-20,LUZ,{NOV},144000"))
    billed.run("advance", "2025-12-21")
    assert report(billed, "payouts", NOV) == []
    billed.run("advance", "2025-12-22")
    assert report(billed, "payouts", NOV) == ["2025-12-22,AGUA,216000.00", "2025-12-22,SOL,72000.00"]
    assert report(billed, "bank-orders", "2025-12-22", "reference,order,amount") == [
        "2025-12-22/2025-11/payout/AGUA,pay,216000.00",
        "2025-12-22/2025-11/payout/SOL,pay,72000.00",
    ]
    assert report(billed, "arrears", "2025-12-22") == report(billed, "balances", "2025-12-22") == []


def test_creditors_share_what_came_in_and_later_money_on_the_day_it_arrives(billed):
    """AGUA is owed three quarters. 216,000 + 12,000 came in time; the operator adds nothing."""
    late = [f"B1,2025-12-17,MINA,{NOV},12000", f"B2,2025-12-27,MINA,{NOV},20000", f"B3,2026-01-05,MINA,{NOV},40000"]
    billed.load(payments=payments(*on_time(NOV, but=["MINA"]), *late))
    billed.run("advance", "2026-01-04")
    assert report(billed, "payouts", NOV) == [
        "2025-12-22,AGUA,171000.00",
        "2025-12-22,SOL,57000.00",
        "2025-12-27,AGUA,15000.00",
        "2025-12-27,SOL,5000.00",
    ]
    assert report(billed, "payments", NOV, "status", participant="MINA") == ["received", "received", "pending"]


def test_an_excess_is_held_for_its_payer_and_pays_its_next_statement(billed):
    """LUZ's 1,000 do not cover what MINA leaves unpaid."""
    billed.load(payments=payments(*on_time(NOV, but=["LUZ", "MINA"]), f"B1,2025-12-17,LUZ,{NOV},145000"))
    billed.run("advance", "2026-01-04")
    assert report(billed, "payouts", NOV, "amount") == ["162000.00", "54000.00"]
    assert report(billed, "balances", "2026-01-04", "held", participant="LUZ") == ["1000.00"]
    billed.settle(DEC)
    billed.load(payments=payments(f"B2,2026-01-16,LUZ,{DEC},296600"))
    billed.run("advance", "2026-01-31")
    assert report(billed, "notices", DEC, participant="LUZ") == []
    assert report(billed, "account", "LUZ", "date,kind,ref,amount,balance") == [
        "2025-12-05,debit_note,ND-000002,-144000.00,-144000.00",
        "2025-12-17,payment,B1,145000.00,1000.00",
        "2026-01-05,debit_note,ND-000004,-297600.00,-296600.00",
        "2026-01-16,payment,B2,296600.00,0.00",
    ]


def test_what_is_held_goes_back_on_the_operators_order(billed):
    billed.load(payments=payments(*on_time(NOV), f"B1,2025-12-10,SOL,{NOV},500"))
    billed.load(refunds="date,participant\n2025-12-29,SOL")
    billed.run("advance", "2025-12-31")
    assert report(billed, "bank-orders", "2025-12-29", "participant,purpose,amount") == ["SOL,refund,500.00"]
    assert report(billed, "balances", "2025-12-31") == []


def test_a_repeated_reference_counts_once_and_a_lookalike_is_flagged(billed):
    first = f"B1,2025-12-10,MINA,{NOV},30000"
    billed.load(payments=payments(first, first))
    assert "Nothing new" in billed.load(payments=payments(first)).out
    assert "amount of B1" in billed.load(payments=payments(first.replace("B1", "B2"))).err
    billed.run("advance", "2025-12-10")
    assert report(billed, "balances", "2025-12-10", "to_pay", participant="MINA") == ["12000.00"]
    billed.load(reversals="payment,reason\nB2,repeated by the bank")
    assert report(billed, "balances", "2025-12-10", "to_pay", participant="MINA") == ["42000.00"]
    assert report(billed, "payments", NOV, "payment,status") == ["B1,received", "B2,reversed"]


def test_a_payment_reversed_after_the_payout_is_drawn_and_the_rest_recovered(billed):
    """The guarantee makes up 32,000 of the 72,000, and the creditors return the other 40,000, three to one."""
    billed.load(payments=payments(*on_time(NOV)), instruments=instruments("G,MINA,cash,local,32000,,"))
    billed.run("advance", "2025-12-29")
    billed.load(reversals=f"payment\n{NOV}/MINA")
    assert report(billed, "bank-orders", "2025-12-22", "amount") == ["216000.00", "72000.00"]
    assert report(billed, "bank-orders", "2025-12-30", "order,participant,amount") == [
        "recover,AGUA,30000.00",
        "recover,SOL,10000.00",
    ]
    assert report(billed, "arrears", "2025-12-29") == [f"MINA,{NOV},40000.00,70.00,32000.00"]  # 7 days at 10
    assert "lowered by 40,000.00" in flags(billed, "payouts")[0]


def test_a_payment_that_is_learnt_late_withdraws_the_default_and_the_draw(billed):
    billed.load(payments=payments(*on_time(NOV, but=["MINA"])), instruments=instruments("G,MINA,cash,local,32000,,"))
    billed.run("advance", "2025-12-29")
    billed.load(payments=payments(*on_time(NOV)))
    assert report(billed, "arrears", "2025-12-29") == report(billed, "notices", NOV) == []
    assert "is withdrawn" in flags(billed, "arrears")[-1]
    assert report(billed, "executions", NOV, "amount") == ["32000.00", "-32000.00"]
    assert report(billed, "bank-orders", "2025-12-30", "order,amount") == ["pay,30000.00", "pay,10000.00"]


def test_a_corrected_payment_moves_to_its_new_payer_and_day(billed):
    billed.load(payments=payments(f"B1,2025-12-08,LUZ,{NOV},72000"))
    billed.run("advance", "2025-12-12")
    billed.load(payments=payments(f"B1,2025-12-09,MINA,{NOV},72000"))
    assert report(billed, "balances", "2025-12-12", "participant", to_pay="0.00") == ["AGUA", "SOL"]
    assert report(billed, "balances", "2025-12-12", "to_pay", participant="LUZ") == ["144000.00"]
    assert report(billed, "ledger", NOV, "booked,date,participant,debit,credit", kind="payment") == [
        "2025-12-08,2025-12-08,LUZ,bank,credit",
        "2025-12-13,2025-12-08,LUZ,credit,bank",
        "2025-12-13,2025-12-09,MINA,bank,credit",
    ]


def test_an_unknown_reversal_and_a_calendar_out_of_order_are_refused(billed):
    assert "(RC 14.9.1.4)" in billed.load(reversals="payment\nNONE", status=1).err
    for dates, fault in (("2026-03-31,2026-04-20", "before the month"), ("2026-04-20,2026-04-19", "before `due`")):
        assert fault in billed.load(calendar=table("month,due,payout", f"2026-03,{dates}"), status=1).err
    assert "not a participant" in billed.run("report", "account", "NADIE", status=1).err
