"""Withdrawing and undoing put the inputs, and so the money, back."""

import re
from decimal import Decimal

import pytest

from tests.scenario import run_scenario
from tests.support import ROOT, Desk, daily, hourly_readings, read_csv

MONTH = "2025-06"
CONTRACT = "contract,kind,seller,buyer,from,to,capacity_mw,capacity_price,energy_rule,energy_value,energy_price,node\n"
SUPPLY = CONTRACT + "C1,supply,AGUA,LUZ,2025-01-01,2025-12-31,50,8,fixed,40,70,CITY"

SLIPS = {
    "restrictions": ("date,unit,responsible\n2025-06-10,OIL,MINA", "date,unit\n2025-06-10,OIL"),
    "parameters": ("name,value,from\nancillary_percent,0.5,2025-06-01", "name,from\nancillary_percent,2025-06-01"),
    "contracts": (SUPPLY, "contract,buyer\nC1,LUZ"),
    "declarations": ("date,hour,unit,available_mw,cost\n2025-06-10,10,GAS,50,800", "date,hour,unit\n2025-06-10,10,GAS"),
    "meters": ("meter,participant,node,direction\nnima,MINA,HILLS,withdrawal", "meter\nnima"),
    "participants": ("participant,name,kind\nNIMA,Typo,large_client", "participant\nNIMA"),
    "capacity_offers": (
        "date,participant,mw,price\n2025-05-01,FUEGO,10,1\n2025-05-01,FUEGO,200,2",
        "date,participant\n2025-05-01,FUEGO",
    ),
}


def test_each_slip_is_withdrawn_by_its_key_after_the_clock_has_passed_it(office):
    tables = office.tables()
    office.load(**{name: rows for name, (rows, _) in SLIPS.items()})
    office.run("advance", "2025-07-03")
    said = office.withdraw(**{name: keys for name, (_, keys) in SLIPS.items()}).err
    assert "Submission 3" in said and "declarations 2025-06-10 10 GAS: withdrawn" in said and "tale" not in said
    assert office.tables() == tables and office.settle(MONTH) == office.june
    office.run("audit")


def test_a_slip_that_was_issued_is_undone_by_a_new_version_that_names_it(office):
    tables = office.tables()
    office.load(
        units="unit,participant,technology,effective_mw\nNEW,AGUA,thermal,10\nOIL,FUEGO,thermal,55",
        meters="meter,participant,node,direction,unit\nnew,AGUA,WEST,injection,NEW",
        readings=hourly_readings(MONTH, {"new": 2, "mina": 50}),
        declarations=daily(MONTH, "unit,available_mw,cost", "NEW,10,300"),
        contracts=SUPPLY,
    )
    assert office.settle(MONTH) != office.june
    assert "Stale: 2025-06" in office.undo(2).err
    assert office.tables() == tables and office.settle(MONTH) == office.june
    causes = office.run("diff", MONTH, 2, 3).out
    assert "contracts C1 LUZ" in causes and "withdrawn" in causes
    assert office.undo(2).out == "Nothing to take back.\n"
    office.undo(3)
    assert office.tables("--month", MONTH) == office.tables("--month", MONTH, "--version", 2)
    office.run("audit")


def test_a_withdrawn_reading_gives_way_to_the_next_source(office):
    office.load(readings="meter,end,kwh,source\nmina,2025-06-10 10:00,48000,backup")
    office.withdraw(readings="meter,end,source\nmina,2025-06-10 10:00,smec")
    # One MWh less, at 100 USD/MWh.
    assert office.settle(MONTH)["MINA", "spot"] == office.june["MINA", "spot"] + Decimal(100)
    assert office.result("substitutions") == [{"meter": "mina", "date": "2025-06-10", "hour": "10", "source": "backup"}]
    assert office.withdraw(readings="meter,end,kwh\nmina,2025-06-10 10:00,").out == "Nothing to take back.\n"


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        (
            {"participants": "participant\nMINA"},
            "participants MINA: these still refer to it: meters mina, its statement",
        ),
        ({"meters": "meter\nmina"}, "meters mina: these still refer to it: readings 2025-06"),
        ({"units": "unit\nOIL"}, "declarations 2025-06"),
        ({"parameters": "name,from\nmax_capacity_price,2025-06-01"}, "there is no such row"),
        ({"readings": "meter,end,source\nmina,2025-06-10 10:00,scada"}, "there is no such reading"),
        ({"auction_offers": "auction,offer\nA,O"}, "cannot be taken back"),
    ],
)
def test_a_withdrawal_that_cannot_be_done_whole_records_nothing(office, tables, reason):
    heads = office.heads()
    assert reason in office.withdraw(system="date\n2025-06-01", **tables, status=1).err
    assert office.heads() == heads


def test_undo_does_not_overwrite_a_later_submission(office):
    readings = "meter,end,kwh\nmina,2025-06-10 10:00,{}\nmina,2025-06-10 11:00,50000"
    units = "unit,participant,technology,effective_mw\nOIL,FUEGO,thermal,{}\nGAS,FUEGO,thermal,101"
    office.load(readings=readings.format(50000), units=units.format(51))
    office.load(readings=readings.format(51000), units=units.format(52))
    said = office.undo(2, status=1).err
    assert "units OIL: submission 3 changed it again" in said and "10:00 smec: submission 3 changed it again" in said
    assert "units OIL: kept" in office.undo(2, "--keep-later").err
    now = office.tables()
    assert "OIL,FUEGO,thermal,52" in now["units"] and "GAS,FUEGO,thermal,100" in now["units"]
    assert "mina,2025-06-10 10:00,51000," in now["readings"] and "mina,2025-06-10 11:00,49000," in now["readings"]


def test_an_hour_that_a_quarter_destroyed_comes_back_unless_other_quarters_came_later(office):
    tables, quarter = office.tables(), "meter,end,kwh,minutes\nmina,2025-06-10 {},12000,15"
    assert "1 new, 0 changed, 0 unchanged, 1 withdrawn" in office.load(readings=quarter.format("10:00")).err
    office.load(readings=quarter.format("09:45"))
    assert "changed it again" in office.undo(2, status=1).err
    office.undo(3)
    office.undo(2)
    assert office.tables() == tables


def test_an_export_settles_to_the_same_bytes_in_an_empty_market(office, tmp_path):
    office.load(
        contracts=SUPPLY,
        readings="""meter,end,kwh,source,minutes
            mina,2025-06-10 10:00,48000.125,smec,60
            luz,2025-06-10 10:15,0.5,scada,15""",
        **{name: SLIPS[name][0] for name in ("declarations", "capacity_offers", "restrictions")},
    )
    office.settle(MONTH)
    office.run("export", tmp_path / "tables")
    other = Desk(tmp_path / "other")
    other.run("import", tmp_path / "tables")
    other.settle(MONTH)
    for path in (office.folder / "out").iterdir():
        assert (other.folder / "out" / path.name).read_bytes() == path.read_bytes()
    assert office.run("import", tmp_path / "tables").out == "Nothing new to record.\n"
    office.undo(2)
    office.run("export", tmp_path / "tables")
    assert len((tmp_path / "tables" / "contracts.csv").read_text().splitlines()) == 1


def test_an_export_names_the_calculations_that_settle_it_to_the_same_lines(desk, tmp_path):
    results = run_scenario(ROOT / "tests/scenarios/everything-on", tmp_path / "case", desk.log)
    said, other = desk.run("export", tmp_path / "tables").err, Desk(tmp_path / "other")
    assert "the predispatch called 0 MW" in other.run("import", tmp_path / "tables", status=1).err
    for name, periods in re.findall(r"istmo calculate (\S+): (.+)", said):
        for period in periods.split(", "):
            other.run("calculate", name, period)
    other.run("import", tmp_path / "tables")
    other.settle(MONTH)
    assert other.result("lines") == read_csv(results / "lines.csv")
