"""Each role does its main task in Chromium, on the paper market: June's 720 hours at 100 USD/MWh.

LUZ withdraws 147 MWh an hour and, once corrected, 149 in one: its spot line is (147 × 720 + 2) × 100 = 10,584,200.
"""

import sqlite3
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.services.gateway.portal.visiting import JUNE, settled_june
from tests.services.gateway.serving import serving
from tests.support import Desk, istmo, paper_market


@pytest.fixture
def june(desk):
    with serving(settled_june(desk).log, market_time=True) as served:
        yield served


def link(page, name):
    return page.get_by_role("link", name=name, exact=True).first


def row(page, text):
    return page.get_by_role("row").filter(has_text=text).first


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def check(page, title):
    return page.locator(".checklist > li").filter(has=page.get_by_role("heading", name=title))


def tab_to(page, text):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent").strip() == text:
            with page.expect_navigation():
                page.keyboard.press("Enter")
            return
    pytest.fail(f"the keyboard never reaches {text}")


def test_a_participant_follows_a_line_to_its_hour_and_its_event_by_keyboard_alone(june, sign_in):
    page = sign_in(june, "participant", "LUZ")
    tab_to(page, "My account")
    tab_to(page, "June 2025")
    expect(row(page, "Spot energy")).to_contain_text("−10,584,200.00")
    tab_to(page, "Spot energy")
    expect(page.locator(".formula")).to_contain_text("× price = −10,584,200.00 USD")
    tab_to(page, "2025-06-10 hour 1")
    expect(page.locator(".sum")).to_contain_text("149.00")
    expect(row(page, "Amount")).to_contain_text("−14,900.00")
    tab_to(page, "See it")
    expect(page.get_by_role("heading", level=1)).to_have_text("ReadingsRecorded")
    expect(page.locator("pre")).to_contain_text('"wh": [149000000]')


def test_a_participant_compares_versions_and_downloads_documents_that_verify(june, desk, sign_in, tmp_path):
    page = sign_in(june, "participant", "LUZ")
    link(page, "My account").click()
    link(page, "June 2025").click()
    for name in ("Statement as PDF", "Workbook with every hour", "Debit note", "The operator's public key"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        download.value.save_as(tmp_path / "got" / download.value.suggested_filename)
    desk.run("archive", tmp_path / "log.jsonl")
    documents = sorted((tmp_path / "got").glob("*-v2-LUZ.*"))
    run = istmo("verify", *documents, "--archive", tmp_path / "log.jsonl", "--public-key", tmp_path / "got/public.pem")
    assert run.out.count("Verified") == 3
    link(page, "Versions side by side").click()
    expect(row(page, "Spot energy").get_by_role("cell")).to_have_text(
        ["Spot energy", "−200.00", "−10,584,000.00", "−10,584,200.00"]
    )
    expect(row(page, "2025-06-10 hour 1")).to_contain_text("−147.00−149.00")


def test_a_generator_enters_offers_and_uploads_contracts(june, desk, sign_in):
    page = sign_in(june, "participant", "AGUA")
    link(page, "My account").click()
    link(page, "Offer capacity").click()
    page.get_by_label("Date", exact=True).fill("2025-07-20")
    for number, mw, price in ((1, "30", "4.5"), (2, "20", "6")):
        block = page.get_by_role("group", name=f"Block {number}")
        block.get_by_label("MW").fill(mw)
        block.get_by_label("Price").fill(price)
    press(page, "Send")
    expect(page.get_by_role("status")).to_contain_text("Accepted and recorded")
    page.goto("/table?name=capacity_offers")
    expect(page.locator("tbody tr")).to_have_count(2)

    def upload(seller, mw):
        text = "contract,kind,seller,buyer,from,to,capacity_mw,node\n"
        text += f"C-{mw},supply,{seller},LUZ,2025-09-01,2025-12-31,{mw},CITY"
        page.goto("/form?table=contracts")
        page.get_by_label("CSV file").set_input_files(
            {"name": "x.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        press(page, "Upload")
        if mw == 10 and seller == "AGUA":
            press(page, "Confirm and record")
        return page.locator(".answer").first

    expect(upload("AGUA", "many")).to_contain_text("Row 2 capacity_mw")
    expect(upload("AGUA", 900)).to_contain_text("RC 4.1.3")
    expect(upload("FUEGO", 10)).to_contain_text("Nothing was recorded")
    expect(upload("AGUA", 10)).to_contain_text("Received")


def test_a_participant_sees_its_debt_its_payment_its_cover_and_what_falls_due(june, desk, sign_in):
    desk.load(payments="payment,date,participant,month,amount\nBANK-7,2025-07-06,LUZ,2025-06,1000000")
    owed = -sum(amount for (who, _), amount in desk.lines.items() if who == "LUZ") - Decimal(1_000_000)
    page = sign_in(june, "participant", "LUZ")
    link(page, "My account").click()
    expect(page.locator(".figures dd")).to_contain_text([f"{owed:,}", "0.00", "5,000,000.00"])
    expect(page.get_by_role("region", name="Coming deadlines")).to_contain_text("25 July 2025")
    expect(row(page, "BANK-7")).to_contain_text("1,000,000.00")


def test_a_feed_sends_a_reading_for_its_own_meter_only(june, sign_in):
    page = sign_in(june, "feed", meters=("rio",))
    link(page, "Readings").click()
    for meter, answer in (("gas", "Nothing was recorded"), ("rio", "Accepted and recorded")):
        page.get_by_label("Meter", exact=True).fill(meter)
        page.get_by_label("End", exact=True).fill("2025-07-01T01:00")
        page.get_by_label("kWh", exact=True).fill("130000")
        press(page, "Send")
        expect(page.locator(".answer")).to_contain_text(answer)


def test_an_auditor_filters_events_looks_at_the_past_and_replays(june, sign_in):
    page = sign_in(june, "auditor")
    page.get_by_role("combobox", name="Event").select_option("MonthSettled")
    page.get_by_label("Subject").fill("2025-06/1")
    press(page, "Filter")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.locator("tbody a").click()
    link(page, "See the market at this point").click()
    expect(page.get_by_role("status")).to_contain_text("end of 4 July 2025")
    link(page, "LUZ").click()
    expect(row(page, "Spot energy")).to_contain_text("−10,584,000.00")
    link(page, "Back to the present").click()
    expect(row(page, "Spot energy")).to_contain_text("−10,584,200.00")

    link(page, "Log").click()
    page.get_by_label("The market as it stood on").fill("2025-07-04")
    press(page, "Go there")
    expect(page.locator("main")).to_contain_text("No month has been settled yet.")

    link(page, "Log").click()
    link(page, "Replay").click()
    press(page, "Run a replay")
    expect(page.get_by_role("status")).to_contain_text("The replay gives the same")


def test_a_replay_names_a_doctored_event(tmp_path, sign_in):
    desk = Desk(tmp_path)
    desk.load(**paper_market())
    with sqlite3.connect(tmp_path / "log/log.sqlite") as log:
        log.execute("UPDATE entries SET body = CAST(replace(body, 'Luz del', 'Sol del') AS BLOB)")
    log.close()
    with serving(desk.log) as served:
        page = sign_in(served, "auditor")
        link(page, "Replay").click()
        press(page, "Run a replay")
        expect(page.get_by_role("alert")).to_contain_text("contracts.0#4 was changed")


def test_a_regulator_goes_from_the_months_charts_to_an_hours_merit_order(june, sign_in):
    page = sign_in(june, "regulator")
    link(page, "Market").click()
    expect(page.locator(".figures dd")).to_contain_text(["100.00", "100.00", "144,000", "200.0"])
    expect(page.get_by_role("group", name="Hydro 93,600 MWh, Thermal 50,400 MWh")).to_be_visible()
    page.get_by_role("table").get_by_role("link", name="2025-06-03").click()
    page.get_by_role("table").get_by_role("link", name="Hour 14").click()
    expect(page.locator(".figures dd")).to_contain_text(["100.00", "GAS", "200.0", "220.0"])
    expect(page.locator("tbody tr")).to_have_text(
        [
            "RIOHydro30.00150.0150.0Accepted",
            "GASThermal100.00100.0250.0Sets the price",
            "OILThermal180.0050.0300.0",
        ]
    )


def test_no_page_is_wider_than_a_phone_and_every_control_has_a_name(june, sign_in):
    page = sign_in(june, "operator", locale="es", phone=True)
    for url in (
        *("/close", "/market", "/market?date=2025-06-03", "/merit-order?date=2025-06-03&hour=1", "/statements"),
        *(f"/statement?{JUNE}", f"/line?{JUNE}&concept=spot", f"/hour?{JUNE}&date=2025-06-10&hour=1"),
        *(f"/versions?{JUNE}", "/account?participant=MINA", "/submit", "/form?table=capacity_offers", "/data"),
        *("/table?name=declarations", "/report?name=notes", "/events", "/event?ref=contracts.0%232", "/replay"),
    ):
        assert page.goto(url).status == 200
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, url
        unnamed = (
            "[...document.querySelectorAll('input:not([type=hidden]),select,textarea')].filter(e => !e.labels.length)"
        )
        assert page.evaluate(f"{unnamed}.length") == 0, url
        assert (page.locator("h1").count(), page.locator("html").get_attribute("lang")) == (1, "es"), url


def test_a_form_on_another_site_cannot_act_for_a_signed_in_operator(june, desk, sign_in):
    page = sign_in(june, "operator")
    page.goto("about:blank")
    page.set_content(
        f'<form method="post" action="{june.url}/clock">'
        '<input name="day" value="2025-12-31"><button>Win</button></form>'
    )
    with page.expect_response(lambda answer: answer.request.method == "POST") as answer:
        press(page, "Win")
    assert answer.value.status in (401, 403)
    page.goto("/close")
    expect(page.locator(".trail")).to_contain_text("7 July 2025")
