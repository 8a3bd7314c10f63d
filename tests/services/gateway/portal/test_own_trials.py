"""A participant's what-if, on the paper market: June at 100 USD/MWh, where `luz` takes 147 MWh in every hour.

Version 2 has 149 MWh in hour 1 of 10 June, and an award of 777.77 USD to MINA, which LUZ bears. After it was issued,
a reading of `mina` changed.
"""

import html
import io
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from urllib.parse import parse_qs, urlsplit
from zipfile import ZipFile

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect

from istmo_gateway.portal.pages import what_if
from istmo_gateway.running import turns
from tests.services.gateway.portal.test_meters import fits
from tests.services.gateway.portal.test_tasks import link, row
from tests.services.gateway.portal.visiting import Visitor, words
from tests.services.gateway.serving import eventually, serving
from tests.support import Desk, istmo, paper_market

DAY = "/what-if?month=2025-06&meter=luz&date=2025-06-10"
ONE_HOUR = "meter,end,kwh\nluz,2025-06-10 01:00,147000\n"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("trials"))
    desk.load(**paper_market(), calendar="month,due,payout\n2025-06,2025-07-25,2025-07-28")
    desk.run("advance", "2025-07-04")
    desk.settle("2025-06")
    desk.load(claims="month,participant,claim,concept,reason,amount\n2025-06,MINA,M1,losses,a secret,777.77")
    desk.load(
        claim_answers="month,participant,claim,outcome,reason,amount,payer\n2025-06,MINA,M1,upheld,right,777.77,LUZ",
        readings="meter,end,kwh\nluz,2025-06-10 01:00,149000",
    )
    desk.settle("2025-06")
    desk.load(readings="meter,end,kwh\nmina,2025-06-20 01:00,50000")
    return desk


@pytest.fixture(scope="module")
def served(desk):
    with pytest.MonkeyPatch.context() as patch, serving(desk.log, market_time=True) as served:
        patch.setattr(what_if, "TRIALS_PER_MINUTE", 1000)
        yield served


@pytest.fixture(scope="module")
def luz(served):
    return Visitor(served, "participant", "LUZ")


def upload(visitor, content, name="mine.csv"):
    return visitor.post(DAY, files={"file": (name, content)})


def cut(desk):
    with desk.open() as market:
        return market.state().cut


def test_a_participant_types_an_hour_sees_its_lines_and_files_the_claim(desk, served, sign_in):
    page = sign_in(served, "participant", "LUZ", phone=True)
    before = cut(desk)
    page.goto("/meter?id=luz&date=2025-06-10")
    link(page, "Try my own readings").click()
    page.get_by_label("Hour 1 149000").fill("147000")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Against version 2. Nothing was recorded.")
    expect(row(page, "Spot energy")).to_contain_text("−10,584,200.00−10,584,000.00200.00")
    expect(row(page, "luz, 2025-06-10 hour 1")).to_contain_text("−2,000")
    assert fits(page) and page.locator(".scroll").evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth)")
    assert cut(desk) == before
    link(page, "Claim with this evidence").click()
    expect(page.get_by_label("Reason")).to_have_value(re.compile("luz, 2025-06-10 hour 1: 147,000 kWh, not 149,000"))
    page.locator("main form[method=post] button").first.click()
    expect(page.get_by_role("status")).to_be_visible()
    (claim,) = [one for one in desk.run("report", "claims", "2025-06").rows if one["participant"] == "LUZ"]
    assert (claim["concept"], claim["amount"]) == ("spot", "") and "Spot energy +200.00" in claim["reason"]


def test_the_page_gives_what_the_pack_gives_and_nothing_of_anothers_claim(desk, luz, tmp_path):
    (tmp_path / "readings.csv").write_text(ONE_HOUR)
    desk.run("pack", "2025-06", "LUZ", "--out", tmp_path / "pack.zip")
    told = istmo("what-if", "2025-06", tmp_path / "readings.csv", "--pack", tmp_path / "pack.zip", "--csv").rows
    own = [one for one in told if one["participant"] == "LUZ"]
    text = words(upload(luz, ONE_HOUR))
    assert len(own) >= 2 and b"-777.77" in ZipFile(tmp_path / "pack.zip").read("pack.json")
    for one in own:
        figures = (f"{Decimal(one[name]):,}".replace("-", "−") for name in ("before", "after", "difference"))
        assert " ".join(figures) in text
    assert f"{sum(Decimal(one['difference']) for one in own):,} USD better" in text
    assert "MINA" not in text and "secret" not in text


def test_the_settled_readings_come_as_a_file_that_changes_nothing_until_it_is_edited(luz):
    settled = luz.get(f"{DAY}&readings=1").content
    assert "These readings change no hour of the DTE" in words(upload(luz, settled))
    answer = upload(luz, settled.replace(b",147000,", b",146000,") + b"luz,2025-07-02 01:00,1,60\n")
    assert "Hours that differ: 719." in words(answer) and "outside June 2025 were left out" in words(answer)
    claim = html.unescape(re.search('href="([^"]*reason=[^"]*)"', answer.text)[1])
    (reason,) = parse_qs(urlsplit(claim).query)["reason"]
    assert "Spot energy +71,900.00" in reason and "File mine.csv, SHA-256" in reason and len(reason) <= 2000


def _with_parameters():
    book, content = Workbook(), io.BytesIO()
    book.active.title = "readings"
    for line in ONE_HOUR.splitlines():
        book.active.append(line.split(","))
    sheet = book.create_sheet("parameters")
    for line in (["name", "value"], ["ancillary_percent", 0]):
        sheet.append(line)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "status", "says"),
    [
        ("a.csv", ONE_HOUR + "mina,2025-06-10 01:00,1", 422, "meter mina is not LUZ's on 10 June 2025"),
        ("a.csv", ONE_HOUR.replace("-06-", "-05-"), 422, "no reading of June 2025"),
        ("a.csv", "meter,end,kwh,minutes\nluz,2025-06-10 00:15,1,15", 422, "2025-06-10 hour 1"),
        ("a.csv", "meter,end,kwh\nluz,2025-06-10 01:00,much", 422, "much"),
        ("a.xlsx", _with_parameters(), 422, "only readings can be tried"),
        ("a.csv", "x" * (8 << 20) + "x", 413, "larger than 8 MiB"),
        (
            "a.csv",
            "meter,end,kwh,minutes\n" + "\n".join(f"luz,{year}-01-10 01:00,1,5" for year in range(2000, 2500)),
            422,
            "past 4,000,000 intervals",
        ),
    ],
    ids=["another's", "other month", "part of an hour", "no number", "other table", "large", "many months"],
)
def test_what_cannot_be_tried_is_told(luz, name, content, status, says):
    answer = upload(luz, content, name)
    assert answer.status_code == status and says in words(answer), words(answer)


def test_trials_wait_in_a_lane_of_their_own_with_one_place_for_each_participant(served, luz, monkeypatch):
    go, own_trial, began = threading.Event(), what_if.own_trial, []
    monkeypatch.setattr(what_if, "own_trial", lambda *given: began.append(1) or (go.wait(60) and own_trial(*given)))
    monkeypatch.setattr(turns, "MOST_WAITING", 1)
    colleague, mina = Visitor(served, "participant", "LUZ"), Visitor(served, "participant", "MINA")
    with ThreadPoolExecutor(1) as beside:
        first = beside.submit(upload, luz, ONE_HOUR)
        try:
            eventually(lambda: began)
            assert upload(colleague, ONE_HOUR).status_code == 429
            assert upload(mina, ONE_HOUR).headers["retry-after"]
            assert mina.get("/meters").status_code == 200
        finally:
            go.set()
        assert first.result().status_code == 200
    monkeypatch.setattr(what_if, "TRIALS_PER_MINUTE", 0)
    assert upload(colleague, ONE_HOUR).status_code == 429


def test_a_month_with_no_statement_cannot_be_tried(luz):
    assert "you have none for this one" in luz.text("/what-if?month=2025-07")
    assert luz.post("/what-if?month=2025-07&meter=luz&date=2025-07-01", **{"kwh-1": "1"}).status_code == 422
