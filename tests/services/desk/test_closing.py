"""A month is seen whole before it is issued. In the paper market an hour costs 100 USD/MWh, and MINA takes 49 MWh."""

import re
from decimal import Decimal

import pytest

from tests.markets.money import DEC, DUE, NOV, instruments, on_time, payments, report, round_market, table
from tests.support import daily, paper_market, read_csv, write_tables

JUNE = "2025-06"
DECLARED = "date,hour,unit,available_mw,cost"


def readiness(desk, month=JUNE, **where):
    return report(desk, "readiness", month, "level,check,subject", **where)


def details(desk, check, month=JUNE):
    return " | ".join(report(desk, "readiness", month, "detail", check=check))


def position(desk):
    with desk.open() as market:
        return market.state().cut


def digest_of(run):
    return re.search(r"--trial (\w{64})", run.out)[1]


def without(text, pattern):
    return "\n".join(line for line in text.splitlines() if not re.search(pattern, line))


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_all_that_stops_a_month_is_listed_at_once_and_settle_names_it_too(desk):
    tables = paper_market(mina=lambda day, hour: None if day.day == 12 else 49)
    tables["parameters"] = without(tables["parameters"], "failure_2|reliability")
    tables["declarations"] = without(tables["declarations"], "06-30")
    desk.load(**tables, calendar="month,due,payout\n2025-06,2025-07-21,2025-07-22")
    desk.load(meters="meter,participant,node,direction,to\nluz,LUZ,CITY,withdrawal,2025-06-15")
    desk.run("advance", "2025-07-21")
    before = position(desk)
    assert readiness(desk, level="stops") == [
        "stops,parameters,failure_2_cost",
        "stops,parameters,reliability_reserve_percent",
        "stops,readings,mina",
        "stops,dates,luz",
        "stops,declarations,GAS",
        "stops,declarations,RIO",
        "stops,calendar,2025-06",
    ]
    assert f"{147 * 24 * 15:,} MWh" in details(desk, "dates")
    assert "warns,declarations,OIL" in readiness(desk)
    assert "cannot be issued" in desk.run("settle", JUNE, "--check", status=1).out
    assert position(desk) == before
    said = desk.run("settle", JUNE, status=1).err
    assert all(
        text in said for text in ("meter mina in 2025-06-12", "unit GAS has metered", "meter luz has", "was due")
    )
    assert said.count("failure_2_cost") == 1


def test_a_day_with_energy_and_no_declarations_is_not_priced_as_a_blackout(desk):
    tables = paper_market()
    desk.load(**tables | {"declarations": without(tables["declarations"], "06-30")})
    assert f"unit RIO has metered energy and no declaration ({130 * 24:,} MWh" in desk.run("settle", JUNE, status=1).err
    desk.load(declarations=tables["declarations"])
    assert desk.settle(JUNE)["MINA", "spot"] == -49 * 720 * 100


def test_energy_outside_a_units_dates_stops_the_month_and_an_idle_units_zeros_do_not(desk):
    desk.load(**paper_market())
    desk.load(units="unit,participant,technology,effective_mw,to\nOIL,FUEGO,thermal,50,2025-06-15")
    assert readiness(desk, level="stops") == []
    desk.load(units="unit,participant,technology,effective_mw,to\nGAS,FUEGO,thermal,100,2025-06-29")
    assert readiness(desk, level="stops") == ["stops,dates,GAS"]
    assert f"outside its dates ({70 * 24:,} MWh" in desk.run("settle", JUNE, status=1).err


def test_any_other_refusal_of_the_rules_is_a_stop(desk):
    desk.load(**paper_market(), loss_factors="node,factor\nCITY,1")
    assert readiness(desk, level="stops") == ["stops,rules,2025-06"]
    assert desk.run("settle", JUNE, status=1).err.count("HILLS") == 1


def test_a_month_with_nothing_in_it_is_stopped(desk):
    desk.load(participants=paper_market()["participants"])
    assert "stops,readings,2025-06" in readiness(desk)


def test_a_trial_writes_the_files_that_the_issue_writes_and_records_nothing(desk, tmp_path):
    desk.load(**paper_market())
    before = position(desk)
    tried = desk.run("settle", JUNE, "--check", "--out", tmp_path / "tried")
    assert position(desk) == before
    assert {"participant": "MINA", "concept": "spot", "amount": "-3528000.00"} in read_csv(tmp_path / "tried/lines.csv")
    issued = desk.run("settle", JUNE, "--trial", digest_of(tried), "--out", tmp_path / "issued")
    assert files_in(tmp_path / "tried") == files_in(tmp_path / "issued")
    assert tried.out.startswith(issued.out)
    assert "no row in `calendar`" in tried.err and "no row in `calendar`" in issued.err
    assert "Nothing has changed since version 1" in desk.run("settle", JUNE, "--check").out


def test_a_trial_that_was_overtaken_is_not_issued(desk):
    desk.load(**paper_market())
    seen = digest_of(desk.run("settle", JUNE, "--check"))
    desk.load(readings="meter,end,kwh\nmina,2025-06-10 10:00,49001")
    assert "would not be issued as in that trial" in desk.run("settle", JUNE, "--trial", seen, status=1).err
    desk.run("settle", JUNE, "--version", 1, status=1)


@pytest.mark.parametrize("options", [("--check", "--version", "1"), ("--trial", "abc"), ("--version", "0")])
def test_options_that_make_no_sense_are_wrong_usage(desk, options):
    desk.run("settle", JUNE, *options, status=2)


def test_a_pending_resettlement_is_seen_and_an_issued_versions_files_are_fetched_without_it(billed, tmp_path):
    billed.run("settle", NOV, "--out", tmp_path / "first")
    billed.load(readings="meter,end,kwh\nmina,2025-11-10 10:00,3000\nagua,2025-11-10 10:00,5000")
    before = position(billed)
    assert re.search(r"MINA +net +-72,000.00 +-72,200.00 +-200.00", billed.run("settle", NOV, "--check").out)
    assert re.search(r"AGUA +spot +216,000.00 +216,200.00", billed.run("settle", NOV, "--check", "--all").out)
    assert "issues version 2" in details(billed, "stale", NOV)
    billed.run("settle", NOV, "--version", 1, "--out", tmp_path / "again")
    assert files_in(tmp_path / "again") == files_in(tmp_path / "first")
    assert position(billed) == before


def test_a_later_month_tells_of_a_stale_one_and_of_its_open_claim(billed):
    billed.load(readings="meter,end,kwh\nmina,2025-11-10 10:00,900")
    billed.load(claims=f"month,participant,claim,concept,reason\n{NOV},LUZ,R1,spot,too dear")
    assert {"warns,stale,2025-11", "warns,claims,LUZ"} <= set(readiness(billed, DEC))
    said = billed.run("settle", DEC).err
    assert "2025-11 was issued on other inputs" in said and "claim R1 of LUZ on 2025-11 awaits an answer" in said


def test_a_line_far_from_the_month_before_is_pointed_out_and_a_longer_month_is_not(billed):
    """FUEGO's contract with LUZ ends in November."""
    assert readiness(billed, DEC, check="unusual_lines") == ["warns,unusual_lines,LUZ", "warns,unusual_lines,FUEGO"]
    assert "LUZ, spot: -297,600.00 USD, against -144,000.00 in 2025-11" in billed.run("settle", DEC).err
    assert re.search(r"SOL +net +72,000.00 +74,400.00 +2,400.00", billed.run("settle", DEC, "--check").out)


def test_a_failure_price_is_pointed_out_only_with_no_rationing(desk):
    desk.load(**paper_market())
    desk.load(declarations=f"{DECLARED}\n2025-06-10,3,RIO,60,30\n2025-06-11,3,RIO,60,30")
    desk.load(system="date,hour,reserve_mw,rationing_mw\n2025-06-11,3,20,5")
    assert details(desk, "failure_prices").endswith("500.0000 USD/MWh, with no rationing in 2025-06-10 hour 3")


def test_an_input_changed_after_its_day_is_named_until_it_is_put_back(desk):
    desk.load(**paper_market(), restrictions="date,unit,responsible\n2025-06-05,OIL,LUZ")
    desk.run("advance", "2025-06-10")
    desk.load(declarations=f"{DECLARED}\n2025-06-10,,GAS,100,450\n2025-06-11,,GAS,100,110\n2025-06-09,7,OIL,40,180")
    desk.load(restrictions="date,unit,responsible\n2025-06-05,OIL,MINA")
    gas, oil, restriction = details(desk, "late_changes").split(" | ")
    assert "GAS 2025-06-10 hour 1 to 2025-06-10 hour 24 changed after the day: cost 100 → 450 (by operator" in gas
    assert "2025-06-09 hour 7 changed after the day: available_mw 50 → 40" in oil
    assert "responsible LUZ → MINA" in restriction
    desk.load(declarations=f"{DECLARED}\n2025-06-10,,GAS,100,100")
    desk.load(restrictions="date,unit,responsible\n2025-06-05,OIL,LUZ")
    assert readiness(desk, check="late_changes") == ["warns,late_changes,OIL"]


def test_a_due_date_on_which_banks_are_closed_is_pointed_out(desk):
    desk.load(**paper_market(), calendar="month,due,payout\n2025-06,2025-07-19,2025-07-22")
    assert readiness(desk, check="calendar") == ["warns,calendar,2025-06"]
    assert "2025-07-19" in details(desk, "calendar")


def test_no_month_is_issued_straight_into_default(desk, tmp_path):
    desk.load(**round_market(), instruments=instruments("G,MINA,cash,local,50000,2025-01-01,"))
    assert "2025-11 is not issued, and its due date" in desk.run("advance", DUE[NOV]).err
    assert "in default before they had their notes" in desk.run("settle", NOV, status=1).err
    assert "-72,000.00" in desk.run("settle", NOV, "--check", status=1).out
    desk.run("what-if", NOV, write_tables(tmp_path / "other", {"system": daily(NOV, "reserve_mw", "1")}))
    desk.load(calendar=table("month,due,payout", f"{NOV},2025-12-29,2025-12-30"))
    assert desk.settle(NOV)["MINA", "spot"] == -72_000
    assert report(desk, "arrears", DUE[NOV]) == []


def test_history_that_was_paid_in_time_may_be_issued_late(desk):
    desk.load(**round_market(), payments=payments(*on_time(NOV, but=["MINA"])))
    desk.run("advance", "2025-12-31")
    desk.run("settle", NOV, status=1)
    desk.load(payments=payments(*on_time(NOV)))
    assert desk.settle(NOV)["AGUA", "spot"] == Decimal(216_000)


def test_a_version_after_the_due_date_says_that_it_is_not_collected(billed):
    billed.load(payments=payments(*on_time(NOV)), readings="meter,end,kwh\nmina,2025-11-10 10:00,900")
    billed.run("advance", "2025-12-31")
    for options in (["--check"], [], ["--version", 2]):
        assert "version 2 comes after the due date, so it is not collected" in billed.run("settle", NOV, *options).err


def test_interest_that_is_left_out_for_want_of_a_rate_is_told(desk):
    tables = round_market()
    desk.load(**tables | {"parameters": without(tables["parameters"], "reference_rate")})
    desk.settle(NOV)
    desk.load(payments=payments(*on_time(NOV, but=["MINA"]), f"late,2025-12-30,MINA,{NOV},72000"))
    desk.run("advance", "2026-01-04")
    assert "is left out, since the parameters table has no value for reference_rate" in desk.run("settle", DEC).err
    desk.load(parameters="name,value\nreference_rate_percent,7")
    assert readiness(desk, DEC, check="parameters") == []


@pytest.mark.parametrize(
    ("month", "clock", "words"),
    [(JUNE, "2025-06-29", "on the market's clock"), ("2099-06", None, "today is"), (JUNE, "2025-06-30", None)],
)
def test_a_month_issued_before_its_end_is_flagged(desk, month, clock, words):
    desk.load(**paper_market(month))
    if clock:
        desk.run("advance", clock)
    said = desk.run("settle", month).err
    recorded = [row["reason"] for row in desk.run("flags").rows if "has not ended" in row["reason"]]
    assert said.count("has not ended") == len(recorded) == bool(words)
    assert all(words in reason for reason in recorded)


def test_the_list_is_in_spanish_but_for_its_keywords(desk, monkeypatch):
    desk.load(**paper_market())
    monkeypatch.setenv("ISTMO_LANG", "es")
    assert "sus notas nunca vencen" in details(desk, "calendar")
