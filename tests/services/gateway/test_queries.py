"""Results and tables, read through the API. Amounts are those of `paper_market`, worked on paper."""

import csv
import io
from decimal import Decimal

import pytest

from tests.support import istmo


def test_a_statement_has_its_lines_and_names_its_event(site):
    """MINA takes 49 MWh × 720 hours at 100 USD/MWh, and a quarter of the 4 MWh lost each hour."""
    statement = site.get("LUZ", "statements/2025-06/MINA", version=1).json()
    assert (statement["lines"]["spot"], statement["lines"]["losses"]) == ("-3528000.00", "-72000.00")
    assert Decimal(statement["net"]) == sum(map(Decimal, statement["lines"].values()))
    assert site.get("LUZ", "events/" + statement["event"].replace("#", "/")).json()["data"]["participant"] == "MINA"


def test_a_line_is_explained_down_to_its_hours(site):
    (line,) = site.get("LUZ", "explanations/2025-06/LUZ", concept="spot", version=1).json()
    steps = line["parts"][0]["steps"]
    assert (len(steps), Decimal(steps[0]["amount"])) == (720, -14700)


def test_a_debtor_s_debts_add_up_to_its_result(site):
    debts = site.get("LUZ", "debts/2025-06/LUZ", version=1).json()
    assert [debt["creditor"] for debt in debts] == ["AGUA", "FUEGO"]
    net = site.get("LUZ", "statements/2025-06/LUZ", version=1).json()["net"]
    assert sum(Decimal(debt["amount"]) for debt in debts) == -Decimal(net)


@pytest.mark.parametrize("path", ["statements/2019-01/LUZ", "statements/2025-06/NOBODY", "reports/prices/2019-01-01"])
def test_a_result_that_does_not_exist_is_a_problem_that_says_so(site, path):
    answer = site.get("LUZ", path, status=404)
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert answer.json().keys() == {"type", "title", "status", "detail", "code"}


def test_open_data_needs_no_token(site):
    assert site.get(None, "public/months").json()[0] | {"digest": ""} == {
        "month": "2025-06",
        "version": 1,
        "statements": 4,
        "digest": "",
    }
    lines = site.get(None, "public/months/2025-06", version=1, format="csv").text.splitlines()
    assert lines[0] == "date,hour,price,demand_mwh,thermal_mwh,hydro_mwh,wind_mwh,solar_mwh"
    assert lines[720:] == ["2025-06-30,24,100.0000,200.000000,70.000000,130.000000,0.000000,0.000000"]


def test_a_report_comes_in_pages_or_as_the_command_line_s_csv(site):
    site.post("operator", "calculations/prices/2025-06-02")
    first = site.get("LUZ", "reports/prices/2025-06-02", limit=20).json()
    rest = site.get("LUZ", "reports/prices/2025-06-02", after=first["next"]).json()
    assert [row["hour"] for row in first["rows"] + rest["rows"]] == list(range(1, 25)) and rest["next"] is None
    assert (
        site.get("LUZ", "reports/prices/2025-06-02", format="csv").text
        == site.desk.run("report", "prices", "2025-06-02").out
    )


def test_pages_give_each_row_once_in_order_though_keys_have_blanks(site):
    keys = [
        (date, hour, unit) for date in ("2034-01-01", "2034-01-02") for hour in (None, 2, 10) for unit in ("GAS", "RIO")
    ]
    rows = [{"date": date, "hour": hour, "unit": unit, "available_mw": 1, "cost": 1} for date, hour, unit in keys]
    site.submit("operator", "declarations", *reversed(rows))
    found, page = [], {"next": ""}
    while page["next"] is not None:
        page = site.get("LUZ", "tables/declarations", month="2034-01", limit=1, after=page["next"]).json()
        found += [(row["date"], row["hour"], row["unit"]) for row in page["rows"]]
    assert found == keys


def test_a_day_s_readings_end_at_the_midnight_after_it(site):
    rows = site.rows("LUZ", "readings", meter="luz", since="2025-06-30", until="2025-06-30")
    assert (len(rows), rows[0]["end"], rows[-1]["end"]) == (24, "2025-06-30 01:00:00", "2025-07-01 00:00:00")


def test_an_export_has_every_row_and_can_be_imported_again(site, tmp_path):
    text = site.get("LUZ", "tables/readings", month="2025-06", source="smec", format="csv").text
    assert len(text.splitlines()) == 1 + 5 * 720
    (tmp_path / "readings.csv").write_text(text)
    assert "Nothing new" in site.desk.run("import", tmp_path / "readings.csv").out


def test_users_text_stays_text(site):
    name, who = '=HYPERLINK("x")\r\n; ñ 🌎', "x'); DROP TABLE units; -- /é"
    site.submit("operator", "participants", {"participant": who, "name": name, "kind": "foreign", "from": "2040-01-01"})
    assert [row["name"] for row in site.rows("LUZ", "participants", participant=who)] == [name]
    export = site.get("LUZ", "tables/participants", participant=who, format="csv").text
    assert next(csv.DictReader(io.StringIO(export, newline="")))["name"] == "'" + name
    assert len(site.rows("LUZ", "units")) >= 3


@pytest.mark.parametrize(
    "query",
    [{"metre": "rio"}, {"minutes": "x"}, {"meter": "\0"}, {"after": "W10x"}, {"after": "WzEsMiwzXQ"}, {"limit": 0}],
)
def test_a_wrong_filter_is_an_error_and_not_an_unfiltered_answer(site, query):
    assert next(iter(query)) in site.get("LUZ", "tables/readings", status=422, **query).json()["detail"]


def test_an_auditor_replays_the_log_here_or_takes_it_away(site, tmp_path):
    verdict = site.get("auditor", "audit").json()
    assert verdict["passed"] and verdict["events"] == sum(verdict["position"].values())
    (tmp_path / "log.jsonl.gz").write_bytes(site.get("auditor", "archive").content)
    assert verdict["hashes"]["settlement.0"] in istmo("audit", "--archive", tmp_path / "log.jsonl.gz").out
