"""The close, uploads and four eyes, in Chromium and in Spanish. In the paper market an hour costs 100 USD/MWh."""

import re

import pytest
from playwright.sync_api import expect

from tests.services.gateway.portal.visiting import Visitor, settled_june, words
from tests.services.gateway.serving import serving
from tests.support import Desk, daily, hourly_readings, paper_market

MINAS_SPOT = -49 * 720 * 100
FOREIGN = re.compile(r"istmo [a-z]|--[a-z]|\.\d#\d|`|\b(the|SettleMonth|PriceMonth)\b")


def follow(page, name):
    page.get_by_role("link", name=name).first.click()
    look(page)


def press(page, name):
    page.get_by_role("button", name=name).first.click()
    look(page)


def look(page):
    """Each page on the way fits the window, and has no shell command, place in the log or English."""
    page.wait_for_load_state()
    assert not FOREIGN.search(page.locator("main").inner_text()), page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url


def topic(page, title):
    return page.locator(".checklist > li").filter(has=page.get_by_role("heading", name=title))


def upload(page, table, text):
    page.goto(f"/form?table={table}")
    page.get_by_label("Archivo CSV").set_input_files({"name": "x.csv", "mimeType": "text/csv", "buffer": text.encode()})
    press(page, "Subir")


def head(desk):
    with desk.open() as market:
        return market.state().cut


@pytest.fixture
def june(desk):
    with serving(settled_june(desk).log, market_time=True) as served:
        yield served


def test_an_operator_closes_a_month_with_a_gap_and_a_bad_value_and_no_shell(desk, sign_in):
    may = paper_market("2025-05")
    desk.load(**may)
    desk.settle("2025-05")
    june = paper_market(mina=lambda day, hour: None if (day.day, hour) == (12, 24) else 49)
    desk.load(**june | {"parameters": "name,value\nreference_rate_percent,4"})
    desk.run("advance", "2025-07-02")
    desk.load(declarations=daily("2025-06", "unit,available_mw,cost", "GAS,100,150"))
    with serving(desk.log, market_time=True) as served:
        page = sign_in(served, "operator", locale="es", phone=True)
        follow(page, "Cierre del mes")
        expect(page.get_by_role("status")).to_contain_text("Todavía no se puede emitir")
        follow(page, "mina, 2025-06-12: horas faltantes: 1")
        page.locator("#fill .cells input").fill("49000")
        page.locator("#fill").get_by_label("Motivo").fill("lectura en sitio")
        press(page, "Registrar")
        expect(page.locator(".changes")).to_contain_text("49,000")

        follow(page, "Cierre del mes")
        follow(page, "Fijar las fechas")
        page.locator("[name=due]").fill("2025-07-10")
        page.locator("[name=payout]").fill("2025-07-11")
        press(page, "Enviar")
        follow(page, "Volver al cierre")
        topic(page, "Sustituciones").get_by_role("button", name="Marcar como visto").click()
        expect(page.locator(".passed")).to_contain_text("Sustituciones (vistos: 1)")

        follow(page, "Ver la prueba")
        expect(topic(page, "Cambios posteriores")).to_contain_text("costo 100 → 150")
        mina = page.locator(".versus details").filter(has_text="MINA")
        mina.locator("summary").click()
        spot = mina.locator(".pairing").filter(has_text="Mercado Ocasional")
        expect(spot).to_contain_text(re.compile(f"−{49 * 744 * 100:,}.00.*−{49 * 720 * 150:,}.00", re.S))
        follow(page, "Ver el envío")
        follow(page, "Deshacer este envío")
        expect(page.locator(".changes li").first).to_contain_text("150.00 → 100.00")
        page.get_by_label("Motivo").fill("era el costo de otra unidad")
        press(page, "Deshacer")
        expect(page.get_by_role("status")).to_contain_text("era el costo de otra unidad")

        follow(page, "Cierre del mes")
        follow(page, "Ver la prueba")
        expect(page.locator("main")).to_contain_text("ni otro dato diario cambió después de su día.")
        press(page, "Emitir 4 DTE")
        expect(page.get_by_role("status")).to_contain_text("Está emitida la versión 1.")

        page.get_by_label("Día", exact=True).fill("2025-07-15")
        before = head(desk)
        press(page, "Ver qué ocurriría")
        expect(page.locator(".moves li").filter(has_text="en mora")).to_contain_text(["LUZ", "MINA"])
        assert head(desk) == before
        press(page, "Cerrar ese día")
        expect(page.get_by_role("status")).to_contain_text("está al final del 15 de julio de 2025")
    desk.run("settle", "2025-06", "--version", 1, "--out", desk.folder / "out")
    assert {"participant": "MINA", "concept": "spot", "amount": f"{MINAS_SPOT}.00"}.items() <= next(
        row for row in desk.result("lines") if (row["participant"], row["concept"]) == ("MINA", "spot")
    ).items()


def test_an_upload_asks_what_it_cannot_tell_and_records_only_what_was_confirmed(june, desk, sign_in):
    page = sign_in(june, "operator", locale="es")
    before = head(desk)
    upload(page, "declarations", "date,unit,available_mw,zzz\n06/05/2025,OIL,40,180\n06/07/2025,OIL,45,180")
    page.get_by_role("group", name="La columna zzz").get_by_label("Costo").check()
    press(page, "Leer de nuevo")
    expect(page.get_by_role("alert")).to_contain_text("No se registró nada")
    page.get_by_role("radio", name="primero el mes").check()
    press(page, "Leer de nuevo")
    expect(page.locator(".accounts")).to_contain_text("2 filas")
    expect(page.locator(".changes li")).to_contain_text(["2025-06-05 · OIL", "2025-06-07 · OIL"])
    expect(page.locator(".changes li").first).to_contain_text("50.00 → 40.00")
    assert head(desk) == before
    page.get_by_label("Observación").fill("bitácora de la planta")
    press(page, "Confirmar y registrar")
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("ya se había recibido")
    last = desk.run("submissions").rows[-1]
    assert (last["reason"], last["files"][:6]) == ("bitácora de la planta", "x.csv ")

    page.goto("/submissions?q=bitacora")
    expect(page.locator(".ledger li")).to_have_count(1)
    look(page)
    page.goto("/form?table=payments&payment=P-1&date=2025-07-07&participant=MINA&month=2025-06&amount=41300623.10")
    press(page, "Enviar")
    expect(page.locator("section.warn")).to_contain_text("41,300,623.10")  # ten times what it owes
    page.goto("/form?table=fees&month=2025-06&participant=LUZ&service=despacho&amount=12.50")
    press(page, "Enviar")
    expect(page.locator("main")).to_contain_text("La liquidación de junio de 2025 daría otro resultado.")
    page.goto("/form?table=fees&withdraw=1&month=2025-06&participant=LUZ&service=despacho")
    press(page, "Ver qué cambiaría")
    expect(page.locator(".changes del")).to_have_text("12.5")
    page.get_by_label("Motivo").fill("no se debía")
    press(page, "Retirar estas filas")
    assert desk.run("submissions").rows[-1]["kind"] == "withdrawal"


def test_two_operators_turn_four_eyes_on_issue_a_month_and_undo_its_correction(june, desk, sign_in):
    ana, beto = (sign_in(june, "operator", locale="es", phone=phone) for phone in (False, True))
    ana.goto("/approvals")
    follow(ana, "Activarla")
    press(ana, "Enviar")
    upload(ana, "readings", "meter,end,kwh\nmina,2025-06-20 01:00,50000")
    press(ana, "Confirmar y registrar")
    receipt = ana.get_by_role("link", name="Deshacer este envío").get_attribute("href")
    follow(ana, "Ver la diferencia")
    follow(ana, "Ver la prueba")
    press(ana, "Pedir la aprobación")
    expect(ana.get_by_role("status")).to_contain_text("Espera a un segundo operador")
    expect(ana.get_by_role("button", name="Aprobar")).to_have_count(0)

    beto.goto("/inbox")
    follow(beto, "Ver la solicitud")
    expect(beto.locator(".versus")).to_contain_text("Versión 2")
    press(beto, "Aprobar y emitir")
    expect(beto.get_by_role("status")).to_contain_text("ya se ejecutó")
    assert desk.settle("2025-06")["MINA", "spot"] == MINAS_SPOT - 100

    ana.goto(receipt)
    ana.get_by_label("Motivo").fill("era de otro medidor")
    press(ana, "Pedir la aprobación")
    follow(beto, "Cierre del mes")
    follow(beto, "Solicitud n.º 2")
    expect(beto.locator(".changes")).to_contain_text("50,000 → 49,000")
    press(beto, "Aprobar y registrar")
    expect(beto.get_by_role("status")).to_contain_text("Con la aprobación de un segundo operador.")
    follow(beto, "Con la aprobación")
    follow(beto, "Doble aprobación")
    expect(beto.locator(".ledger .badge")).to_contain_text(["Aprobada por"] * 2)


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """June is issued and claimed, July has no readings, and on 21 August `mina` lacks the 3rd."""
    desk = settled_june(Desk(tmp_path_factory.mktemp("later")))
    desk.load(claims="month,participant,claim,concept,reason\n2025-06,MINA,R-1,spot,too much")
    desk.run("advance", "2025-08-20")
    mwh = {"rio": 130, "gas": 70, "oil": 0, "luz": 147, "mina": 49}
    so_far = {m: lambda day, _, m=m: None if day.day > 20 or (m, day.day) == ("mina", 3) else mwh[m] for m in mwh}
    desk.load(readings=hourly_readings("2025-08", so_far))
    with serving(desk.log, market_time=True) as served:
        yield desk, served


def test_the_checklist_has_all_of_readiness_every_month_and_no_gap_in_days_to_come(later):
    desk, served = later
    operator = Visitor(served, "operator")
    assert re.findall(r'<option value="(2025-\d\d)"', operator.get("/close").text) == ["2025-08", "2025-07", "2025-06"]
    august = operator.get("/close?month=2025-08").text
    assert (august.count('<td class="missing"'), august.count('<td class="ahead"')) == (1, 5 * 11)
    topics = set(re.findall(r'href="(/close\?month=2025-08&amp;topic=\w+)', august))
    shown = " ".join(operator.text(url.replace("&amp;", "&")) for url in ("/close?month=2025-08", *topics)).lower()
    listed = desk.run("report", "readiness", "2025-08").rows
    assert "claims" in {row["check"] for row in listed}
    assert [row for row in listed if row["detail"].lower() not in shown] == []


def test_a_trial_that_was_overtaken_is_not_issued(desk):
    desk.load(**paper_market())
    with serving(desk.log) as served:
        operator, url = Visitor(served, "operator"), "/close/trial?month=2025-06"
        seen = re.search('name="trial" value="(\\w+)"', operator.get(url).text)[1]
        desk.load(readings="meter,end,kwh\nmina,2025-06-20 01:00,50000")
        answer = operator.post(url, trial=seen)
        assert answer.status_code == 409 and "changed after you saw the trial" in words(answer)
        assert operator.post(url).status_code == 422
    desk.run("settle", "2025-06", "--version", 1, status=1)


def test_a_held_file_and_a_submission_are_their_senders_alone(later):
    _, served = later
    agua, fuego = (Visitor(served, "participant", who) for who in ("AGUA", "FUEGO"))
    file = {"file": ("x.csv", "date,participant,mw,price\n2025-09-10,AGUA,30,4.5")}
    held = re.search('name="held" value="(.+?)"', agua.post("/form?table=capacity_offers", files=file).text)[1]
    assert fuego.post("/form?table=capacity_offers", held=held, confirmed=1).status_code == 410
    receipt = words(agua.post("/form?table=capacity_offers", held=held, confirmed=1))
    number = re.search(r"Receipt of submission (\d+)", receipt)[1]
    assert "4.5" in agua.text(f"/submission?number={number}") and "Undo this" not in receipt
    assert fuego.get(f"/submission?number={number}").status_code == 403
    assert [len([u for u in who.links("/submissions") if "number=" in u]) for who in (agua, fuego)] == [1, 0]


def test_an_operator_let_in_on_the_access_page_is_no_second_operator(desk):
    desk.load(**paper_market())
    with serving(desk.log) as served:
        ana, twin = Visitor(served, "operator"), Visitor(served)
        granted = ana.post("/access/grant", name="twin", role="operator")
        twin.post("/sign-in", token=re.search('id="new-token">(.+?)<', granted.text)[1])
        assert f"counts as {ana.name}" in ana.text("/access")
        assert "no second operator yet" in words(ana.post("/form?table=parameters", name="four_eyes", value="1"))
        seen = re.search('name="trial" value="(\\w+)"', ana.get("/close/trial?month=2025-06").text)[1]
        assert ana.post("/close/trial?month=2025-06", trial=seen).headers["location"] == "/approval?number=1"
        assert "No other operator can approve it yet." in twin.text("/approval?number=1")
        assert twin.post("/approval?number=1", answer="approve").status_code == 409
        assert "only by withdrawing" in words(twin.post("/form?table=parameters", name="four_eyes", value="0"))
        assert Visitor(served, "auditor").post("/approval?number=1", answer="approve").status_code == 403
        assert Visitor(served, "participant", "LUZ").get("/approval?number=1").status_code == 403
    desk.run("settle", "2025-06", "--version", 1, status=1)
