"""Proposals, contracts and claims from start to end, in Chromium, each party beginning at its inbox.

It is Monday 7 July. June was issued on the 5th, is due on the 25th, and LUZ has posted 5,000,000.
"""

import pytest
from playwright.sync_api import expect

from tests.services.gateway.portal.visiting import HOSTILE, Visitor, settled_june
from tests.services.gateway.serving import serving
from tests.support import Desk


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = settled_june(Desk(tmp_path_factory.mktemp("inbox")))
    desk.load(
        contracts="contract,kind,seller,buyer,from,capacity_mw,energy_rule,energy_price,node\n"
        "S,supply,AGUA,LUZ,2025-07-01,100,schedule,80,CITY",
        contract_hours="date,hour,contract,mwh\n2025-07-10,,S,50\n2025-07-10,19,S,90",
    )
    yield desk
    desk.run("audit")


@pytest.fixture(scope="module")
def served(desk):
    with serving(desk.log, market_time=True) as served:
        yield served


def link(page, name):
    return page.get_by_role("link", name=name, exact=True).first


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(page, name, reason=None):
    if reason:
        page.locator("[name=reason]").fill(reason)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.get_by_role("button", name=name, exact=True).click()


def start(page, task):
    page.goto("/")
    link(page, task).click()


def fill(page, **fields):
    for name, value in fields.items():
        field = page.locator(f"[name={name.rstrip('_')}]")
        field.select_option(value) if field.evaluate("e => e.tagName") == "SELECT" else field.fill(value)


def test_a_contract_is_proposed_read_by_its_buyer_objected_to_corrected_and_authorised(served, desk, sign_in):
    seller, operator = sign_in(served, "participant", "FUEGO"), sign_in(served, "operator")
    buyer = sign_in(served, "participant", "MINA", locale="es-PA", phone=True)
    seller.goto("/contracts")
    link(seller, "Propose a contract").click()
    fill(seller, contract="N-7", buyer="MINA", from_="2025-07-09", to="2025-12-31", node="HILLS")
    fill(seller, energy_rule="fixed", energy_value="5", energy_price="300")
    press(seller, "Send")
    expect(seller.get_by_role("alert")).to_contain_text("MHI.2.3.1")
    fill(seller, from_="2025-09-01")
    press(seller, "Send")
    expect(seller.get_by_role("status")).to_contain_text("Received")

    start(buyer, "Leer las condiciones: Propuesta de contrato N-7")
    expect(buyer.locator(".term-groups")).to_contain_text("5 MWh por hora Precio de la energía 300.00 USD/MWh")
    press(buyer, "Objetar", HOSTILE)
    stranger = Visitor(served, "participant", "LUZ")
    assert [stranger.get(url).status_code for url in ("/proposal?name=contract/N-7/1", "/contract?contract=N-7")] == [
        404
    ] * 2
    assert "N-7" not in stranger.text("/contracts?everyone=1") + stranger.text("/inbox")

    start(operator, "Answer: Proposed contract N-7")
    expect(region(operator, "What has been said")).to_contain_text(HOSTILE)
    press(operator, "Ask for clarification", "Which price was signed?")
    start(seller, "Clarify: Proposed contract N-7")
    press(seller, "Send the clarification", "It was 80")
    link(seller, "Back to the proposal").click()
    expect(seller.locator(".thread b")).to_have_text(
        ["FUEGO sends it", "MINA objects", "The CND asks for clarification", "FUEGO clarifies"]
    )
    link(seller, "Send other terms").click()
    fill(seller, energy_price="80")
    press(seller, "Send")
    expect(seller.get_by_role("status")).to_contain_text("Received")

    start(buyer, "Leer las condiciones: Propuesta de contrato N-7")
    press(buyer, "Dar conformidad")
    start(operator, "Answer: Proposed contract N-7")
    press(operator, "Authorise")
    expect(operator.get_by_role("status")).to_contain_text("Accepted and recorded")
    buyer.goto("/")
    expect(buyer.locator("#flags")).to_contain_text("la notificación 2 queda autorizada")
    buyer.get_by_role("button", name="Visto: contrato N-7").first.click()
    expect(buyer.locator("main")).not_to_contain_text("queda autorizada")
    seller.goto("/")
    expect(seller.locator("#flags")).to_contain_text("notice 2 is authorised")
    assert "5 MWh an hour Energy price 80.00 USD/MWh" in stranger.text("/contract?contract=N-7")
    rows = desk.run("report", "proposals", "2025-07-07").rows
    assert {row["proposal"]: row["status"] for row in rows if "N-7" in row["proposal"]} == {
        "contract/N-7/1": "replaced",
        "contract/N-7/2": "authorized",
    }


def test_hours_hold_at_once_and_the_earlier_ones_come_back_when_the_buyer_objects(served, sign_in):
    seller, buyer = sign_in(served, "participant", "AGUA", phone=True), sign_in(served, "participant", "LUZ")
    seller.goto("/contract?contract=S")
    link(seller, "Schedule hours").click()
    fill(seller, from_="2025-07-10", to="2025-07-11", mwh="5000")
    press(seller, "Send")
    expect(seller.get_by_role("alert")).to_contain_text("100 MW")
    fill(seller, mwh="7")
    press(seller, "Send")
    link(seller, "See the contract").click()
    expect(region(seller, "Coming hours")).to_contain_text("10 to 11 July 20257 MWh an hour336 MWh")

    start(buyer, "Read the terms: Hours of contract S, 10 to 11 July 2025")
    expect(buyer.locator("del")).to_have_text(["50.00 MWh", "90.00 MWh", "not scheduled"])
    press(buyer, "Object", "We schedule")
    buyer.goto("/contract?contract=S")
    expect(region(buyer, "Coming hours")).to_contain_text("10 July 202550 – 90 MWh an hour1,240 MWh")  # 23 × 50 + 90


def test_an_amendment_shows_its_terms_against_those_in_force_before_and_after_its_answer(served):
    agua, operator = Visitor(served, "participant", "AGUA"), Visitor(served, "operator")
    assert agua.post("/contract/amend?contract=S", energy_price="85.5", **{"from": "2025-09-01"}).status_code == 200
    page = operator.links("/contract?contract=S")
    page = next(url for url in page if url.startswith("/proposal") and "Amendment" in operator.text(url))
    change = "From 1 September 2025 Energy price 80.00 USD/MWh → 85.50 USD/MWh"
    assert change in operator.text(page)
    assert "Accepted and recorded" in operator.post(page, said="authorize").text
    assert all(change in agua.text(url) for url in (page, "/contract?contract=S"))
    assert Visitor(served, "participant", "MINA").post("/contract/end?contract=S", to="2025-09-30").status_code == 403


def test_a_claim_answered_with_one_dollar_is_rejected_and_decided_by_the_regulator(served, desk, sign_in):
    claimant = sign_in(served, "participant", "LUZ", locale="es-PA", phone=True)
    tabs = {"Pérdidas": claimant, "Energía": claimant.context.new_page()}
    for line, tab in tabs.items():
        tab.goto("/statement?participant=LUZ&month=2025-06")
        tab.get_by_role("link", name=f"Presentar un reclamo: {line}").click()
    for tab, amount in zip(tabs.values(), ("50000", "900"), strict=True):
        fill(tab, amount=amount)
        press(tab, "Presentar el reclamo", HOSTILE)
        expect(tab.get_by_role("status")).to_contain_text("Aceptado y registrado")
    tab.reload()
    expect(tab.get_by_role("status")).not_to_contain_text("Aceptado y registrado")

    operator, regulator = sign_in(served, "operator"), sign_in(served, "regulator")
    start(operator, "Answer: Claim R-1 of LUZ: Losses, June 2025")
    fill(operator, amount="1")
    press(operator, "Uphold", "A rounding")
    expect(operator.get_by_role("status")).to_contain_text("Accepted and recorded")
    regulator.reload()
    expect(regulator.locator("main")).to_contain_text("Nothing waits for you.")

    start(claimant, "Ver la oferta: Reclamo R-1 de LUZ: Pérdidas, junio de 2025")
    expect(claimant.get_by_role("button", name="Aceptar 1.00 USD")).to_be_visible()
    press(claimant, "Elevar al regulador", "It was the meter")
    start(regulator, "Decide: Claim R-1 of LUZ: Losses, June 2025")
    expect(regulator.locator(".thread p")).to_have_text([HOSTILE, "A rounding", "It was the meter"])
    fill(regulator, amount="30000")
    press(regulator, "Uphold", "The backup meter is right")
    link(regulator, "Back to the claim").click()
    expect(regulator.locator(".figures dd")).to_contain_text(["50,000.00", "1.00", "30,000.00"])

    operator.goto("/")
    expect(link(operator, "See the difference: Statements of June 2025")).to_be_visible()
    assert desk.settle("2025-06")["LUZ", "losses"] - desk.lines["LUZ", "losses"] == 30_000
    claims = [(row["claim"], row["amount"], row["status"]) for row in desk.run("report", "claims", "2025-06").rows]
    assert claims == [("R-1", "50000.00", "upheld"), ("R-2", "900.00", "filed")]
    rival = Visitor(served, "participant", "MINA")
    assert rival.get(regulator.url).status_code == 404
    assert rival.post(regulator.url, said="withdraw").status_code == 404
    assert "LUZ" not in rival.text("/claims") + rival.text("/inbox")


def test_the_account_dates_its_debt_and_does_not_call_a_smaller_guarantee_enough(served, desk, sign_in):
    owed = -sum(amount for (who, _), amount in desk.settle("2025-06").items() if who == "LUZ")
    page = sign_in(served, "participant", "LUZ", phone=True)
    expect(region(page, "To do").get_by_role("listitem").filter(has_text="Debt")).to_contain_text(f"{owed:,}")
    link(page, "My account").click()
    expect(page.locator(".figures dd")).to_have_text(
        [f"{owed:,} USD By 25 July 2025", "0.00 USD", "5,000,000.00 USD", f"{owed - 5_000_000:,} USD"]
    )
    expect(region(page, "Guarantees").locator(".badge")).to_have_text("Less than the debt")
    rights = "all => all.map(e => e.getBoundingClientRect().right)"
    assert max(page.locator(".number, .item-amount, dd").evaluate_all(rights)) <= 360


def test_the_command_line_the_api_and_the_page_give_the_same_list(served, desk):
    agua = Visitor(served, "participant", "AGUA")
    token = served.token("participant", "AGUA", name="same-list")
    items = served.http.get("/api/v1/inbox", headers={"Authorization": f"Bearer {token}"}).json()
    rows = desk.run("inbox", "--participant", "AGUA").rows
    assert [(row["id"], row["title"]) for row in rows] == [(item["id"], item["title"]) for item in items]
    assert "Availability and cost for 8 July 2025" in [item["title"] for item in items]
    assert [item["title"] for item in items if item["title"] not in agua.text("/inbox")] == []


def test_the_operator_sees_a_flag_given_to_both_parties_once_and_marks_all_as_seen(served, desk):
    desk.load(
        contracts="contract,kind,seller,buyer,from,energy_rule,node,sent_by\nT,supply,AGUA,LUZ,2025-09-01,schedule,CITY,LUZ"
    )
    desk.load(contracts="contract,kind,seller,buyer,energy_rule\nU,supply,AGUA,MINA,schedule")
    operator = Visitor(served, "operator")
    assert operator.text("/notices?kind=flags").count("contract T notice 1 awaits") == 1
    assert "contract U" in operator.text("/inbox")
    marks = [row["id"] for row in desk.run("inbox").rows if row["kind"] == "flag"]
    assert (
        operator.post("/inbox/seen", flags=" ".join(marks), onward="//elsewhere.test").headers["location"]
        == "/inbox#flags"
    )
    assert "contract U" not in operator.text("/inbox")
    token = served.token("auditor", name="seen")
    rows = served.http.get("/api/v1/tables/flags_seen", headers={"Authorization": f"Bearer {token}"}).json()["rows"]
    assert {row["flag"] for row in rows if not row["participant"]} == set(marks)


def test_a_claimant_corrects_accepts_and_drops_its_claims_and_contests_a_withdrawal_made_for_it(served, desk):
    mina, operator = Visitor(served, "participant", "MINA"), Visitor(served, "operator")
    one, two, three = (f"/claim?month=2025-06&participant=MINA&claim=R-{number}" for number in (1, 2, 3))
    for amount in ("10", "20", "30"):
        mina.post("/claim/new", month="2025-06", concept="spot", amount=amount, reason="Too much")
    mina.post(one, said="amend", concept="spot", amount="15", reason="Far too much")
    operator.post(one, said="upheld", amount="12", reason="In part")
    assert "the award is 12.00 USD" in mina.post(one, said="accept", award="15").text
    mina.post(one, said="accept", award="12.00")
    assert "Claimed 15.00 USD Offered by the CND 12.00 USD Awarded 12.00 USD" in mina.text(one)
    mina.post(two, said="withdraw")
    desk.load(claim_replies="month,participant,claim,reply\n2025-06,MINA,R-3,withdraw")
    assert "Take it to the regulator" not in mina.text(two)
    assert all(words in mina.text(three) for words in ("Entered by the CND in its name.", "Take it to the regulator"))
    mina.post(three, said="reject", reason="We never did")
    rows = desk.run("report", "claims", "2025-06").rows
    assert [row["status"] for row in rows if row["participant"] == "MINA"] == ["upheld", "withdrawn", "referred"]
