"""What a person meets on the pages: their words, their figures, and files that a spreadsheet opens."""

import datetime as dt
import io
import re
from decimal import Decimal

import openpyxl
import pytest

from istmo_gateway.portal.grid import Grid
from istmo_gateway.portal.rendering import figure
from istmo_language.catalogue import entries, subjects
from istmo_language.pages import on_a_page, without_commands
from istmo_language.phrases import Phrase, speaking
from tests.services.gateway.portal.visiting import HOSTILE, JUNE, Visitor, settled_june, words
from tests.services.gateway.serving import serving
from tests.support import Desk


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    desk = settled_june(Desk(tmp_path_factory.mktemp("reading")))
    desk.load(claims="month,participant,claim,concept,reason\n2025-06,MINA,M1,spot,=1+1")
    with serving(desk.log, market_time=True) as served:
        yield served


@pytest.fixture(scope="module")
def operator(served):
    return Visitor(served, "operator", language="es")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("135690.100000", "135,690.10"),
        ("135690.123456", "135,690.123"),
        ("256.500000", "256.50"),
        ("256.5125", "256.5125"),
        ("0.000012", "0.000012"),
        ("-19205950.6891", "−19,205,950.69"),
        ("1200", "1,200"),
        ("12.5", "12.5"),
    ],
)
def test_a_figure_has_the_decimals_that_it_needs(given, shown):
    assert figure(Decimal(given)) == shown


def test_a_column_has_one_number_of_decimals():
    rows = [["a", Decimal("1.500000"), Decimal("2.0000")], ["b", Decimal("1.125000"), None]]
    assert Grid("", ["", "", ""], rows).places == [0, 3, 2]


def test_a_page_names_a_report_where_the_terminal_gives_a_command():
    code = next(key for key, entry in entries("declaring").items() if entry.es[0].startswith("aún no hay nada"))
    phrase = Phrase(code, calculation="predispatch", period="`istmo settle X`")
    with speaking("es"):
        assert "`istmo calculate predispatch " in str(phrase)
        with on_a_page():
            assert str(phrase).endswith("ejecute el cálculo «predespacho» de `istmo settle X`")


def test_only_the_upkeep_of_keys_and_servers_is_left_to_a_shell():
    of_the_terminal = {"terminal", "cluster", "kafka"}
    texts = [text for subject in {*subjects()} - of_the_terminal for e in entries(subject).values() for text in e.es]
    with on_a_page():
        left = {name for text in texts for name in re.findall(r"`istmo ([\w-]+)", without_commands(text, "es"))}
    assert left <= {"key", "token", "finish"}


def test_a_download_for_excel_has_spanish_headings_and_typed_cells(operator):
    def rows(url):
        sheet = openpyxl.load_workbook(io.BytesIO(operator.get(f"{url}&excel=1").content)).active
        assert all(cell.data_type != "f" for row in sheet for cell in row)
        header, *others = sheet.values
        return [dict(zip(header, row, strict=True)) for row in others]

    first = rows("/table?name=declarations&of=GAS")[0]
    assert (first["Fecha"], first["Unidad"], first["Costo"]) == (dt.datetime(2025, 6, 1), "GAS", 100)
    assert HOSTILE in [row["Nombre"] for row in rows("/table?name=participants")]
    assert rows("/report?name=claims&period=2025-06")[0]["Motivo"] == "=1+1"
    assert operator.get("/table?name=participants&csv=1").content.startswith("\ufeffparticipant".encode()[:3])


def test_a_search_for_a_unit_turns_to_its_declarations(operator):
    assert "Nada que mostrar" not in operator.text("/table?name=declarations&q=rio")
    assert "2025-06-01 RIO" in operator.text("/table?name=declarations&q=rio").replace(" 1 RIO", " RIO")


def test_reports_are_under_their_jobs(operator):
    text = operator.text("/data")
    assert text.rindex("Bolsa de Energía") < text.index("Subasta") < text.rindex("Costos y vigilancia del mercado")
    assert "Pagos" in operator.text("/data?q=mora") and "Bolsa de Energía" not in operator.text("/data?q=mora")


def test_a_wrong_address_gets_a_page_in_spanish_and_a_program_gets_json(operator):
    lost = operator.http.get("/statment", headers={"Accept": "text/html"})
    assert (lost.status_code, "No hay ninguna página" in words(lost)) == (404, True)
    assert operator.get("/statment").json()["status"] == 404
    wrong = operator.get(f"/hour?{JUNE}&date=2025-06-01&hour=25")
    assert (wrong.status_code, "no es válido: Hora." in words(wrong)) == (422, True)
