"""The commercial database, as an analyst sees it in SQL (RC 14.5)."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from istmo_desk.market import Market
from istmo_eventlog.log import Unavailable
from istmo_gateway.database import projection
from istmo_gateway.database.database import bring_up
from istmo_gateway.database.schema import RELATIONS
from istmo_gateway.settings import Settings
from istmo_market.catalogue import TABLES
from tests.services.gateway.serving import eventually
from tests.support import ROOT, Desk, paper_market


def everything(site):
    site.rows("operator", "refusals")  # it answers once the tables have reached the end of every stream
    return {relation.name: sorted(site.sql(f'SELECT * FROM "{relation.name}"'), key=repr) for relation in RELATIONS}


def local(desk, query):
    with closing(sqlite3.connect(f"{desk.log}/commercial.sqlite")) as db:
        return db.execute(query).fetchall()


def test_the_same_sql_gives_the_same_exact_answer_in_both_databases(site):
    """Spot is the position × 720 hours × 100 USD/MWh: 130, 70, -147 and -49 MWh."""
    site.rows("operator", "statements")
    spot = """
        SELECT participant, SUM((injection_wh - withdrawal_wh + contracted_wh) * price_e4 / 100000000)
        FROM statement_hours JOIN prices USING (month, version, date, hour)
        WHERE month = '2025-06' AND date >= '2025-06-01' GROUP BY participant ORDER BY participant"""
    lines = "SELECT participant, amount_cents FROM statement_lines WHERE concept = 'spot' AND version = 1 ORDER BY 1"
    on_paper = [("AGUA", 936000000), ("FUEGO", 504000000), ("LUZ", -1058400000), ("MINA", -352800000)]
    assert site.sql(spot) == site.sql(lines) == on_paper
    assert site.sql("SELECT DISTINCT SUM(net_cents) FROM statements GROUP BY month, version") == [(0,)]


def test_a_correction_replaces_its_row_and_blocks_are_replaced_as_a_set(site):
    block = {"date": "2036-01-10", "participant": "AGUA"}
    site.submit("AGUA", "capacity_offers", *(block | {"mw": mw, "price": 2} for mw in (1, 1, 3)))
    assert len(site.rows("AGUA", "capacity_offers", date="2036-01-10")) == 3
    site.submit("AGUA", "capacity_offers", block | {"mw": 7, "price": 2})
    assert [row["mw"] for row in site.rows("AGUA", "capacity_offers", date="2036-01-10")] == ["7.000000"]
    for mw in (5, 6):
        site.submit("operator", "system", {"date": "2036-01-10", "reserve_mw": mw})
    assert [row["reserve_mw"] for row in site.rows("AGUA", "system", month="2036-01")] == ["6.000000"]


def test_a_reading_replaces_those_that_it_overlaps_at_any_length(site):
    def send(minutes, *ends):
        rows = [{"meter": "gas", "end": f"2036-02-01 {end}", "kwh": minutes, "minutes": minutes} for end in ends]
        site.submit("feed", "readings", *rows)
        hours = [(row["hour"], row["mwh"]) for row in site.rows("feed", "meter_hours", month="2036-02")]
        return [(row["end"][11:16], row["minutes"]) for row in site.rows("feed", "readings", month="2036-02")], hours

    send(60, "01:00", "02:00", "03:00")
    assert send(15, "00:30", "02:15") == ([("00:30", 15), ("02:00", 60), ("02:15", 15)], [(2, "0.060000")])
    assert send(60, "01:00") == ([("01:00", 60), ("02:00", 60), ("02:15", 15)], [(1, "0.060000"), (2, "0.060000")])


def test_readings_are_paged_and_filtered_across_midnight_and_lengths(site):
    ends = {"02-29 23:00": 60, "02-29 23:45": 15, "03-01 00:00": 15, "03-01 00:05": 5, "03-02 00:00": 30}
    rows = [{"meter": "gas", "end": f"2040-{end}", "kwh": 0, "minutes": minutes} for end, minutes in ends.items()]
    site.submit("feed", "readings", *rows)

    def found(**query):
        seen, page = [], {"next": ""}
        while page["next"] is not None:
            page = site.get("feed", "tables/readings", limit=1, after=page["next"], **query).json()
            seen += [row["end"][5:16].replace("T", " ") for row in page["rows"]]
        return seen

    assert found(since="2040-01-01", until="2040-12-31") == list(ends)
    assert (found(month="2040-02"), found(month="2040-03")) == (list(ends)[:3], list(ends)[3:])
    assert found(end="2040-03-01 00:00") == ["03-01 00:00"]
    midnight = "SELECT meter, source, minutes, wh FROM readings WHERE end_time = '2040-03-01 00:00:00'"
    assert site.sql(midnight) == [("gas", "smec", 15, 0)]


def test_a_database_that_holds_readings_in_a_table_is_made_again(desk):
    """As the first release made it."""
    desk.load(**paper_market())
    local(desk, "CREATE TABLE readings (meter, source, end_time, minutes, wh)")
    desk.run("database")
    assert local(desk, "SELECT COUNT(*), SUM(wh) FROM readings WHERE meter = 'mina'") == [(720, 720 * 49_000_000)]


def test_a_new_version_stands_beside_the_old_with_its_substitutions(site):
    """A month of its own: LUZ's first hour comes from SCADA, and then from SMEC with 10 MWh less."""
    tables = paper_market("2025-08", luz=lambda day, hour: None if (day.day, hour) == (1, 1) else 147)
    site.desk.load(**{name: tables[name] for name in ("declarations", "system", "readings")})
    first_hour = {"meter": "luz", "end": "2025-08-01 01:00"}
    assert site.post("operator", "settlements/2025-08", 409)["article"] == "RC 14.3.1.1"
    for reading in ({"kwh": 147000, "source": "scada"}, {"kwh": 137000}):
        site.submit("operator", "readings", first_hour | reading)
        site.post("operator", "settlements/2025-08")

    spot = site.rows("LUZ", "statement_lines", month="2025-08", participant="LUZ", concept="spot")
    assert [(row["version"], row["amount"]) for row in spot] == [(1, "-10936800.00"), (2, "-10935800.00")]
    assert [(r["version"], r["source"]) for r in site.rows("LUZ", "substitutions", month="2025-08")] == [(1, "scada")]
    hours = site.rows("LUZ", "statement_hours", month="2025-08", participant="LUZ")
    assert (len(hours), hours[0]["version"], hours[0]["withdrawal_mwh"]) == (744, 2, "137.000000")


def test_the_tables_come_back_the_same_after_they_are_lost_or_rebuilt(site, monkeypatch):
    before = everything(site)
    assert len(before["events"]) == sum(seq for _, seq, *_ in before["positions"]) > 0
    site.sql(
        f'DROP SCHEMA "istmo_{site.desk.log.rpartition("/")[2]}" CASCADE' if site.stack else "DROP TABLE positions"
    )
    eventually(lambda: site.call("operator", "GET", "tables/units").status_code == 200)
    assert everything(site) == before

    site.sql("DELETE FROM statement_lines")
    monkeypatch.setenv("ISTMO_POSTGRES", site.stack.postgres if site.stack else "")
    assert "up to date" in site.desk.run("database", "--rebuild").out
    assert everything(site) == before


def test_rows_and_their_position_commit_together_and_a_decision_is_never_half_there(desk, monkeypatch):
    desk.load(**paper_market())
    desk.run("database")
    position = local(desk, "SELECT * FROM positions")
    desk.settle("2025-06")
    changes_of = projection.changes_of

    def cut_short(entries):
        if any(entry.name == "MonthSettled" for entry in entries):
            raise Unavailable("the power went")
        return changes_of(entries)

    with monkeypatch.context() as patched, pytest.raises(Unavailable):
        patched.setattr(projection, "STEP_BYTES", 1)
        patched.setattr(projection, "changes_of", cut_short)
        asyncio.run(bring_up(Settings(log=desk.log), lambda: Market.open(desk.log), False, lambda _: None))
    assert (local(desk, "SELECT * FROM statements"), local(desk, "SELECT * FROM positions")) == ([], position)
    desk.run("database")
    assert local(desk, "SELECT COUNT(*) FROM statements") == [(4,)]


def test_the_database_of_another_log_or_a_damaged_one_is_made_again(desk, tmp_path):
    other, file = Desk(tmp_path / "other"), tmp_path / "log" / "commercial.sqlite"
    for where, who in ((other, "THEIRS"), (desk, "OURS")):
        where.load(participants=f"participant,name,kind\n{who},A name,generator")
    other.run("database")
    (tmp_path / "other" / "log" / "commercial.sqlite").rename(file)
    desk.run("database")
    assert local(desk, "SELECT participant FROM participants") == [("OURS",)]

    file.write_bytes(b"not a database" * 1000)
    assert "--rebuild" in desk.run("database", status=1).err
    desk.run("database", "--rebuild")
    assert local(desk, "SELECT participant FROM participants") == [("OURS",)]


def test_importing_and_settling_never_touch_the_database(desk, tmp_path):
    desk.load(**paper_market())
    desk.settle("2025-06")
    assert not (tmp_path / "log" / "commercial.sqlite").exists()


def test_no_declared_row_can_hold_a_value_that_the_database_cannot():
    """One such row would stop the projection for good."""
    for table in TABLES.values():
        assert set(table.by) - {"month"} <= set(table.key), table.name
        properties = table.row.model_json_schema()["properties"]
        for name, column in table.columns.items():
            if column.type is int and not column.choices:
                assert "aximum" in str(properties[name]), f"{table.name}.{name} needs an upper bound"


def test_the_manual_names_every_table_that_is_not_an_input_or_a_result(desk):
    page, printed = (ROOT / "docs" / "database.md").read_text(), desk.run("database", "--schema").out
    for relation in RELATIONS:
        assert relation.note and f'CREATE {"VIEW" if relation.days else "TABLE"} "{relation.name}"' in printed
        assert relation.name in TABLES or relation.name.startswith("result_") or f"`{relation.name}`" in page


def test_the_manual_s_queries_run_on_both_databases(site):
    """Hydro is 130 MWh in each of 720 hours, and thermal 70."""
    site.rows("operator", "refusals")
    lines, energy, _ = (ROOT / "docs" / "database.md").read_text().split("```sql")[1].split("```")[0].split(";")
    assert ("LUZ", "spot", -1058400000) in site.sql(lines)
    assert site.sql(energy) == [("hydro", 93_600_000_000), ("thermal", 50_400_000_000)]
