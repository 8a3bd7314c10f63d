"""Estimates, claims and resettlement (RC 14.4, 14.8). November's statements were issued on 5 December."""

from tests.markets.money import DEC, JAN, NOV, flags, lines_of, on_time, payments, readings_of, report, table


def swap(mwh):
    """In one hour of November AGUA injected, and MINA withdrew, that much more: 100 USD a MWh."""
    return table("meter,end,kwh", f"agua,2025-11-10 05:00,{3 + mwh}000", f"mina,2025-11-10 05:00,{1 + mwh}000")


def claim(received="", name="R1", concept="spot", who="MINA", month=NOV):
    return f"month,participant,claim,concept,reason,received\n{month},{who},{name},{concept},Too much,{received}"


def verdict(outcome, name="R1", **more):
    header = ",".join(["month,participant,claim,outcome,reason", *more])
    return table(header, ",".join([f"{NOV},MINA,{name},{outcome},Checked", *more.values()]))


def status(desk):
    return report(desk, "claims", NOV, "claim,status,decided_by")


def test_a_days_estimate_gives_each_participants_spot_energy_and_48_hours_to_observe(billed):
    """Thursday's is sent on Friday the 5th by 18:00."""
    estimate = billed.run("calculate", "estimate", "2025-12-04")
    assert {row["participant"]: (row["bought_mwh"], row["sold_mwh"], row["amount"]) for row in estimate.rows} == {
        "AGUA": ("0.000000", "72.000000", "7200.00"),
        "FUEGO": ("0.000000", "24.000000", "2400.00"),
        "LUZ": ("96.000000", "0.000000", "-9600.00"),
        "MINA": ("24.000000", "0.000000", "-2400.00"),
        "SOL": ("0.000000", "24.000000", "2400.00"),
    }
    header = "date,participant,reason,received"
    billed.load(observations=table(header, "2025-12-04,MINA,The mill was shut,2025-12-07 18:00"))
    refused = billed.load(
        observations=table(header, "2025-12-04,LUZ,Late,2025-12-07 18:01", "2025-12-03,LUZ,Early,"), status=1
    )
    assert "ended at 2025-12-07 18:00 (RC 14.4.1.3)" in refused.err and "no estimate of 2025-12-03" in refused.err
    assert flags(billed, "observations") == ["observations 2025-12-04 MINA: The mill was shut (RC 14.4.1.3)"]


def test_an_estimate_counts_contracts_and_one_sent_late_is_flagged(billed):
    run = billed.run("calculate", "estimate", "2025-11-12")
    assert [row["amount"] for row in run.rows if row["participant"] in ("FUEGO", "LUZ")] == ["-2400.00", "-4800.00"]
    assert "due by 18:00 on 2025-11-13" in run.err


def test_a_day_with_no_readings_gets_no_estimate(billed):
    assert "2026-03-02 hour 1" in billed.run("calculate", "estimate", "2026-03-02", status=1).err


def test_a_claim_is_in_time_through_the_fifteenth_day(billed):
    billed.load(claims=claim("2025-12-20 23:59"))
    assert "until 2025-12-20 (RC 14.8.1.1)" in billed.load(claims=claim("2025-12-21 00:00", "R2"), status=1).err
    assert "has no statement" in billed.load(claims=claim(month=DEC), status=1).err
    assert report(billed, "claims", NOV, "claim,filed,answer_by,status") == ["R1,2025-12-20,2026-01-04,filed"]


def test_a_new_version_opens_a_new_term_only_for_the_lines_that_it_changed(billed):
    billed.run("advance", "2026-01-09")
    billed.load(readings=swap(1))
    billed.settle(NOV)
    billed.load(claims=claim("2026-01-25 12:00"))
    assert "until 2025-12-20" in billed.load(claims=claim("2026-01-11 12:00", who="LUZ"), status=1).err


def test_a_rejected_claim_goes_to_the_regulator_who_has_the_last_word(billed):
    billed.load(claims=claim())
    assert "before the regulator (RC 14.8.1.3)" in billed.load(claim_decisions=verdict("upheld"), status=1).err
    billed.load(claim_answers=verdict("rejected"))
    assert status(billed) == ["R1,referred,"]
    assert "can no longer be changed" in billed.load(claims=claim(concept="losses"), status=1).err
    billed.load(claim_decisions=verdict("upheld", amount="500", payer="AGUA"))
    assert status(billed) == ["R1,upheld,regulator"]
    assert "last instance" in billed.load(claim_answers=verdict("upheld"), status=1).err
    lines = billed.settle(NOV)
    assert (lines["MINA", "spot"], lines["AGUA", "spot"]) == (-71_500, 215_500)
    assert "awarded 500.00 USD" in billed.run("diff", NOV, 1, 2).out


def test_a_rejection_that_the_participant_accepts_closes_the_claim_and_changes_nothing(billed):
    billed.load(claims=claim(), claim_answers=verdict("rejected", agreed="yes"))
    assert status(billed) == ["R1,rejected,operator"]
    assert "Nothing has changed" in billed.run("settle", NOV).err
    assert "no such claim" in billed.load(claim_answers=verdict("upheld", "R9"), status=1).err


def test_a_claim_with_no_answer_in_fifteen_days_goes_to_the_regulator(billed):
    billed.load(claims=claim("2025-12-06 09:00"))
    billed.run("advance", "2025-12-20")
    assert status(billed) == ["R1,filed,"]
    assert report(billed, "deadlines", "2025-12-21", "date,actor", deadline="answer_claim") == ["2025-12-21,operator"]
    billed.run("advance", "2025-12-21")
    assert status(billed) == ["R1,referred,"]
    late = billed.load(claim_answers=verdict("upheld", received="2025-12-22 08:00"), status=1)
    assert "was due by 2025-12-21" in late.err


def test_a_claim_leaves_the_statement_payable_and_its_award_enters_the_next_one(billed):
    """With no payer named, the other consumers bear it: here LUZ alone."""
    billed.load(claims=claim(), payments=payments(*on_time(NOV)))
    billed.run("advance", "2025-12-18")
    billed.load(claim_answers=verdict("upheld", amount="250"))
    billed.settle(NOV)
    billed.run("advance", "2026-01-04")
    assert report(billed, "payouts", NOV, "amount") == ["216000.00", "72000.00"]
    assert lines_of(billed.settle(DEC), "adjustment") == {"MINA": 250, "LUZ": -250}


def test_a_statement_that_would_leave_out_an_award_says_so(billed):
    billed.load(claims=claim())
    billed.run("advance", "2025-12-18")
    billed.load(claim_answers=verdict("upheld", amount="250"))
    assert f"settle {NOV} again" in billed.run("settle", DEC).err
    billed.settle(NOV)
    assert "again" not in billed.run("settle", JAN).err


def test_a_claim_on_an_assumed_reading_is_put_right_by_the_real_one(billed):
    """RC 14.3.1.2. The schedule stood in for an hour of a new meter, whose back-up meter had half as much."""
    day = [f"mill,2025-11-30 {hour:02}:00,0,smec" for hour in range(1, 24)]
    billed.load(
        meters="meter,participant,node,direction,from,to\nmill,MINA,N,withdrawal,2025-11-30,2025-11-30",
        readings=table("meter,end,kwh,source", *day, "mill,2025-12-01 00:00,1000,schedule"),
    )
    assert billed.settle(NOV)["MINA", "spot"] == -72_100
    assert [(row["meter"], row["source"]) for row in billed.result("substitutions")] == [("mill", "schedule")]
    assert "correct the inputs" in billed.load(claims=claim(), claim_answers=verdict("upheld")).err
    billed.load(readings="meter,end,kwh,source\nmill,2025-12-01 00:00,500,backup")
    assert billed.settle(NOV)["MINA", "spot"] == -72_050


def test_through_the_due_date_a_version_replaces_the_statement_and_leaves_no_adjustment(billed):
    billed.run("advance", "2025-12-16")
    billed.load(readings=swap(2))
    billed.settle(NOV)
    assert report(billed, "notes", NOV, "amount", participant="MINA", status="current") == ["72200.00"]
    assert lines_of(billed.settle(DEC), "adjustment") == {}


def test_after_the_due_date_each_difference_is_billed_once(billed):
    """MINA's hour is 2 MWh more, then 5, which December bills; then 4, of which January returns 1."""
    billed.run("advance", "2025-12-17")
    for mwh in (2, 5):
        billed.load(readings=swap(mwh))
        billed.settle(NOV)
    assert report(billed, "notes", NOV, "amount,status", participant="MINA") == ["72000.00,current"]
    assert lines_of(billed.settle(DEC), "adjustment") == {"MINA": -500, "AGUA": 500}
    billed.load(readings=swap(4))
    billed.settle(NOV)
    for month in (NOV, DEC):
        assert "Nothing has changed" in billed.run("settle", month).err
    assert lines_of(billed.settle(JAN), "adjustment") == {"MINA": 100, "AGUA": -100}
    assert report(billed, "notes", JAN, "amount", participant="MINA") == ["74300.00"]
    assert "RC 14.8.1.4" in billed.run("explain", JAN, "MINA", "adjustment").out


def test_a_version_that_replaces_a_statement_keeps_its_adjustment(billed):
    billed.run("advance", "2025-12-17")
    billed.load(readings=swap(2))
    billed.settle(NOV)
    billed.settle(DEC)
    billed.load(fees=f"month,participant,service,amount\n{DEC},LUZ,dispatch,1")
    assert lines_of(billed.settle(DEC), "adjustment") == {"MINA": -200, "AGUA": 200}
    assert lines_of(billed.settle(JAN), "adjustment") == {}


def test_a_participant_that_has_left_is_still_billed_its_adjustment(billed):
    billed.run("advance", "2025-12-17")
    billed.load(
        readings=swap(2),
        participants="participant,name,kind,to\nMINA,Minera Peña Blanca,large_client,2025-11-30",
        meters="meter,participant,node,direction,to\nmina,MINA,N,withdrawal,2025-11-30",
    )
    billed.settle(NOV)
    billed.withdraw(readings=readings_of("mina", DEC))
    assert {key: amount for key, amount in billed.settle(DEC).items() if "MINA" in key} == {
        ("MINA", "adjustment"): -200
    }


def test_diff_shows_who_changed_and_only_the_inputs_that_bear_on_the_month(billed):
    billed.load(
        readings=swap(2) + "\nluz,2025-12-10 05:00,9",
        fees=f"month,participant,service,amount\n{NOV},LUZ,dispatch,30\n{DEC},SOL,dispatch,40",
        parameters="name,value,from\nfailure_1_cost,510,2026-01-01",
    )
    billed.settle(NOV)
    assert [",".join(row.values()) for row in billed.run("diff", NOV, 1, 2, "--csv").rows] == [
        "AGUA,spot,216000.00,216200.00,200.00",
        "LUZ,fees,0.00,-30.00,-30.00",
        "MINA,spot,-72000.00,-72200.00,-200.00",
    ]
    text = billed.run("diff", NOV, 1, 2).out
    causes = [line.split()[1:3] for line in text.splitlines() if "#" in line]
    assert sorted(causes) == [["fees", NOV], ["readings", "agua"], ["readings", "mina"]]
    assert "1.000000 MWh → 3.000000 MWh from smec, in 2025-11-10 hour 5" in text
    assert "has no version 3" in billed.run("diff", NOV, 1, 3, status=1).err


def test_diff_names_a_corrected_cost_and_the_hours_that_it_repriced(billed):
    billed.load(declarations="date,hour,unit,available_mw,cost\n2025-11-03,7,RIO,10,90")
    billed.settle(NOV)
    text = billed.run("diff", NOV, 1, 2).out
    assert "The price changed in 2025-11-03 hour 7." in text and "RIO" in text
