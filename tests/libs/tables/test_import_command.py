"""`istmo import`: checking, mappings, and what a mistaken table does to a month."""

import subprocess
import sys

from tests.support import SHARED, hourly_readings, needs_shared, paper_market, write_tables

MONTH = "2025-06"


def test_a_check_says_how_each_file_is_read_and_makes_no_log(desk):
    run = desk.run("import", write_tables(desk.folder / "tables", paper_market()), "--check")
    assert "readings.csv: readings, 3,600 rows, from UTF-8 text with commas; columns meter, end, kwh" in run.out
    assert "would record" in run.out and not (desk.folder / "log").exists()


def test_a_check_lists_every_fault_and_what_the_rules_would_refuse_and_records_nothing(desk):
    desk.load(**paper_market())
    bad = "\n".join(["meter,end,kwh", *(f"luz,2025-06-01 01:00,x{n}" for n in range(300))])
    run = desk.run("import", write_tables(desk.folder / "bad", {"readings": bad}), "--check", status=1)
    assert run.out.count("is not a number") == 300 and "readings, 300 rows" in run.out
    meters = "meter,participant,node,direction,unit\nx,AGUA,W,injection,GAS\ny,MINA,W,withdrawal,"
    folder = write_tables(desk.folder / "refused", {"meters": meters})
    assert "RC 14.2.1.1" in desk.run("import", folder, "--check", status=1).err
    assert "'y' is not in meters" in desk.load(status=1, readings="meter,end,kwh\ny,2025-06-01 01:00,1").err


def test_a_saved_mapping_describes_a_feed_and_an_option_overrides_it(desk):
    desk.load(**paper_market())
    feed, mapping = desk.folder / "export.txt", desk.folder / "feed.toml"
    feed.write_text("Punto;Cuando;Val;Estado\nP-9;01/06/2025 04:00;24,000;ok")
    mapping.write_text(
        'table = "readings"\ndate-order = "mdy"\ndecimal = "comma"\nmultiplier = 2\n'
        '[columns]\nPunto = "meter"\nCuando = "start"\nVal = "mwh"\n[ids]\nP-9 = "mina"\n'
    )
    desk.run("import", feed, "--mapping", mapping, "--date-order", "dmy", "--column", "Estado=ignore")
    assert desk.settle(MONTH)["MINA", "spot"] == -(49 * 719 + 48) * 100


def test_a_wrong_option_is_wrong_usage_and_a_wrong_mapping_names_its_key(desk):
    assert "--stamp" in desk.run("import", desk.folder, "--stamp", "middle", status=2).err
    (mapping := desk.folder / "feed.toml").write_text('metre = "luz"')
    assert "the nearest is meter" in desk.run("import", desk.folder, "--mapping", mapping, status=1).err


def test_a_meter_that_starts_mid_month_has_its_earlier_readings_refused_and_the_rest_recorded(desk):
    desk.load(**paper_market())
    run = desk.load(
        status=1,
        meters="meter,participant,node,direction,from\nmill,MINA,HILLS,withdrawal,2025-06-21",
        readings=hourly_readings(MONTH, {"mill": 1}),
    )
    assert "not in service in 2025-06-01 hour 1 to 2025-06-20 hour 24" in run.err
    assert desk.settle(MONTH)["MINA", "spot"] == -(49 * 720 + 240) * 100


def test_two_offers_with_one_id_are_a_fault(desk):
    desk.load(**paper_market())
    offers = "date,hour,offer,participant,node,mw,price\n2025-06-10,1,A,LUZ,N,5,50\n2025-06-10,1,A,LUZ,N,6,50"
    assert "given twice, with different values: here and in row 2" in desk.load(status=1, import_offers=offers).err


def test_an_offer_of_zero_mw_never_sets_the_price(desk):
    """With no GAS, OIL's 180 is the price wherever GAS's 100 was, and even a dearer empty offer is not."""
    desk.load(**paper_market())
    rows = ["2025-06-01,1,GAS,0,100", "2025-06-01,1,OIL,90,180", "2025-06-01,2,GAS,0,900", "2025-06-01,2,OIL,90,180"]
    desk.load(declarations="\n".join(["date,hour,unit,available_mw,cost", *rows]))
    desk.settle(MONTH)
    assert [row["set_by"] for row in desk.result("prices")[:3]] == ["OIL", "OIL", "GAS"]


def test_a_parameter_that_changes_later_does_not_reprice_the_past(desk):
    desk.load(**paper_market())
    before = desk.settle(MONTH)
    desk.load(parameters="Parámetro;Valor;Desde\nporcentaje de servicios auxiliares;2;1 de julio de 2025")
    assert "Nothing has changed" in desk.run("settle", MONTH).err
    desk.load(parameters="name,value,from\nancillary_percent,2,2025-06-01")
    assert desk.settle(MONTH)["LUZ", "ancillary"] == 2 * before["LUZ", "ancillary"] != 0


def test_only_a_large_import_that_is_not_plain_loads_polars(desk):
    desk.load(**paper_market())
    program = (
        "import sys, atexit; atexit.register(lambda: print('polars' in sys.modules)); import istmo.main as m; m.run()"
    )
    for copies, meter, loaded in ((1, '"luz"', "False"), (50_000, "luz", "False"), (50_000, '"luz"', "True")):
        folder = write_tables(
            desk.folder / "new", {"readings": "meter,end,kwh\n" + f"{meter},2025-06-01 01:00,5.5\n" * copies}
        )
        command = [sys.executable, "-c", program, "import", folder, "--log", desk.log]
        assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1] == loaded


@needs_shared
def test_the_operators_forecast_loads_as_it_is_and_its_near_zero_days_are_flagged(desk):
    desk.load(
        participants="participant,name,kind\nPA,Panamá,distributor",
        meters="meter,participant,node,direction\nSIN,PA,N,withdrawal",
    )
    (mapping := desk.folder / "forecast.toml").write_text('meter = "SIN"\n[columns]\nload_forecast = "mw"')
    run = desk.run("import", SHARED / "data/panama-demand/weekly_pre_dispatch_forecast.csv", "--mapping", mapping)
    assert "2016-02-13 hour 1 to 2016-02-13 hour 24" in run.err and "2016-11-19 hour 1 to 2016-11-20 hour 24" in run.err
    rows = desk.run("report", "implausible", "2016-11").rows
    assert [(row["check"], row["date"], row["hours"]) for row in rows] == [
        ("far_below_usual", "2016-11-19", "24"),
        ("far_below_usual", "2016-11-20", "24"),
    ]
