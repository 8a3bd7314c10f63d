"""The clock never goes back, so a day that is likely a slip is refused, and any day can be tried first."""

import datetime as dt

import pytest

from istmo_exact.calendar import DAY, PANAMA
from istmo_market.contracts.real_time import day_in_panama
from istmo_market.contracts.registry import AdvanceClock, today
from tests.markets.money import NOV, PARTICIPANTS, instruments, on_time, payments, table
from tests.support import write_tables

METER = "meter,participant,node,direction\nluz,LUZ,N,withdrawal"


def clock(desk):
    with desk.open() as market:
        return str(today(market.state()))


def test_a_mistyped_year_is_refused_unless_it_is_meant(billed):
    assert "--future" in billed.run("advance", "2052-12-21", status=1).err
    billed.run("advance", "2052-12-21", "--check", status=1)
    assert clock(billed) == "2025-12-04"
    assert "Flagged" not in billed.run("advance", "2025-12-05").err
    assert "2052-12-21 is after today" in billed.run("advance", "2052-12-21", "--future").err
    assert clock(billed) == "2052-12-21"


def test_the_service_refuses_it_from_any_sender(billed):
    with billed.open() as market:
        (outcome,) = market.send([AdvanceClock(date=dt.date(2062, 1, 1))])
    assert [refusal.code for refusal in outcome.refusals] == ["contracts.clock_leap"]
    assert not outcome.changes


@pytest.mark.parametrize(
    "tables",
    [
        {"calendar": table("month,due,payout", "2098-12,2099-01-01,2099-01-01")},
        {"readings": "meter,end,kwh\nluz,2099-01-02 00:00,1"},
    ],
)
def test_a_market_of_the_future_goes_ninety_days_past_what_it_knows_with_a_warning(desk, tables):
    desk.load(participants=PARTICIPANTS, meters=METER, **tables)
    desk.run("advance", "2099-04-02", status=1)
    assert "is after today" in desk.run("advance", "2099-04-01").err
    desk.run("advance", "2099-06-30")
    desk.run("advance", "2099-09-29", status=1)


def test_a_withdrawn_reading_of_the_future_opens_no_way_there(desk, tmp_path):
    stray = "meter,end,kwh\nluz,2099-01-02 00:00,1"
    desk.load(participants=PARTICIPANTS, meters=METER, readings=stray)
    desk.run("withdraw", write_tables(tmp_path / "stray", {"readings": stray}), "--reason", "misdated")
    desk.run("advance", "2099-01-01", status=1)


def test_a_new_market_is_measured_from_today(desk):
    desk.load(participants=PARTICIPANTS)
    now = dt.datetime.now(PANAMA).date()
    desk.run("advance", now + 100 * DAY, status=1)
    assert "is after today" in desk.run("advance", now + 80 * DAY).err


def test_a_rehearsal_has_no_today(desk, monkeypatch):
    desk.load(participants=PARTICIPANTS)
    monkeypatch.setenv("ISTMO_MARKET_TIME", "1")
    assert desk.run("advance", "2099-01-01").err == ""


def test_a_trial_shows_the_default_the_draw_and_the_payouts_and_moves_nothing(billed):
    """MINA owes 72,000, of which its guarantee covers 50,000. AGUA is owed three times what SOL is."""
    guarantee = instruments("G,MINA,cash,local,50000,2025-01-01,")
    billed.load(instruments=guarantee, payments=payments(*on_time(NOV, but=["MINA"])))
    lines = billed.run("advance", "2025-12-22", "--check").out.splitlines()
    assert [line.split() for line in lines[2:-1]] == [
        ["2025-12-17", "default", NOV, "MINA", "72,000.00"],
        ["2025-12-18", "draw", NOV, "MINA", "50,000.00"],
        ["2025-12-22", "payout", NOV, "AGUA", "199,500.00"],
        ["2025-12-22", "payout", NOV, "SOL", "66,500.00"],
    ]
    assert clock(billed) == "2025-12-04"


def test_a_month_that_will_never_be_paid_out_is_told_at_each_move(billed, tmp_path):
    billed.run("withdraw", write_tables(tmp_path / "row", {"calendar": f"month\n{NOV}"}), "--reason", "slip")
    assert "2025-11 has no row in `calendar`" in billed.run("advance", "2025-12-05").err


@pytest.mark.parametrize("meters", [["luz"], ["luz", "a", "b", "c", "d", "e", "f", "g"]])
def test_a_metered_reading_from_the_future_is_flagged_once(desk, meters):
    register = table("meter,participant,node,direction", *(f"{meter},LUZ,N,withdrawal" for meter in meters))
    desk.load(participants=PARTICIPANTS, meters=register)

    def load(end, source="smec"):
        return desk.load(readings=table("meter,end,kwh,source", *(f"{m},{end},5,{source}" for m in meters))).err

    assert "from the future" not in load(f"{dt.datetime.now(PANAMA).date() + DAY} 00:00")
    assert "from the future" not in load("2062-03-01 01:00", "schedule")
    assert "some of 2062-03 are from the future" in load("2062-03-01 01:00")
    assert "from the future" not in load("2062-03-01 01:00")


@pytest.mark.parametrize(
    ("time", "day"),
    [
        ("2025-07-01T04:59:59Z", dt.date(2025, 6, 30)),
        ("2025-07-01T05:00:00.123456789Z", dt.date(2025, 7, 1)),
        ("2025-07-01T00:00:00-05:00", dt.date(2025, 7, 1)),
        ("0001-01-01T00:00:00Z", None),
        ("2025-13-01T00:00:00Z", None),
        ("yesterday", None),
    ],
)
def test_today_is_panamas_whatever_time_a_sender_writes(time, day):
    assert day_in_panama(time) == day
