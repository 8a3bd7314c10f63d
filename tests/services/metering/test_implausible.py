"""Readings that are well formed but unlikely are flagged, and settled as they stand."""

import pytest

from tests.support import hourly_readings, paper_market

MONTH = "2025-06"


def lively(mwh):
    return lambda day, hour: mwh + hour % 2


@pytest.fixture
def desk(desk):
    """No meter repeats itself, and 4 MWh are lost in each hour."""
    desk.load(**paper_market(rio=lively(130), gas=lively(70), luz=lively(147), mina=lively(49)))
    return desk


def flagged(desk, month=MONTH):
    rows = desk.run("report", "implausible", month).rows
    return [(row["meter"], row["check"], int(row["date"][-2:]), int(row["hour"]), int(row["hours"])) for row in rows]


def correct(desk, *rows):
    return desk.load(readings="\n".join(["meter,end,mwh,source", *(row.replace(",", ",2025-06-", 1) for row in rows)]))


def test_a_sound_month_has_no_flags_and_an_idle_plant_is_not_stuck(desk):
    assert flagged(desk) == flagged(desk, "2025-08") == []
    desk.load(calendar=f"month,due,payout\n{MONTH},2025-07-21,2025-07-24")
    assert "Flagged" not in desk.run("settle", MONTH).err


def test_output_is_flagged_only_beyond_a_tenth_above_capacity(desk):
    run = correct(desk, "oil,10 02:00,55,", "oil,10 04:00,55.001,")
    assert "meter oil, above_capacity: 55.001 MWh from a unit of 50 MW, in 2025-06-10 hour 4\n" in run.err
    assert flagged(desk) == [("", "losses", 10, 2, 2), ("oil", "above_capacity", 10, 4, 1)]


def test_a_thousand_times_the_usual_is_flagged_by_import_and_settle_and_is_not_changed(desk):
    assert "meter mina, far_above_usual: 49000 MWh, against a usual" in correct(desk, "mina,10 02:00,49000,").err
    assert "istmo report implausible 2025-06" in desk.run("settle", MONTH).err
    assert desk.settle(MONTH)["MINA", "spot"] == -(49 * 720 + 360 + 49_000 - 49) * 100


def test_a_whole_month_in_the_wrong_unit_is_flagged_against_the_month_before(desk):
    desk.load(readings=hourly_readings("2025-07", {"mina": lambda day, hour: (49 + hour % 2) * 1000}))
    assert flagged(desk, "2025-07") == [("mina", "far_above_usual", day, 1, 24) for day in range(1, 32)]


def test_a_load_that_falls_to_nothing_is_flagged(desk):
    correct(desk, "luz,03 07:00,0,")
    assert ("luz", "far_below_usual", 3, 7, 1) in flagged(desk)


def test_a_meter_is_stuck_from_its_24th_equal_hour_unless_its_plant_is_at_its_limit(desk):
    correct(
        desk, *(f"{meter},10 {hour}:00,{mwh}," for hour in range(1, 24) for meter, mwh in [("mina", 48), ("rio", 129)])
    )
    assert flagged(desk) == []
    correct(desk, "mina,10 24:00,48,", "rio,10 24:00,129,")
    assert flagged(desk) == [("mina", "stuck", 10, 1, 24)]
    desk.load(parameters="name,value\nstuck_hours,25")
    assert flagged(desk) == []


def test_a_reading_far_from_the_backup_or_scada_is_flagged(desk):
    """In odd hours the mine reads 50 MWh: 2% is 1 MWh, and 10% is 5."""
    correct(
        desk, "mina,10 01:00,51,backup", "mina,10 03:00,51.1,backup", "mina,11 01:00,45,scada", "mina,11 03:00,44,scada"
    )
    assert flagged(desk) == [("mina", "far_from_backup", 10, 3, 1), ("mina", "far_from_scada", 11, 3, 1)]


def test_losses_below_zero_or_above_15_percent_are_flagged_even_while_the_month_has_gaps(desk):
    """In even hours 200 MWh are injected and the mine takes 49: LUZ may take from 121 to 151."""
    correct(desk, "luz,10 02:00,151,", "luz,10 04:00,151.1,", "luz,11 02:00,121,", "luz,11 04:00,120.9,")
    desk.load(meters="meter,participant,node,direction,from\nmill,MINA,HILLS,withdrawal,2025-06-21")
    assert flagged(desk) == [("", "losses", 10, 4, 1), ("", "losses", 11, 4, 1)]
