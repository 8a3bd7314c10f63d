"""Rows and files sent through the API."""

import datetime as dt
import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from istmo_eventlog.state import State
from istmo_exact.calendar import PANAMA
from istmo_gateway.intake import submissions
from istmo_market.contracts.access import Caller
from istmo_market.metering.meters import PARTITIONS


def offer(date, **more):
    return {"date": date, "participant": "AGUA", "mw": "5", "price": "3"} | more


def test_an_event_records_who_caused_it_and_the_platform_stamps_its_time(site):
    before, sent = site.position(), dt.datetime.now(PANAMA).replace(tzinfo=None, microsecond=0)
    site.submit("AGUA", "capacity_offers", offer("2033-01-10", received="2020-01-01 00:00"))

    assert {event["actor"] for event in site.events("auditor", after=before)} == {"participant:AGUA"}
    (row,) = site.rows("AGUA", "capacity_offers", date="2033-01-10")
    assert sent <= dt.datetime.fromisoformat(row["received"]) <= dt.datetime.now(PANAMA).replace(tzinfo=None)


def test_the_operator_may_say_when_a_row_was_received(site):
    site.submit("operator", "capacity_offers", offer("2033-01-11", received="2033-01-02 07:30"))
    assert site.rows("AGUA", "capacity_offers", date="2033-01-11")[0]["received"] == "2033-01-02 07:30:00"


def test_a_late_offer_cannot_be_backdated_and_its_refusal_names_the_article(site):
    problem = site.submit("AGUA", "capacity_offers", offer("2025-07-10", received="2025-07-01 08:00"), status=409)
    assert problem["article"].startswith("RC 7.6") and problem["accepted"] is False
    assert problem["refusals"][0]["article"] == problem["article"]


def test_a_refused_row_does_not_stop_the_others(site):
    meter = {"participant": "AGUA", "node": "WEST", "direction": "injection", "from": "2040-01-01"}
    rows = meter | {"meter": "good", "unit": "RIO"}, meter | {"meter": "bad", "unit": "GAS"}
    problem = site.submit("operator", "meters", *rows, status=409)
    assert (problem["article"], problem["events"]) == ("RC 14.2.1.1", 1)
    assert [row["meter"] for row in site.rows("operator", "meters", **{"from": "2040-01-01"})] == ["good"]


def test_a_malformed_row_records_nothing_and_is_named_by_row_and_column(site):
    before = site.position()
    problem = site.submit("AGUA", "capacity_offers", offer("2033-01-12"), offer("2033-01-13", mw="lots"), status=422)
    assert [(fault["row"], fault["column"]) for fault in problem["faults"]] == [(2, "mw")]
    assert (problem["status"], site.position()) == (422, before)


@pytest.mark.parametrize(
    "body",
    [
        *("", "{", "7", '{"rows": 7}', '{"rows": [7]}', "[" * 100_000, '[{"mw": NaN}]', '[{"\\ud800": "\\ud800"}]'),
        '[{"date": {"a": []}, "participant": ["AGUA"], "mw": 1e999999999999999999999, "price": true}]',
    ],
    ids=lambda body: body[:16],
)
def test_a_body_that_is_not_rows_is_a_problem_of_the_sender(site, body):
    site.post("AGUA", "tables/capacity_offers", 422, content=body, headers={"Content-Type": "application/json"})


def test_a_json_number_is_read_as_it_is_written(site):
    """The nearest float to this amount is 9007199254740.990234375, and that of a cent less is not a cent less."""
    body = '[{"month": "2033-02", "participant": "LUZ", "service": "exact", "amount": 9007199254740.99}]'
    site.post("operator", "tables/fees", content=body, headers={"Content-Type": "application/json"})
    assert site.rows("LUZ", "fees", month="2033-02")[0]["amount"] == "9007199254740.99"
    assert site.sql("SELECT amount_cents FROM fees WHERE service = 'exact'") == [(900719925474099,)]


def test_a_csv_body_and_an_uploaded_file_are_read_like_an_import(site):
    text = "date,participant,mw,price\n2033-03-0{},AGUA,7,2.5\n"
    site.post("AGUA", "tables/capacity_offers", content=text.format(1), headers={"Content-Type": "text/csv"})
    site.post("AGUA", "tables/capacity_offers", files={"file": ("../../any name.csv", text.format(2))})
    rows = site.rows("AGUA", "capacity_offers", month="2033-03")
    assert [(row["date"], row["price"]) for row in rows] == [("2033-03-01", "2.5000"), ("2033-03-02", "2.5000")]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return {"file": ("book.xlsx", file.getvalue())}


def test_a_workbook_is_taken_but_cannot_smuggle_in_another_table(site):
    offers = [["date", "participant", "mw", "price"], [dt.date(2033, 4, 1), "AGUA", 7, 2.5]]
    fees = [["month", "participant", "service", "amount"], ["2033-04", "AGUA", "smuggled", 1]]
    site.call("AGUA", "POST", "tables/capacity_offers", files=workbook(capacity_offers=offers, fees=fees))
    assert site.rows("operator", "fees", month="2033-04") == []
    site.post("AGUA", "tables/capacity_offers", files=workbook(capacity_offers=offers))
    assert len(site.rows("AGUA", "capacity_offers", month="2033-04")) == 1


def test_a_file_s_options_come_with_it(site):
    files = {"file": ("export.csv", "end;kwh\n01/05/2033 01:00;1,5\n"), "mapping": ("m.toml", 'date_order = "dmy"')}
    site.post("feed", "tables/readings", files=files, data={"meter": "rio", "decimal": "comma"})
    assert [(r["end"], r["kwh"]) for r in site.rows("feed", "readings", month="2033-05")] == [
        ("2033-05-01 01:00:00", "1.500")
    ]


def test_a_workbook_that_unpacks_too_large_is_turned_away(site, monkeypatch):
    monkeypatch.setattr(submissions, "UNPACKED_BYTES", 10_000)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/worksheets/sheet1.xml", " " * 10_001)
    site.post("AGUA", "tables/capacity_offers", 413, files={"file": ("book.xlsx", file.getvalue())})


def test_a_body_of_another_type_is_refused(site):
    site.post("AGUA", "tables/capacity_offers", 415, data={"mw": "5"})


def test_a_repeated_key_gets_the_first_answer_and_undoes_no_later_correction(site):
    first = site.submit("AGUA", "capacity_offers", offer("2033-06-01"), key="june")
    site.submit("AGUA", "capacity_offers", offer("2033-06-01", mw="9"))
    before = site.position()
    with site.another_gateway() as other:
        assert site.submit("AGUA", "capacity_offers", offer("2033-06-01"), key="june", via=other) == first | {
            "repeated": True
        }
    assert site.position() == before
    assert site.rows("AGUA", "capacity_offers", date="2033-06-01")[0]["mw"] == "9.000000"


def test_a_key_cannot_be_used_for_another_submission_but_is_its_caller_s_own(site):
    site.submit("AGUA", "capacity_offers", offer("2033-07-01"), key="july")
    assert (
        "idempotency" in site.submit("AGUA", "capacity_offers", offer("2033-07-02"), key="july", status=422)["detail"]
    )
    site.submit(
        "AGUA",
        "declarations",
        {"date": "2033-07-01", "unit": "RIO", "available_mw": 1, "cost": 1},
        key="july",
        status=422,
    )
    theirs = site.submit("FUEGO", "capacity_offers", offer("2033-07-01", participant="FUEGO"), key="july")
    assert (theirs["events"], theirs["repeated"]) == (1, False)


def test_readings_sent_at_once_through_two_gateways_and_the_command_line_are_all_kept_once(site):
    before = site.position()
    with site.another_gateway() as other, ThreadPoolExecutor(6) as threads:
        imported = threads.submit(site.desk.load, readings="meter,end,kwh\nluz,2033-08-01 01:00,99")

        def send(turn):
            hour = turn // 2 + 1
            row = {"meter": "rio", "end": f"2033-08-01 {hour:02}:00", "kwh": hour}
            site.submit("feed", "readings", row, key=f"august-{hour}", via=other if turn % 2 else None)

        list(threads.map(send, range(20)))
        imported.result()
    kept = [row["kwh"] for row in site.rows("operator", "readings", month="2033-08")]
    assert kept == ["99.000", *(f"{hour}.000" for hour in range(1, 11))]
    assert len(site.events("auditor", after=before, type="ReadingsRecorded")) == 11


def test_a_participant_s_contract_waits_for_the_operator_whoever_it_says_sent_it(site):
    terms = {"contract": "K-33", "kind": "supply", "from": "2033-09-01", "to": "2033-09-30", "node": "CITY"}
    terms |= {"seller": "FUEGO", "buyer": "LUZ", "energy_rule": "fixed", "energy_value": 5, "energy_price": 0}
    before = site.position()
    site.submit("LUZ", "contracts", terms | {"sent_by": "FUEGO"})
    assert site.rows("LUZ", "contracts", contract="K-33") == []
    assert site.events("auditor", after=before, type="SubmitContracts")[0]["data"]["rows"][0]["sent_by"] == "LUZ"


def test_an_hour_of_many_meters_does_not_read_their_month_again(desk, monkeypatch):
    """Else a feed's last hour of the month would cost 720 times its first."""
    meters, read = [f"m{n}" for n in range(300)], []
    rows = "".join(f"\n{meter},LUZ,CITY,withdrawal" for meter in meters)
    desk.load(
        participants="participant,name,kind\nLUZ,Luz,distributor", meters=f"meter,participant,node,direction{rows}"
    )
    with desk.open() as market:

        def send(hour):
            readings = [{"meter": meter, "end": f"2025-06-01 {hour:02}:00", "kwh": 1} for meter in meters]
            submissions.submit(market, Caller(name="f", role="feed", meters=meters), "readings", readings, "", None)

        for hour in range(1, 5):
            send(hour)
        entry = State.entry
        monkeypatch.setattr(State, "entry", lambda state, place: read.append(place) or entry(state, place))
        send(5)
    assert len(read) == PARTITIONS
