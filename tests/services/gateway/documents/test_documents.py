"""On the paper market, in June's 720 hours at 100 USD/MWh.

LUZ withdraws 147 MWh an hour: spot 147 × 720 × 100 = 10,584,000. Losses are 4 × 720 × 100 = 288,000, and its share of
them is 147 / 196, or 216,000.
"""

import zipfile
from decimal import Decimal

import openpyxl
import pytest
from pypdf import PdfReader

from tests.support import Desk, paper_market

HOSTILE = '=HYPERLINK("x") #panic("run") *bold* <b>$x$</b> @preview'
RICH = "<r><t>a</t></r></si><si><r><t>b</t></r>"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("documents"))
    desk.load(
        **paper_market(mina=lambda day, hour: None if (day.day, hour) == (2, 5) else 49),
        contracts="""contract,kind,seller,buyer,energy_rule,energy_value,energy_price,node
            =1+1,supply,AGUA,MINA,fixed,10,80,HILLS""",
        fees="month,participant,service,amount\n2025-06,LUZ,dispatch,1234.56",
    )
    quoted = HOSTILE.replace('"', '""')
    desk.load(
        readings="meter,end,kwh,source\nmina,2025-06-02 05:00,49000,scada",
        participants=f'participant,name,kind\nMINA,"{quoted}",large_client\nFUEGO,{RICH},generator',
    )
    desk.settle("2025-06")
    desk.run("documents", "2025-06", "--out", desk.folder / "sent")
    return desk


def text_of(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).replace("\u200b", "").split())


def sheets_of(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_a_translation_has_the_same_figures_and_seal_under_its_own_name(desk):
    desk.run("documents", "2025-06", "LUZ", "--english", "--out", desk.folder / "english")
    text = text_of(desk.folder / "english/DTE-2025-06-v1-LUZ.en.pdf")
    for words in (
        "Statement of Economic Transactions",
        "June 2025",
        "Spot energy RC 8.3.2 −10,584,000.00",
        "Page 1 of",
    ):
        assert words in text
    english = sheets_of(desk.folder / "english/DTE-2025-06-v1-LUZ.en.xlsx")
    spanish = sheets_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.xlsx")
    assert english["Hours"][1:] == spanish["Horas"][1:]
    assert [row[1] for row in english["Summary"][-6:]] == [row[1] for row in spanish["Resumen"][-6:]]


def test_the_pdf_gives_the_result_in_spanish_with_its_articles(desk):
    text = text_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.pdf")
    for words in (
        "Documento de Transacciones Económicas",
        "Luz del Istmo",
        "junio de 2025",
        "Saldo deudor",
        "Energía en el Mercado Ocasional RC 8.3.2 −10,584,000.00",
        "Pérdidas RC 11 −216,000.00",
        "Cargos de despacho y transmisión RC 14.6.1.2 −1,234.56",
        "2025-06-30 0.000 3,528.000 0.000 −3,528.000 −352,800.00",
        "costo de las pérdidas: 288,000.0000 USD",
    ):
        assert words in text


def test_the_workbook_has_every_hour_and_they_add_up_to_the_line(desk):
    header, *hours, total = sheets_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.xlsx")["Horas"]
    assert header[-3:] == ("Precio, USD/MWh", "USD", "Fijado por")
    assert len(hours) == 720
    assert {row[2:] for row in hours} == {(0, 147, 0, -147, 100, -14_700, "GAS")}
    assert total[-2] == -10_584_000


def test_a_debtors_document_names_the_debts_of_the_result_files(desk):
    _, *debts, _ = sheets_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.xlsx")["Deudas con los acreedores"]
    owed = {row["creditor"]: Decimal(row["amount"]) for row in desk.result("debts") if row["debtor"] == "LUZ"}
    assert {creditor: Decimal(str(amount)) for creditor, _, amount in debts} == owed
    assert owed.keys() == {"AGUA", "FUEGO"}


def test_both_parties_get_the_contract_annex(desk):
    for who in ("AGUA", "MINA"):  # 10 MWh × 720 hours × 80 USD/MWh
        assert "=1+1 AGUA MINA 7,200.000000 576,000.00" in text_of(desk.folder / f"sent/DTE-2025-06-v1-{who}.pdf")


def test_an_hour_that_did_not_come_from_smec_is_listed(desk):
    assert "mina SCADA 1 2025-06-02 hora 5" in text_of(desk.folder / "sent/DTE-2025-06-v1-MINA.pdf")


def test_users_text_stays_text_in_the_pdf(desk):
    assert HOSTILE.replace(" ", "") in text_of(desk.folder / "sent/DTE-2025-06-v1-MINA.pdf").replace(" ", "")


def test_users_text_stays_text_in_the_workbook(desk):
    path = desk.folder / "sent/DTE-2025-06-v1-MINA.xlsx"
    sheets = sheets_of(path)
    assert ("Participante", HOSTILE) in [row[:2] for row in sheets["Resumen"]]
    assert sheets["Contratos"][1][0] == "=1+1"
    assert sheets["Deudas con los acreedores"][2][1].strip() == RICH
    with zipfile.ZipFile(path) as book:
        assert not any(b"<f>" in book.read(name) or b"<hyperlink" in book.read(name) for name in book.namelist())


def test_a_document_carries_its_position_and_digest(desk):
    with desk.open() as market:
        state = market.state()
        (place,) = state.store.find(["StatementIssued"], "/2025-06/1/LUZ/")
        entry = state.entry(place)
    assert f"{entry.ref} Huella del evento {entry.hash}" in text_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.pdf")
    cover = [row[:2] for row in sheets_of(desk.folder / "sent/DTE-2025-06-v1-LUZ.xlsx")["Resumen"]]
    assert {("Posición en el registro", entry.ref), ("Huella del evento", entry.hash)} <= set(cover)


def test_an_issued_document_is_the_same_bytes_whatever_happens_later(desk):
    desk.load(participants="participant,name,kind\nLUZ,Otro nombre,distributor")
    desk.load(readings="meter,end,kwh\nluz,2025-06-10 01:00,148000")
    desk.settle("2025-06")
    desk.run("documents", "2025-06", "LUZ", "--version", 1, "--out", desk.folder / "again")
    again = list((desk.folder / "again").iterdir())
    assert len(again) >= 2
    assert all(path.read_bytes() == (desk.folder / "sent" / path.name).read_bytes() for path in again)


def test_an_unknown_participant_or_month_is_refused_before_anything_is_written(desk):
    out = desk.folder / "none"
    assert "NADIE has no statement" in desk.run("documents", "2025-06", "LUZ", "NADIE", "--out", out, status=1).err
    assert "has not been settled" in desk.run("documents", "2025-07", "--out", out, status=1).err
    assert not out.exists()


def test_an_id_cannot_lead_a_file_out_of_its_folder(tmp_path):
    desk = Desk(tmp_path)
    desk.load(**{name: text.replace("MINA", "../MI/NA") for name, text in paper_market().items()})
    desk.settle("2025-06")
    desk.run("documents", "2025-06", "../MI/NA", "--out", tmp_path / "sent")
    assert (tmp_path / "sent/DTE-2025-06-v1-_2e__2e__2f_MI_2f_NA.pdf").is_file()


def test_a_statement_gives_its_dates_and_a_version_after_the_due_date_says_that_it_is_not_collected(tmp_path):
    desk = Desk(tmp_path)
    desk.load(**paper_market(), calendar="month,due,payout\n2025-06,2025-07-25,2025-07-28")
    desk.load(parameters="name,value\nreference_rate_percent,4")
    for day, kwh in (("2025-07-04", 147_000), ("2025-07-09", 148_000), ("2025-07-30", 149_000)):
        desk.run("advance", day)
        desk.load(readings=f"meter,end,kwh\nluz,2025-06-10 01:00,{kwh}")
        desk.settle("2025-06")
        desk.run("documents", "2025-06", "LUZ", "--out", tmp_path / "sent")
    first, second, third = (text_of(tmp_path / f"sent/DTE-2025-06-v{number}-LUZ.pdf") for number in (1, 2, 3))
    assert (
        "emitida el 5 de julio de 2025 Reclamos, a más tardar 20 de julio de 2025 Vencimiento 25 de julio de 2025"
        in first
    )
    assert "Esta versión" not in first and "reemplaza a la anterior" in second
    assert "Esta versión no se cobra" in third and "Vencimiento" not in third
    assert sorted(path.name for path in (tmp_path / "sent").glob("ND*")) == [f"ND-2025-06-v{n}-LUZ.pdf" for n in (1, 2)]
    note = text_of(tmp_path / "sent/ND-2025-06-v2-LUZ.pdf")
    assert "Anula las notas" in note and "Vencimiento 25 de julio de 2025" in note
