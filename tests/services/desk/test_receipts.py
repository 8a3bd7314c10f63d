"""An import says what it changed, and what follows from that."""

import getpass
import hashlib

from tests.support import hourly_readings, paper_market

MONTH = "2025-06"
ONE_HOUR = "meter,end,kwh\nmina,2025-06-10 10:00,{}"


def test_a_first_import_is_counted_and_not_spelt_out(desk):
    assert desk.load(**paper_market()).err.splitlines()[-8:-3] == [
        "Submission 1",
        "  declarations: 90 new, 0 changed, 0 unchanged",  # 3 units, 30 days
        "  meters: 5 new, 0 changed, 0 unchanged",
        "  parameters: 6 new, 0 changed, 0 unchanged",
        "  participants: 4 new, 0 changed, 0 unchanged",
    ]
    assert "  readings: 744 new, 0 changed" in desk.load(readings=hourly_readings("2025-07", {"rio": 1})).err


def test_the_same_rows_again_leave_no_trace(office):
    heads, run = office.heads(), office.load(**paper_market())
    assert run.out == "Nothing new to record.\n" and "readings: 0 new, 0 changed, 3,600 unchanged" in run.err
    assert office.heads() == heads


def test_a_correction_shows_its_values_and_the_month_that_it_makes_stale(office):
    said = office.load(readings=ONE_HOUR.format(50000) + "\nmina,2025-06-10 11:00,49000").err
    assert "Submission 2\n  readings: 0 new, 1 changed, 1 unchanged" in said
    assert "readings mina 2025-06-10 10:00 smec: kwh 49000 → 50000" in said and "Stale: 2025-06" in said


def test_what_june_does_not_use_leaves_it_current(office):
    for tables in (
        {"readings": "meter,end,kwh\nmina,2025-07-01 01:00,1"},
        {"readings": "meter,end,kwh,source\nmina,2025-06-10 10:00,48000,backup"},
        {"parameters": "name,value,from\nancillary_percent,2,2025-07-01"},
        {"parameters": "name,value\nfailure_4_cost,2500"},  # no hour is short
        {"participants": "participant,name,kind\nLUZ,Luz y Fuerza,distributor"},
        {"declarations": "date,unit,available_mw,cost\n2025-06-03,OIL,50,190"},  # it neither runs nor sets a price
    ):
        assert "tale" not in office.load(**tables).err, tables
    assert "Stale: 2025-06" in office.load(parameters="name,value\nancillary_percent,2").err


def test_a_missing_column_that_blanks_a_value_is_warned_of(office):
    office.load(meters="meter,participant,node,direction,behind\nmina,MINA,HILLS,withdrawal,luz")
    said = office.load(meters="meter,participant,node,direction,to\nmina,MINA,HILLS,withdrawal,2025-12-31").err
    assert "meters mina: behind luz → blank, to blank → 2025-12-31" in said
    assert "Warning: meters mina: behind is now blank" in said


def test_loading_again_what_was_corrected_names_the_correction(office):
    office.load(readings=ONE_HOUR.format(50000))
    office.load(units="unit,participant,technology,effective_mw\nOIL,FUEGO,thermal,60")
    office.load(declarations="date,unit,available_mw,cost\n2025-06-03,GAS,100,110")
    office.withdraw(readings="meter,end\nluz,2025-06-02 05:00")
    said = office.load(**paper_market()).err
    for row, number in (
        ("readings mina 2025-06-10 10:00 smec", 2),
        ("units OIL", 3),
        ("declarations 2025-06-03 GAS", 4),
        ("readings luz 2025-06-02 05:00 smec", 5),
    ):
        assert f"{row}: this loads again what submission {number} had corrected" in said
    assert "tale" not in said  # June is back at what it was issued on


def test_rows_that_will_not_count_are_pointed_out(office):
    assert "mina: manual readings that do not count until those from smec" in (
        office.load(readings="meter,end,kwh,source\nmina,2025-06-10 10:00,20000,manual").err
    )
    office.load(declarations="date,hour,unit,available_mw,cost\n2025-06-10,10,GAS,50,800")
    said = office.load(declarations="date,unit,available_mw,cost\n2025-06-10,GAS,100,105").err
    assert "hours 10 keep rows of their own" in said


def test_a_large_correction_has_a_short_receipt(office):
    said = office.load(readings=hourly_readings(MONTH, {"mina": 48})).err
    assert "720 changed" in said and "readings: and 710 more" in said and len(said.splitlines()) < 20


def test_check_prints_the_receipt_and_records_nothing(office, tmp_path):
    (file := tmp_path / "readings.csv").write_text(ONE_HOUR.format(50000))
    heads, said = office.heads(), office.run("import", file, "--check").err
    assert "49000 → 50000" in said and "Stale: 2025-06" in said and office.heads() == heads


def test_submissions_are_listed_with_their_author_reason_files_and_values(office, tmp_path):
    (file := tmp_path / "units.csv").write_text("unit,participant,technology,effective_mw\nOIL,FUEGO,thermal,60.50\n")
    office.run("import", file, "--reason", "=uprated")
    (row,) = [row for row in office.run("submissions", "--table", "units").rows if row["submission"] != "1"]
    assert (row["actor"], row["reason"], row["tables"]) == (getpass.getuser(), "'=uprated", "units")
    assert row["files"] == f"units.csv {hashlib.sha256(file.read_bytes()).hexdigest()}"
    assert office.run("submissions", 2).out == "table,key,column,before,after\nunits,OIL,effective_mw,50,60.5\n"
    assert len(office.run("submissions", "--table", "readings").rows) == 1
    assert "there is no submission 3" in office.run("submissions", 3, status=1).err
