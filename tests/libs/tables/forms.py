"""Writes rows of Python values as someone might have saved them. It shares no code with the reader."""

import csv
import datetime as dt
import io
import unicodedata
from decimal import Decimal

MONTHS = ["enero", "febrero", "marzo", "abril", "mayo", "junio", "julio", "agosto", "septiembre", "octubre"]
MONTHS += ["noviembre", "diciembre"]
SPANISH = {
    "readings": "Lecturas", "declarations": "Declaraciones", "participants": "Participantes", "contracts": "Contratos",
    "meter": "Medidor", "end": "Fin", "start": "Inicio", "date": "Fecha", "hour": "Hora", "unit": "Unidad",
    "available_mw": "Disponible (MW)", "cost": "Costo (B/./MWh)", "participant": "Participante", "name": "Nombre",
    "kind": "Tipo", "from": "Desde", "to": "Hasta", "contract": "Contrato", "seller": "Vendedor", "buyer": "Comprador",
    "capacity_mw": "Potencia MW", "capacity_price": "Precio de potencia", "pass_through": "Traslado",
    "distributor": "Distribuidor", "large_client": "Gran cliente", "generator": "Generador", "supply": "Suministro",
    "source": "Fuente", "backup": "Respaldo", "minutes": "Minutos", "yes": "Sí",
}  # fmt: skip


class Word(str):
    """A name or a choice, which may be translated and respelled. Plain text may not."""


class Money(Decimal):
    """It may carry a currency."""


class Form:
    def __init__(self, random):
        self.random, pick = random, random.choice
        self.kind = pick(["csv"] * 6 + ["xlsx", "xlsx", "xls", "ods"])
        self.encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        self.separator, self.ending = pick(",;\t"), pick(["\n", "\r\n"])
        self.point = pick(".,")
        self.thousands = pick(["", "", " ", "." if self.point == "," else ","])
        self.currency = pick(["", "B/. ", "B/.", "$"])
        self.dates = pick(["iso", "dmy", "mdy", "names", "short names"])
        self.clock = pick(["24", "24:00", "seconds", "am", "a. m.", "utc", "offset"])
        self.spanish, self.case = pick([True, False]), pick([str, str.upper, str.lower, unaccented])
        self.pad, self.quoting = pick(["", "", " "]), pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        self.titles, self.margin, self.gaps, self.pasted = (random.random() < 0.3 for _ in range(4))

    def __repr__(self):
        return repr({name: value for name, value in vars(self).items() if name != "random"})

    def word(self, text):
        return self.case(SPANISH.get(text, text) if self.spanish else text)

    def file(self, name, header, rows):
        """`name` is a `Word` if it is a table's."""
        header = [self.word(cell) if isinstance(cell, Word) else cell for cell in header]
        lines = [[self.cell(value) for value in row] for row in rows]
        if self.pasted and len(lines) > 1:
            lines.insert(self.random.randrange(1, len(lines)), header)
        if self.gaps:
            lines.insert(self.random.randrange(len(lines) + 1), self.random.choice([[], [""] * len(header)]))
        lines = [["Centro Nacional de Despacho"], ["Informe mensual", "página 1"], []] * self.titles + [header, *lines]
        lines = [["", *line, ""] if self.margin and line else line for line in lines]
        name = self.word(name) if isinstance(name, Word) else name
        return {
            f"{name}.{self.kind}": self.text(lines) if self.kind == "csv" else workbook(self.kind, {"Hoja1": lines})
        }

    def text(self, lines):
        out = io.StringIO()
        csv.writer(out, delimiter=self.separator, lineterminator=self.ending, quoting=self.quoting).writerows(lines)
        return out.getvalue().encode(self.encoding)

    def cell(self, value):
        if value is None:
            return ""
        if isinstance(value, str):
            return self.pad + (self.word(value) if isinstance(value, Word) else value) + self.pad
        if self.kind != "csv":
            return float(value) * 0.1 * 10 if isinstance(value, Decimal) else value  # with a formula's binary noise
        if isinstance(value, Decimal):
            places = max(-value.as_tuple().exponent, 1)
            signs = str.maketrans({",": self.thousands, ".": self.point})
            digits = f"{value:,.{places + (places == 3)}f}".translate(
                signs
            )  # never three, which would not show the mark
            return self.currency * isinstance(value, Money) + digits
        if isinstance(value, dt.datetime):
            return self.moment(value)
        return self.date(value) if isinstance(value, dt.date) else str(value)

    def date(self, day):
        return {
            "iso": f"{day:%Y-%m-%d}",
            "dmy": f"{day:%d/%m/%Y}",
            "mdy": f"{day.month}/{day.day}/{day.year}",
            "names": f"{day.day} de {MONTHS[day.month - 1]} de {day.year}",
            "short names": f"{day:%d}-{MONTHS[day.month - 1][:3]}-{day:%y}",
        }[self.dates]

    def moment(self, time):
        if self.clock == "24:00" and time.time() == dt.time():
            return f"{self.date(time - dt.timedelta(days=1))} 24:00"
        time += dt.timedelta(hours=5 * (self.clock == "utc"))
        twelve, half = f"{(time.hour - 1) % 12 + 1}:{time:%M}", "ap"[time.hour // 12]
        clocks = {
            "seconds": f"{time:%H:%M}:00",
            "am": f"{twelve} {half.upper()}M",
            "a. m.": f"{twelve}:00 {half}. m.",
            "utc": f"{time:%H:%M}Z",
            "offset": f"{time:%H:%M}:00-05:00",
        }
        return f"{self.date(time)} {clocks.get(self.clock, f'{time.hour}:{time:%M}')}"


def unaccented(text):
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def workbook(kind, sheets):
    out = io.BytesIO()
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](out, sheets)
    return out.getvalue()


def _xlsx(out, sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append([None if cell == "" else cell for cell in line])
    book.save(out)


def _xls(out, sheets):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for name, lines in sheets.items():
        sheet = book.add_sheet(name)
        for row, line in enumerate(lines):
            for column, cell in enumerate(line):
                sheet.write(row, column, cell, *[dated] * isinstance(cell, dt.date))
    book.save(out)


def _ods(out, sheets):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, lines in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for line in lines:
            sheet.addElement(row := table.TableRow())
            for value in line or [""]:
                if isinstance(value, dt.date):
                    cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
                elif isinstance(value, str):
                    cell = table.TableCell(**{"valuetype": "string"} if value else {})
                    cell.addElement(text.P(text=value))
                else:
                    cell = table.TableCell(valuetype="float", value=repr(value))
                row.addElement(cell)
    book.write(out)
