"""A debtor understands its bill, pays it, and has anyone check it."""

import io

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.services.gateway.serving import serving
from tests.support import Desk, paper_market

JULY = "/statement?participant=LUZ&month=2025-07"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk, july = Desk(tmp_path_factory.mktemp("bills")), paper_market("2025-07", luz=157, gas=80)
    desk.load(
        **paper_market(),
        calendar="month,due,payout\n2025-07,2025-08-25,2025-08-27",
        issuer="""name,ruc,bank,account,from
            Despacho de Prueba,123-4-56789 DV 10,Banco Viejo,04-11,2025-01-01
            Despacho de Prueba,123-4-56789 DV 10,Banco Nuevo,04-22,2025-08-01""",
    )
    desk.load(**{name: july[name] for name in ("declarations", "system", "readings")})
    desk.run("advance", "2025-08-04")
    desk.settle("2025-06")
    desk.owed = -sum(usd for (who, _), usd in desk.settle("2025-07").items() if who == "LUZ")
    return desk


@pytest.fixture(scope="module")
def served(desk):
    with serving(desk.log, market_time=True) as served:
        yield served


def test_a_debtor_sees_why_its_bill_rose_where_to_pay_it_and_that_it_is_paid(desk, served, sign_in):
    page = sign_in(served, "participant", "LUZ")
    page.goto(JULY)
    page.get_by_role("link", name="Why is it different from last month?").click()
    expect(page.get_by_role("listitem").filter(has_text="Volume")).to_contain_text("meter luz: −1,096,800.00")

    page.goto(JULY)
    expect(page.get_by_text(f"To pay: {desk.owed:,}")).to_be_visible()
    expect(page.locator(".facts")).to_contain_text("Banco Nuevo")
    reference = page.locator(".facts dd").last.inner_text()
    assert reference.endswith(" 2025-07 LUZ")
    note = page.request.get("/document?participant=LUZ&month=2025-07&form=note").body()
    text = PdfReader(io.BytesIO(note)).pages[0].extract_text()
    assert all(fact in text for fact in ("123-4-56789 DV 10", "Banco Nuevo", "04-22", reference))

    desk.load(payments=f"payment,date,participant,month,amount\nT-1,2025-08-06,LUZ,2025-07,{desk.owed}")
    desk.run("advance", "2025-08-06")
    page.reload()
    expect(page.get_by_text("Paid", exact=True)).to_be_visible()
    expect(page.get_by_text("How to pay")).to_have_count(0)


def test_anyone_verifies_a_pack_or_a_document_with_no_sign_in(desk, served, browser):
    desk.run("pack", "2025-06", "LUZ", "--out", desk.folder / "pack.zip")
    desk.run("documents", "2025-06", "LUZ", "--out", desk.folder)
    document = desk.folder / "DTE-2025-06-v1-LUZ.pdf"
    (desk.folder / "altered.pdf").write_bytes(document.read_bytes().replace(b"/Type", b"/Typo", 1))
    page = browser.new_context(locale="en", base_url=served.url).new_page()
    page.goto("/")
    page.get_by_role("link", name="Verify a document").click()
    for file, role, says in (
        ("pack.zip", "status", "recomputed to the cent"),
        (document.name, "status", "spot -10,584,000.00"),
        ("altered.pdf", "alert", "Not verified"),
    ):
        page.locator("#file").set_input_files(desk.folder / file)
        page.get_by_role("button", name="Verify").click()
        expect(page.get_by_role(role)).to_contain_text(says)
