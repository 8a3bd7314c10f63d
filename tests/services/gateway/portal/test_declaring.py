"""Units' pages and the declaration grid, on the paper market. Today is 5 July, and the last declarations are June's.

FUEGO has GAS, 100 MW at 100 USD/MWh, which sets every price, and OIL, 50 MW at 180. In hours 19 and 20 of 10 June OIL
made 10 MWh in GAS's place, and so was forced. It grows to 60 MW on 1 July, and AGUA buys it on 10 July.
"""

import html
import re

import pytest
from playwright.sync_api import expect

from tests.services.gateway.portal.test_meters import fits
from tests.services.gateway.portal.test_tasks import link, press, row
from tests.services.gateway.portal.visiting import Visitor, words
from tests.services.gateway.serving import serving
from tests.support import Desk, paper_market, read_csv

TOMORROW = "/declare?date=2025-07-06"


def july(desk):
    def forced(day, hour):
        return 10 * (day.day == 10 and hour in (19, 20))

    desk.load(**paper_market(oil=forced, gas=lambda day, hour: 70 - forced(day, hour)))
    desk.load(unit_changes="unit,from,participant,effective_mw\nOIL,2025-07-01,,60\nOIL,2025-07-10,AGUA,")
    desk.run("advance", "2025-07-04")
    desk.settle("2025-06")
    return desk


@pytest.fixture
def served(desk):
    with serving(july(desk).log, market_time=True) as served:
        yield served


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    with serving(july(Desk(tmp_path_factory.mktemp("units"))).log, market_time=True) as served:
        yield served


def in_force(desk, table, day):
    """Each row's unit, hour, MW and cost."""
    folder = desk.folder / f"export-{len(list(desk.folder.iterdir()))}"
    desk.run("export", folder, "--table", table)
    rows = [one for path in folder.glob("*.csv") for one in read_csv(path) if one["date"] == day]
    return {(one["unit"], one.get("hour", "")): (float(one["available_mw"]), float(one["cost"])) for one in rows}


def send(visitor, url, changes=None):
    """The form as the page filled it in, with some changes."""
    fields = re.findall('<input (?:type="hidden" )?name="([^"]*)" value="([^"]*)"', visitor.get(url).text)
    return visitor.post(url, **{html.unescape(name): value for name, value in fields} | (changes or {}))


def statuses(desk):
    return {one["proposal"]: one["status"] for one in desk.run("report", "proposals", "2025-07-31").rows}


def test_a_generator_declares_tomorrow_by_keyboard_on_a_phone_and_mends_what_waits(served, desk, sign_in):
    page = sign_in(served, "participant", "FUEGO", phone=True)
    page.goto("/declare")
    expect(page.get_by_role("heading", level=1)).to_have_text("Declaration for tomorrow, 6 July 2025")
    gas, oil = (page.get_by_role("group", name=f"{unit} thermal") for unit in ("GAS", "OIL"))
    expect(page.locator("fieldset")).to_have_count(2)
    expect(gas).to_contain_text("Filled in from 30 June 2025")
    gas.get_by_label("Whole day: Availability").focus()
    for key in ("Tab", *"110", "Tab", "Enter", "Tab", "Tab", *"40", "Tab", *"45"):
        page.keyboard.press(key)
    assert fits(page)
    oil.get_by_label("Whole day: Cost").fill("1800")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_contain_text("It waits for the CND's answer")
    expected = {("GAS", str(hour)): ({2: 40, 3: 45}.get(hour, 100), 110) for hour in range(1, 25)}
    assert in_force(desk, "expected_declarations", "2025-07-06") == expected
    assert in_force(desk, "declarations", "2025-07-06") == {}

    link(page, "Back to the declaration").click()
    expect(gas.get_by_label("Availability, hour 2", exact=True)).to_have_value("40")
    expect(oil).to_contain_text("Waits for the CND")
    oil.get_by_label("Whole day: Cost").fill("180")
    press(page, "Send the declaration")
    expect(page.get_by_role("status")).to_contain_text("Accepted and recorded")
    assert in_force(desk, "expected_declarations", "2025-07-06") == expected | {("OIL", ""): (50, 180)}
    assert statuses(desk) == {"unit/OIL/1": "replaced"}

    page.goto("/units")
    link(page, "GAS").click()
    page.get_by_role("link", name="The month after").click()
    expect(row(page, "2025-07-06")).to_contain_text("FUEGO (participant-")
    link(page, "2025-07-06").click()
    expect(row(page, "Hour 3")).to_contain_text("45110.00")
    assert fits(page)


def test_a_flat_day_is_one_row_and_hours_once_sent_do_not_outlive_it(served, desk):
    agua = Visitor(served, "participant", "AGUA")
    assert "Accepted and recorded" in words(send(agua, TOMORROW))
    assert in_force(desk, "expected_declarations", "2025-07-06") == {("RIO", ""): (150, 30)}
    assert "Nothing new to record" in words(send(agua, TOMORROW))
    send(agua, TOMORROW, {"available_mw.7.RIO": "0"})
    assert in_force(desk, "expected_declarations", "2025-07-06") == {("RIO", ""): (150, 30), ("RIO", "7"): (0, 30)}
    assert 'name="available_mw.7.RIO" value="0"' in agua.get("/declare?date=2025-07-07").text
    send(agua, TOMORROW, {"available_mw.0.RIO": "120", "available_mw.7.RIO": ""})
    hours = in_force(desk, "expected_declarations", "2025-07-06")
    assert [hours["RIO", str(hour)] for hour in range(1, 25)] == [(120, 30)] * 24


def test_a_day_that_has_begun_is_real_and_its_owners_word_waits(served, desk):
    agua, today = Visitor(served, "participant", "AGUA"), "/declare?date=2025-07-05"
    assert "Any change becomes a proposal" in agua.text(today)
    for _ in range(2):
        send(agua, today, {"available_mw.0.RIO": "140"})
    assert (statuses(desk), in_force(desk, "declarations", "2025-07-05")) == ({"unit/RIO/1": "pending"}, {})
    assert "Proposal 1" in agua.text("/unit?id=RIO")
    assert "Proposal 1" not in Visitor(served, "participant", "FUEGO").text("/unit?id=RIO")
    operator = Visitor(served, "operator")
    assert "AGUA Waits for the CND RIO" in operator.text(today)
    send(operator, f"{today}&participant=AGUA", {"reason": "From SCADA"})
    assert in_force(desk, "declarations", "2025-07-05") == {("RIO", ""): (150, 30)}
    assert "Hour 1 30.00 150 20 CND (operator-" in operator.text("/unit?id=RIO&date=2025-07-05")


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"cost.0.GAS": ""}, "Give the whole day's value, or all 24 hours"),
        ({"cost.9.GAS": "1,5"}, "A number such as"),
        ({"table": "declarations"}, "That day has begun since the form was opened"),
    ],
)
def test_a_faulty_grid_keeps_what_was_typed_and_records_nothing(unchanged, changes, says):
    fuego = Visitor(unchanged, "participant", "FUEGO")
    answer = send(fuego, TOMORROW, changes | {"available_mw.24.OIL": "12.5"})
    assert answer.status_code == 422 and says in words(answer) and 'value="12.5"' in answer.text
    assert fuego.text(TOMORROW).count("Not declared") == 2


def test_a_unit_is_declared_only_by_its_owner_of_that_day_and_not_in_an_issued_month(unchanged):
    agua = Visitor(unchanged, "participant", "AGUA")
    assert "OIL" not in agua.text("/declare?date=2025-07-09&participant=FUEGO")
    assert "Up to 60" in agua.text("/declare?date=2025-07-10")
    assert "Nothing new" in words(agua.post(TOMORROW, **{"available_mw.0.GAS": "1", "cost.0.GAS": "100"}))
    assert "file a claim" in agua.text("/declare?date=2025-06-30")
    assert agua.post("/declare?date=2025-06-30", **{"available_mw.0.RIO": "1", "cost.0.RIO": "30"}).status_code == 403


def test_a_units_page_gives_its_owners_and_the_hours_that_it_was_forced_or_set_the_price(unchanged):
    luz = Visitor(unchanged, "participant", "LUZ")
    assert "GAS FUEGO 50,380.00 720 0 100 Thermal OIL FUEGO 20.00 0 2 50 Thermal" in luz.text("/units")
    oil = luz.text("/unit?id=OIL")
    assert "Hours forced 2 Forced generation 20.00 MWh" in oil and "Declare" not in oil.replace("Declared", "")
    assert "2025-06-10 20.00 50.0 180.00 hours 19–20 CND" in oil
    assert "AGUA · 60 MW · thermal From 10 July 2025" in oil
    assert "FUEGO · 60 MW · thermal From 1 July 2025 through 9 July 2025" in oil
    assert "Hour 19 60.00 Sets the price 100.00 100.00 100" in luz.text("/unit?id=GAS&date=2025-06-10")


def test_a_month_with_no_readings_or_prices_shows_no_zeros(unchanged):
    text = Visitor(unchanged, "auditor").text("/unit?id=GAS&month=2025-07")
    assert "Generation — MWh Hours setting the price — Hours forced —" in text and "2025-07-04 Missing: 24 h" in text
