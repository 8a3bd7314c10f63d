"""Instruments: renewal, release, regional draws, and exposure against them (MGP.7, 8, 11, 13)."""

from tests.markets.money import NOV, PARTICIPANTS, flags, instruments, on_time, payments, report, table
from tests.support import hourly_readings

LEFT = "participant,name,kind,to\nMINA,Minera Peña Blanca,large_client,2025-11-30"


def release(*rows):
    return table("instrument,date,reason,bank", *rows)


def test_an_instrument_is_warned_of_once_before_it_ends_and_a_late_renewal_is_flagged(desk):
    desk.load(participants=PARTICIPANTS, instruments=instruments("G,LUZ,letter_of_credit,local,500,,2025-12-31"))
    desk.run("advance", "2025-12-01")
    assert flags(desk, "cover") == []
    for day in ("2025-12-02", "2025-12-03"):
        desk.run("advance", day)
    assert flags(desk, "cover") == ["instrument G ends on 2025-12-31: renew or replace it by 2025-12-17 (MGP.8.2)"]
    assert report(desk, "exposure", "2025-12-03", "cover,warning") == ["500.00,expiring"]
    renewal = "instrument,participant,kind,market,amount,to,received\nG,LUZ,letter_of_credit,local,500,"
    assert "MGP.8.2" not in desk.load(instruments=renewal + "2026-12-31,2025-12-17 16:00").err
    assert "due by 2026-12-17 (MGP.8.2)" in desk.load(instruments=renewal + "2027-12-31,2026-12-18 08:00").err


def test_exposure_is_what_is_unpaid_plus_the_days_not_yet_billed(billed):
    """MINA owes November's 72,000, and buys 2,400 USD a day. It is warned at 80% of its 93,000, which is 74,400."""
    billed.load(instruments=instruments("G,MINA,cash,local,93000,,"))
    billed.run("calculate", "estimate", "2025-11-30")
    assert not [flag for flag in flags(billed, "cover") if "MINA" in flag]
    billed.run("calculate", "estimate", "2025-12-01")
    columns = "participant,unpaid,unbilled,exposure,used_percent,warning"
    assert report(billed, "exposure", "2025-12-04", columns)[1:] == [
        "LUZ,144000.00,9600.00,153600.00,,short",
        "MINA,72000.00,2400.00,74400.00,80.0,near",
    ]
    assert "MINA nears its cover" in flags(billed, "cover")[-1]
    billed.load(payments=payments(f"B1,2025-12-04,MINA,{NOV},72000"), guarantors="participant,guarantor\nLUZ,MINA")
    assert report(billed, "exposure", "2025-12-04", "unpaid,assumed,warning", participant="MINA") == [
        "0.00,153600.00,short"
    ]


def test_cash_that_was_drawn_can_be_renewed_and_not_rewritten(billed):
    billed.load(instruments=instruments("G,MINA,cash,local,100,,2025-12-31"))
    billed.run("advance", "2025-12-18")
    for changed in ("G,MINA,cash,local,50,,2025-12-31", "G,MINA,cash,local,100,,2025-12-17"):
        assert "(MGP.11.4)" in billed.load(instruments=instruments(changed), status=1).err
    billed.load(instruments=instruments("G,MINA,cash,local,100,,2026-12-31"))


def test_a_guarantee_is_released_only_when_notes_refill_and_interest_are_paid(billed):
    """MINA pays the 40,000 that the draw left two days late, which costs 20 USD on January's statement."""
    billed.load(participants=LEFT, instruments=instruments("G,MINA,escrow,local,32000,,"))
    late = [f"B1,2025-12-24,MINA,{NOV},40000", f"B2,2025-12-29,MINA,{NOV},32000", "B3,2026-02-10,MINA,2026-01,20"]
    billed.load(readings=hourly_readings("2026-01", {"mina": 0, "luz": 5}))
    billed.load(
        meters="meter,participant,node,direction,to\nmina,MINA,N,withdrawal,2025-11-30",
        payments=payments(*on_time(NOV, but=["MINA"]), *late),
    )
    for day, owed in (("2025-12-05", "72,000.00"), ("2025-12-26", "32,020.00"), ("2026-01-31", "20.00")):
        billed.run("advance", day)
        assert f"owes {owed} USD (MGP.13.2)" in billed.load(releases=release(f"G,{day},leaving,"), status=1).err
    billed.settle("2026-01")
    billed.run("advance", "2026-02-10")
    billed.load(releases=release("G,2026-02-11,leaving,Banco del Puerto"))
    assert report(billed, "executions", "2026-02", "amount,article,action") == [
        "32000.00,MGP.13.5,end the escrow contract, then transfer its balance to Banco del Puerto"
    ]
    assert "(MGP.13.1)" in billed.load(instruments=instruments("G,MINA,escrow,local,1,,"), status=1).err


def test_a_participant_that_stays_gets_an_instrument_back_only_for_another(desk):
    desk.load(
        participants=PARTICIPANTS,
        instruments=instruments("A,LUZ,cash,local,500,,", "B,LUZ,letter_of_credit,local,500,,"),
    )
    desk.run("advance", "2025-12-01")
    assert "still in the market" in desk.load(releases=release("A,2025-12-02,leaving,"), status=1).err
    assert "not known yet" in desk.load(releases=release("A,2025-12-03,replaced,"), status=1).err
    both = desk.load(releases=release("A,2025-12-02,replaced,", "B,2025-12-02,replaced,"), status=1)
    assert "releases B: its other instruments cover 0.00 of 500.00 USD (MGP.13.1 b)" in both.err
    assert report(desk, "executions", "2025-12", "instrument,article") == ["A,MGP.13.3"]
    assert [report(desk, "cover", day, "posted") for day in ("2025-12-01", "2025-12-02")] == [["1000.00"], ["500.00"]]


def test_a_default_in_the_regional_market_draws_the_regional_guarantee_until_it_is_repaid(desk):
    """October's 700 take the cash and 400 of the letter, so November's find 100. The 12th is a Friday."""
    header, posted = "month,participant,due,amount,repaid", ("C,LUZ,cash,mer,300,,", "L,LUZ,letter_of_credit,mer,500,,")
    desk.load(
        participants=PARTICIPANTS, instruments=instruments(*posted, "X,LUZ,cash,local,9,,", "Y,LUZ,cash,local,9,,")
    )
    notice = desk.load(regional_defaults=table(header, "2025-10,LUZ,2025-11-12,700,", "2025-11,LUZ,2025-12-12,250,"))
    assert "(MGP.11.1 b)" in notice.err
    assert report(desk, "executions", "2025-10", "date,instrument,amount") == [
        "2025-11-13,C,300.00",
        "2025-11-13,L,400.00",
    ]
    assert report(desk, "executions", NOV, "date,instrument,amount") == ["2025-12-15,L,100.00"]
    assert "regional operator" in report(desk, "executions", "2025-10", "action")[0]
    assert "owes 950.00 USD" in desk.load(releases=release("X,2025-12-20,replaced,"), status=1).err
    desk.load(regional_defaults=table(header, "2025-10,LUZ,2025-11-12,700,2025-12-20"))
    assert [report(desk, "cover", day, "cover,status", market="mer") for day in ("2025-12-19", "2025-12-20")] == [
        ["0.00,in_default"],
        ["700.00,in_default"],
    ]


def test_deadlines_list_who_must_do_what_by_when(billed):
    billed.load(instruments=instruments("G,MINA,cash,local,5,,2025-12-31"))
    rows = report(billed, "deadlines", "2025-12-05", "date,participant,deadline,about,amount")
    assert [row for row in rows if row < "2026" and row.split(",")[1] in ("", "MINA", "SOL")] == [
        "2025-12-05,,send_estimate,2025-12-04,",
        "2025-12-17,MINA,pay,2025-11,72000.00",
        "2025-12-17,MINA,renew,G,5.00",
        "2025-12-20,,claim,2025-11,",
        "2025-12-22,SOL,payout,2025-11,72000.00",
        "2025-12-31,MINA,expiry,G,5.00",
    ]
