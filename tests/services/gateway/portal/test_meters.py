"""A meter's pages, on the paper market: `luz` takes 147 MWh in every hour of June, and `mina` 49.

`mina` lacks hours 3, 4 and 9 of 12 June. In hour 1 of 10 June `luz` read ten times too much, and its backup 146.5 MWh.
"""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from istmo_exact.arrays import MISSING
from istmo_gateway.portal.charts import Chart, Series
from istmo_gateway.portal.curves import Band, curves
from tests.services.gateway.portal.test_tasks import link, press, row
from tests.services.gateway.portal.visiting import HOSTILE, Visitor, words
from tests.services.gateway.serving import serving
from tests.support import Desk, paper_market

GAP, BAD = "/meter?id=mina&date=2025-06-12", "/meter?id=luz&date=2025-06-10"


def flawed(desk):
    desk.load(**paper_market(mina=lambda day, hour: None if day.day == 12 and hour in (3, 4, 9) else 49))
    desk.load(
        readings="meter,end,kwh,source\nluz,2025-06-10 01:00,1470000,smec\nluz,2025-06-10 01:00,146500,backup",
        meter_changes="meter,from,node\nmina,2025-06-20,COAST",
    )
    desk.run("advance", "2025-07-04")
    return desk


@pytest.fixture
def june(desk):
    with serving(flawed(desk).log, market_time=True) as served:
        yield served


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    with serving(flawed(Desk(tmp_path_factory.mktemp("meters"))).log, market_time=True) as served:
        yield served


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_the_operator_fills_a_days_gaps_withdraws_a_bad_value_and_the_month_settles(june, desk, sign_in):
    page = sign_in(june, "operator", phone=True)
    page.goto("/meters")
    expect(page.locator("tbody tr").first).to_contain_text("minaMissing: 3 h")
    link(page, "mina").click()
    assert fits(page)
    link(page, "12 June 2025, hours 3–4, 9").click()
    assert fits(page)
    for hour, kwh in ((3, "48000"), (4, "49,5"), (9, "50000.5")):
        page.locator("#fill").get_by_label(f"Hour {hour}").fill(kwh)
    page.locator("#fill").get_by_label("Reason").fill("Read by hand on site")
    press(page, "Record these hours")
    expect(page.locator("[aria-invalid]")).to_be_focused()
    expect(page.locator("#fill").get_by_label("Hour 9")).to_have_value("50000.5")
    page.locator("[aria-invalid]").fill("49000")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Accepted and recorded")
    link(page, "Back to the meter").click()
    expect(row(page, "Hour 9")).to_contain_text("50,000.5ManualCND (operator-")
    expect(page.locator("#fill")).to_have_count(0)

    page.goto("/meter?id=luz&month=2025-06")
    link(page, "10 June 2025, hour 1").click()
    assert fits(page)
    expect(page.locator("#smec")).to_contain_text("Without it, the next source counts: backup, 146,500 kWh.")
    page.locator("#smec").get_by_label("Reason").fill("A lost decimal point")
    page.locator("#smec").get_by_role("button", name="Withdraw these readings").click()
    link(page, "Back to the meter").click()
    expect(row(page, "Hour 1")).to_contain_text("146,500Backup")
    link(page, "Hour 1").click()
    expect(page.locator(".entries li").first).to_contain_text("SMEC: withdrawn A lost decimal point")
    page.locator("#backup").get_by_label("00:00–01:00").fill("146000")
    page.locator("#backup").get_by_label("Reason").fill("Its multiplier")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Its multiplier")

    lines = desk.settle("2025-06")
    assert lines["LUZ", "spot"] == -(147 * 719 + 146) * 100
    assert lines["MINA", "spot"] == -(49 * 717 + 48 + 49 + Decimal("50.0005")) * 100


def test_several_hours_of_quarters_are_withdrawn_and_a_lacking_quarter_is_completed(june, desk):
    quarters = "\n".join(f"luz,2025-06-10 02:{minute},36000,15" for minute in (15, 30, 45))
    desk.load(readings=f"meter,end,kwh,minutes\n{quarters}")
    operator = Visitor(june, "operator")
    assert "Incomplete" in operator.text(f"{BAD}&hour=3")
    operator.post(f"{BAD}&hour=3", source="smec", reason="late", **{"kwh-15-180": "39000"})
    assert "Hour 3 147,000 SMEC CND, CND (operator-" in operator.text(BAD)
    answer = operator.post(BAD, do="withdraw", source="smec", first="4", last="2", reason="stuck")
    assert "Withdrawn: 6" in words(answer)
    assert "10 June 2025, hours 2–4" in operator.text("/meter?id=luz&month=2025-06")


def test_a_reason_is_for_its_sender_and_the_overseers_and_stays_text(june):
    feed = Visitor(june, "feed", meters=("mina",))
    feed.post(GAP, source="scada", reason=HOSTILE, **{"kwh-60-180": "49000"})
    for visitor in (feed, Visitor(june, "auditor")):
        assert HOSTILE in visitor.text(GAP) and "<script" not in visitor.get(GAP).text
    told = Visitor(june, "participant", "MINA").text(f"{GAP}&hour=3")
    assert f"Feed ({feed.name})" in told and "alert(1)" not in told


def test_a_missing_hour_is_a_dash_and_a_days_total_says_what_it_lacks(unchanged):
    auditor = Visitor(unchanged, "auditor")
    assert "Hour 2 49,000 SMEC CND Hour 3 — No reading" in auditor.text(GAP)
    month = auditor.text("/meter?id=mina&month=2025-06")
    assert "2025-06-12 1,029.00 Missing: 3 h" in month and "Energy read 35,133.00 MWh" in month
    assert "From 20 June 2025 Node: HILLS → COAST" in month


def test_a_day_that_is_not_over_has_no_gap(unchanged):
    july = Visitor(unchanged, "operator").text("/meter?id=mina&month=2025-07")
    assert "Energy read — MWh" in july and "Hours missing 96" in july and "2025-07-05 — Not due yet" in july


def test_a_curve_breaks_at_a_gap_and_touches_zero_only_for_a_zero():
    gap = Band("gap", "missing", [False, True, False, False])
    band, _, line = curves(Chart("", "", ""), [Series("", "demand", [10, MISSING, 5, 0])], [gap], 0).shapes
    assert line.path == "M0 0V0H2500M5000 5000V5000H7500V10000H10000"
    assert band.path == "M2500 0H5000V10000H2500Z"


def test_a_feed_has_only_its_meters_and_withdraws_nothing(unchanged):
    feed = Visitor(unchanged, "feed", meters=("mina",))
    assert [url for url in feed.links("/meters") if url.startswith("/meter?")] == ["/meter?id=mina&month=2025-06"]
    assert feed.get(BAD).status_code == feed.get("/meter?id=nothing").status_code == 404
    assert feed.post(BAD, source="smec", reason="x", **{"kwh-60-60": "1"}).status_code == 404
    assert feed.post(GAP, do="withdraw", source="smec", first="1", last="1", reason="x").status_code == 403


def test_a_doubt_is_told_to_the_meters_owner_and_to_no_rival(unchanged):
    assert "Implausible readings" in Visitor(unchanged, "participant", "LUZ").text(BAD)
    rival = Visitor(unchanged, "participant", "MINA")
    assert "Implausible readings" not in rival.text(BAD) and 'method="post" action="/meter' not in rival.get(GAP).text


@pytest.mark.parametrize(
    ("fields", "says"),
    [
        ({"kwh-60-180": "1", "reason": " "}, "Say why"),
        ({}, "Type a value."),
        ({"kwh-60-180": "-1"}, "A number such as"),
        ({"kwh-60-180": "1.0005"}, "At most 3 decimals"),
        ({"kwh-60-180": "100000001"}, "At most 100,000,000"),
        ({"kwh-60-180": "1", "source": "guess"}, "guess"),
        ({"do": "withdraw", "first": "3", "last": "4"}, "That source has no reading there."),
        ({"do": "withdraw", "first": "1", "last": "25"}, "Put right"),
    ],
)
def test_a_faulty_form_records_nothing(unchanged, fields, says):
    operator = Visitor(unchanged, "operator")
    answer = operator.post(GAP, **{"source": "smec", "reason": "why"} | fields)
    assert answer.status_code == 422 and says in words(answer)
    assert "Hours missing 3 " in operator.text("/meter?id=mina&month=2025-06")
