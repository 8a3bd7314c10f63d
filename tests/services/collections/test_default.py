"""Default, the draw, set-off and late interest (RC 14.10; MGP.10 to 12). `markets.py` has the amounts."""

import pytest

from tests.markets.money import (
    DEC,
    FEB,
    JAN,
    NOV,
    flags,
    instruments,
    lines_of,
    on_time,
    payments,
    report,
    round_market,
    table,
)

OTHERS = on_time(NOV, but=["MINA"])


def test_the_notice_goes_on_the_due_date_and_the_draw_on_the_next_business_day(billed):
    billed.load(payments=payments(*OTHERS), instruments=instruments("G,MINA,letter_of_credit,local,100000,,"))
    billed.run("advance", "2025-12-16")
    assert report(billed, "arrears", "2025-12-16") == []
    billed.run("advance", "2025-12-17")
    assert report(billed, "arrears", "2025-12-17") == [f"MINA,{NOV},72000.00,0.00,0.00"]
    assert "72,000.00 USD was unpaid" in flags(billed, "arrears")[0]
    billed.run("advance", "2026-01-31")
    assert report(billed, "notices", NOV, "date,notice,amount,article") == [
        "2025-12-17,default,72000.00,MGP.11.2",
        "2025-12-18,draw,72000.00,MGP.11.4",
    ]
    assert report(billed, "payouts", NOV, "amount") == ["216000.00", "72000.00"]
    assert report(billed, "arrears", "2026-01-31") == [f"MINA,{NOV},0.00,0.00,72000.00"]


@pytest.mark.parametrize(
    ("due", "added", "drawn"),
    [("2025-12-05", [], "2025-12-09"), ("2025-12-24", ["2025-12-26"], "2025-12-29")],
    ids=["a weekend and Mother's Day", "Christmas and the operator's own holiday"],
)
def test_the_draw_skips_days_that_are_not_business_days(billed, due, added, drawn):
    billed.load(
        calendar=f"month,due,payout\n{NOV},{due},2025-12-30",
        holidays=table("date", *added),
        instruments=instruments("G,MINA,cash,local,100,,"),
    )
    billed.run("advance", "2025-12-31")
    assert report(billed, "notices", NOV, "date", notice="draw") == [drawn]


def test_only_local_instruments_in_force_are_drawn_each_in_its_own_way(billed):
    """MINA pays 2,000 on the day of the draw, which leaves 70,000."""
    billed.load(
        payments=payments(*OTHERS, f"B1,2025-12-18,MINA,{NOV},2000"),
        instruments=instruments(
            "A,MINA,letter_of_credit,local,90000,2025-12-18,2025-12-18",
            "B,MINA,escrow,local,20000,,",
            "C,MINA,cash,local,10000,,",
            "ENDED,MINA,cash,local,5000,,2025-12-17",
            "LATER,MINA,cash,local,5000,2025-12-19,",
            "REGIONAL,MINA,cash,mer,5000,,",
            "ANOTHERS,LUZ,cash,local,5000,,",
        ),
    )
    billed.run("advance", "2025-12-18")
    assert report(billed, "executions", NOV, "instrument,amount,article") == [
        "A,40000.00,MGP.11.3 b",
        "B,20000.00,MGP.11.3 c",
        "C,10000.00,MGP.11.3 a",
    ]


def test_a_late_payment_pays_creditors_then_the_refill_and_the_rest_is_held(billed):
    """40,000 USD cost 10 a day, for the 5 days from the 23rd through the 27th."""
    late = [f"B1,2025-12-27,MINA,{NOV},50000", f"B2,2025-12-30,MINA,{NOV},25000"]
    billed.load(payments=payments(*OTHERS, *late), instruments=instruments("G,MINA,cash,local,32000,,"))
    billed.run("advance", "2025-12-31")
    assert report(billed, "arrears", "2025-12-26") == [f"MINA,{NOV},40000.00,40.00,32000.00"]
    assert report(billed, "arrears", "2025-12-27") == [f"MINA,{NOV},0.00,50.00,22000.00"]
    assert report(billed, "arrears", "2025-12-31") == [f"MINA,{NOV},0.00,50.00,0.00"]
    assert report(billed, "bank-orders", "2025-12-30", "purpose,instrument,amount") == ["refill,G,22000.00"]
    assert report(billed, "balances", "2025-12-31", "participant,held") == ["MINA,3000.00"]
    assert [report(billed, "cover", day, "cover,status") for day in ("2025-12-27", "2025-12-30")] == [
        ["10000.00,in_default"],
        ["32000.00,covered"],
    ]


def test_a_second_default_draws_only_what_the_first_one_left(billed):
    billed.settle(DEC)
    billed.load(
        payments=payments(*OTHERS, *on_time(DEC, but=["MINA"])), instruments=instruments("G,MINA,cash,local,100000,,")
    )
    billed.run("advance", "2026-01-21")
    assert report(billed, "arrears", "2026-01-21") == [
        f"MINA,{NOV},0.00,0.00,72000.00",
        f"MINA,{DEC},46400.00,0.00,28000.00",
    ]


def test_a_guarantor_answers_after_the_debtors_own_cover_and_its_own_debt(billed):
    """LUZ's 200,000 go 144,000 to its own debt, and the other 56,000 to the 62,000 that MINA's cash leaves."""
    billed.load(
        payments=payments(*on_time(NOV, but=["LUZ", "MINA"])),
        instruments=instruments("L,LUZ,cash,local,200000,,", "M,MINA,cash,local,10000,,"),
        guarantors="participant,guarantor\nMINA,LUZ",
    )
    billed.run("advance", "2025-12-18")
    assert report(billed, "executions", NOV, "owner,participant,amount") == [
        "LUZ,LUZ,144000.00",
        "LUZ,MINA,56000.00",
        "MINA,MINA,10000.00",
    ]


def test_a_debt_paid_by_the_payout_date_bears_no_interest_and_one_day_later_it_does(billed):
    late = [f"B1,2025-12-22,MINA,{NOV},72000", f"B2,2025-12-23,FUEGO,{NOV},72000"]
    billed.load(payments=payments(*on_time(NOV, but=["MINA", "FUEGO"]), *late))
    billed.run("advance", "2025-12-31")
    assert report(billed, "arrears", "2025-12-31") == [f"FUEGO,{NOV},0.00,18.00,0.00"]


def test_interest_crosses_the_year_and_is_billed_the_month_after_each_debt_is_paid_off(billed):
    """LUZ: 144,000 × 9% × 8 / 360 = 288, paid off in December.

    MINA: 9 days at 18, 10 at 24, and with half paid 5 at 12, make 462; paid off in January.
    """
    late = [f"B1,2025-12-30,LUZ,{NOV},144000", f"B2,2026-01-10,MINA,{NOV},36000", f"B3,2026-01-15,MINA,{NOV},36000"]
    billed.load(payments=payments(*on_time(NOV, but=["LUZ", "MINA"]), *late))
    billed.run("advance", "2026-01-31")
    assert report(billed, "interest", NOV, "first,days,principal,rate_percent,interest", participant="MINA") == [
        "2025-12-23,9,72000.00,9,162.0000",
        "2026-01-01,10,72000.00,12,240.0000",
        "2026-01-11,5,36000.00,12,60.0000",
    ]
    billed.load(calendar=table("month,due,payout", *(f"{m},2026-06-01,2026-06-01" for m in (DEC, JAN, FEB))))
    assert lines_of(billed.settle(DEC), "interest") == {}
    assert lines_of(billed.settle(JAN), "interest") == {"LUZ": -288, "AGUA": 216, "SOL": 72}
    assert lines_of(billed.settle(FEB), "interest") == {"MINA": -462, "AGUA": 346.5, "SOL": 115.5}
    assert "MGP.12.1.3" in billed.run("explain", FEB, "MINA", "interest").out
    assert "Nothing has changed" in billed.run("settle", FEB).err
    billed.run("advance", "2026-03-01")
    assert report(billed, "arrears", "2026-02-28") == [f"MINA,{NOV},0.00,462.00,0.00"]
    assert report(billed, "arrears", "2026-03-01") == []


def test_interest_that_was_billed_is_put_right_when_its_payment_is_corrected(billed):
    """8 days at 18 were billed; it was 3."""
    billed.load(payments=payments(*OTHERS, f"B1,2025-12-30,MINA,{NOV},72000"))
    billed.run("advance", "2026-01-31")
    assert billed.settle(JAN)["MINA", "interest"] == -144
    billed.run("advance", "2026-02-28")
    billed.load(payments=payments(f"B1,2025-12-25,MINA,{NOV},72000"))
    assert lines_of(billed.settle(FEB), "interest") == {"MINA": 90, "AGUA": -67.5, "SOL": -22.5}


def test_interest_asks_for_its_rate_and_payouts_do_not_wait_for_it(desk):
    tables = round_market()
    desk.load(**tables | {"parameters": tables["parameters"].partition("reference_rate_percent")[0]})
    desk.settle(NOV)
    desk.load(payments=payments(*OTHERS, f"B1,2025-12-30,MINA,{NOV},72000"))
    desk.run("advance", "2025-12-31")
    assert report(desk, "payouts", NOV, "amount", date="2025-12-30") == ["54000.00", "18000.00"]
    assert "reference_rate_percent" in desk.run("report", "arrears", "2025-12-31", status=1).err
    desk.load(parameters="name,value\nreference_rate_percent,7\nlate_interest_margin_percent,3")
    assert desk.settle(JAN)["MINA", "interest"] == -160  # 72,000 × 10% × 8 / 360


def test_a_defaulters_later_credit_pays_its_debt_and_interest_first(billed):
    """FUEGO's 74,400 of December pay November's 72,000, and 9 days at 18 and 21 at 24, or 666. It gets 1,734.

    February's statement bills that interest, so what was kept back is then returned.
    """
    billed.settle(DEC)
    billed.load(payments=payments(*on_time(NOV, but=["FUEGO"]), *on_time(DEC), *on_time(FEB)))
    billed.run("advance", "2026-02-28")
    assert report(billed, "payouts", DEC, participant="FUEGO") == ["2026-01-21,FUEGO,1734.00"]
    assert report(billed, "payouts", NOV, "amount", date="2026-01-21") == ["54000.00", "18000.00"]
    assert report(billed, "notices", DEC, "notice,amount,article") == ["set_off,72666.00,RC 14.10.1.7"]
    assert report(billed, "arrears", "2026-01-21") == []
    assert lines_of(billed.settle(FEB), "interest") == {"FUEGO": -666, "AGUA": 499.5, "SOL": 166.5}
    billed.run("advance", "2026-03-31")
    assert report(billed, "balances", "2026-03-31") == []
    assert report(billed, "account", "FUEGO", "kind,amount,balance,memo") == [
        "debit_note,-72000.00,-72000.00,",
        "default,0.00,-72000.00,72000.00",
        "credit_note,74400.00,2400.00,",
        "set_off,0.00,2400.00,72666.00",
        "withheld,0.00,2400.00,666.00",
        "payout,-1734.00,666.00,",
        "credit_note,66534.00,67200.00,",
        "released,0.00,67200.00,666.00",
        "refund,-666.00,66534.00,",
        "payout,-66534.00,0.00,",
    ]


def sol_defaults_in_december(billed, *paid):
    """It has sold LUZ 2 MWh an hour, and owes 74,400. MINA's default leaves it short of 18,000 for November."""
    billed.load(
        contracts="""contract,kind,seller,buyer,from,to,energy_rule,energy_value,energy_price,node
            C2,supply,SOL,LUZ,2025-12-01,2025-12-31,fixed,2,90,N"""
    )
    billed.settle(DEC)
    december = [f"D1,2026-01-16,LUZ,{DEC},148800", f"D2,2026-01-16,MINA,{DEC},74400"]
    billed.load(payments=payments(*december, *paid))
    billed.run("advance", "2026-01-28")


def test_what_a_defaulter_is_paid_late_for_an_earlier_month_pays_its_debt_too(billed):
    """December's creditors get the 18,000 that day, 3 to 1. SOL's 74,400 have cost 12% for 7 days."""
    sol_defaults_in_december(billed, *OTHERS, f"B1,2026-01-28,MINA,{NOV},72000")
    assert report(billed, "payouts", NOV, "participant,amount", date="2026-01-28") == ["AGUA,54000.00"]
    assert report(billed, "payouts", DEC, "amount", date="2026-01-28") == ["13500.00", "4500.00"]
    assert report(billed, "arrears", "2026-01-28", participant="SOL") == [f"SOL,{DEC},56400.00,173.60,0.00"]
    billed.run("audit")


def test_money_goes_once_round_two_defaulters_that_are_each_others_creditors(billed):
    """Of MINA's 16,000, SOL's quarter goes to December. FUEGO's quarter of that returns, and is shared 3 to 1."""
    sol_defaults_in_december(billed, *on_time(NOV, but=["MINA", "FUEGO"]), f"B1,2026-01-28,MINA,{NOV},16000")
    assert report(billed, "payouts", DEC, "participant,amount", date="2026-01-28") == ["AGUA,3000.00"]
    assert report(billed, "payouts", NOV, "participant,amount", date="2026-01-28") == ["AGUA,12750.00", "SOL,250.00"]


def test_a_later_credit_also_refills_the_guarantee(billed):
    """The draw paid the creditors in time, so there is no interest."""
    billed.settle(DEC)
    billed.load(
        payments=payments(*on_time(NOV, but=["FUEGO"]), *on_time(DEC)),
        instruments=instruments("G,FUEGO,cash,local,80000,,"),
    )
    billed.run("advance", "2026-01-21")
    assert report(billed, "bank-orders", "2026-01-21", "purpose,amount", participant="FUEGO") == [
        "refill,72000.00",
        "payout,2400.00",
    ]


def test_the_regulators_order_settles_a_producer_as_if_it_had_no_contracts(billed):
    """From the 21st FUEGO delivers LUZ nothing: 10 days × 24 × 2 MWh × 100 = 48,000. Its 4 MW are surplus too."""
    billed.load(
        contracts="""contract,kind,seller,buyer,from,to,capacity_mw,capacity_price,node
            C2,supply,FUEGO,LUZ,2025-11-01,2025-11-30,4,5,N""",
        parameters="name,value\nmax_capacity_price,3",
    )
    before = billed.settle(NOV)
    order = billed.load(contract_suspensions="participant,from\nFUEGO,2025-11-21")
    assert "no default of FUEGO is on record" in order.err
    after = billed.settle(NOV)
    assert (after["FUEGO", "spot"], after["LUZ", "spot"]) == (-24_000, -192_000)
    assert after["LUZ", "capacity"] - before.get(("LUZ", "capacity"), 0) == -4000  # 4 MW × 3,000 × 10 / 30
    assert "(RC 14.10.1.6)" in billed.load(contract_suspensions="participant,from\nLUZ,2025-11-21", status=1).err
