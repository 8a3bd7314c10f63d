"""Has LibreOffice, set to Spanish, save the workbooks of this folder. The tests need only what it leaves."""

import datetime as dt
import subprocess
import tempfile
from pathlib import Path

import openpyxl

HERE = Path(__file__).parent
SETTINGS = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N"><prop oor:name="ooSetupSystemLocale"><value>es-ES</value></prop></item>
</oor:items>"""
AS_TYPED = "--infilter=CSV:59,34,76,1,,3082,false,true"

TYPED = {
    "lecturas": "Lecturas de abril\nMedidor;Fecha;Hora;Energía (MWh)\n"
    "city;12/04/2025;23:00;1.204,5\ncity;12/04/2025;24:00;24,125\ncity;13/04/2025;01:00;0,001\n"
    "Total;;;1.228,626\nFuente: medición comercial\n",
    "declaraciones": "Fecha;Unidad;Disponible;Costo\n04/11/2025;U1;50;95\n04/12/2025;U1;50;95\n04/13/2025;U1;50;95\n",
}
"""The second was written month first, so Spanish settings convert two of its dates, wrongly."""


def market(path):
    """With formulas that LibreOffice must calculate, one of them a series of times that is dragged down."""
    book = openpyxl.Workbook()
    declared, readings, old = book.active, book.create_sheet("Lecturas"), book.create_sheet("Lecturas (2)")
    declared.title, old.sheet_state = "Declaraciones", "hidden"
    declared.append(["Fecha", "Unidad", "Costo", "H1", "H2", "H3"])
    declared.append([dt.date(2025, 4, 13), "U1", "=72.5+7.5", 50, None, 12.5])
    declared.merge_cells("D2:E2")
    declared["A2"].number_format, declared["C2"].number_format = "DD/MM/YYYY", '"B/." #,##0.00'
    for sheet, value in ((readings, 24.5), (old, 9)):
        for row in (["Fin", "city"], [None, "MWh"], [dt.datetime(2025, 4, 13, 1), value], ["=A3+0.04165", "=B3*2"]):
            sheet.append(row)
        sheet["A3"].number_format = sheet["A4"].number_format = "DD/MM/YYYY HH:MM:SS"
    book.save(path)


def main():
    with tempfile.TemporaryDirectory() as folder:
        (user := Path(folder, "profile/user")).mkdir(parents=True)
        (user / "registrymodifications.xcu").write_text(SETTINGS)
        office = ["soffice", f"-env:UserInstallation={user.parent.as_uri()}", "--headless", "--outdir", HERE]
        for name, text in TYPED.items():
            Path(folder, f"{name}.csv").write_text(text, "utf-8")
        market(book := Path(folder, "mercado.xlsx"))
        typed = [Path(folder, f"{name}.csv") for name in TYPED]
        for kind in ("xlsx", "xls", "ods"):
            subprocess.run([*office[:3], AS_TYPED, "--convert-to", kind, *office[3:], *typed], check=True)
            subprocess.run([*office[:3], "--convert-to", kind, *office[3:], book], check=True)
        subprocess.run([*office[:3], AS_TYPED, "--convert-to", "html", *office[3:], typed[0]], check=True)


if __name__ == "__main__":
    main()
