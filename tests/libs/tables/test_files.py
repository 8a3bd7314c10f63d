"""Text files, workbooks, names, and what is ambiguous or past a limit."""

import datetime as dt
import io
import tracemalloc
import zipfile
from decimal import Decimal
from itertools import product

import openpyxl
import pytest

from istmo_market.catalogue import PARAMETERS, TABLES
from istmo_market.metering.meters import SOURCES
from istmo_tables import limits
from istmo_tables.faults import BadInput
from istmo_tables.importing import read_paths, read_records, read_upload
from istmo_tables.options import Options
from istmo_tables.spanish import SAME, SPANISH
from istmo_tables.vocabulary import choices, column_named, table_named
from tests.libs.tables.forms import workbook
from tests.libs.tables.reading import faults, kwh, read, state

OFFERS = "date;participant;mw;price\n"


def offers(rows, more=None, **options):
    batch = read({"capacity_offers.csv": OFFERS + rows} | (more or {}), **options)
    return [(str(row.date), row.mw) for row in batch.rows["capacity_offers"]]


def test_dates_that_do_not_reveal_their_order_ask_for_it():
    cause = faults({"capacity_offers.csv": OFFERS + "01/04/2025;GEN;5;4"})
    assert "row 2, column date: '01/04/2025' is ambiguous" in cause and "--date-order dmy" in cause
    assert offers("01/04/2025;GEN;5;4", date_order="mdy") == [("2025-01-04", 5)]


def test_one_order_holds_for_a_whole_file():
    assert offers("01/04/2025;GEN;5;4\n01/13/2025;GEN;6;4") == [("2025-01-04", 5), ("2025-01-13", 6)]
    cause = faults({"capacity_offers.csv": OFFERS + "13/04/2025;GEN;5;4\n04/14/2025;GEN;6;4"})
    assert "'04/14/2025' is not a date with the day first, though row 2 has '13/04/2025'" in cause


def test_a_file_saved_alike_settles_the_order_and_the_user_is_told():
    files = {"capacity_offers.csv": OFFERS + "01/04/2025;GEN;5;4", "system.csv": "date;reserve_mw\n13/04/2025;1"}
    assert "system.csv, saved alike, row 2 has '13/04/2025'" in read(files).notices[0]
    assert "ambiguous" in faults(files | {"holidays.csv": "date;name\n11/28/2025;Independencia"})


@pytest.mark.parametrize("number", ["1,234", "1.234"])
def test_a_number_that_reads_both_ways_asks_unless_another_shows_the_mark(number):
    assert "--decimal comma" in faults({"capacity_offers.csv": OFFERS + f"2025-04-01;GEN;{number};4"})
    assert offers(f"2025-04-01;GEN;{number};4{number[1]}5")[0][1] == Decimal("1.234")
    assert offers(f"2025-04-01;GEN;{number};4{'.,'[number[1] == '.']}5")[0][1] == 1234
    assert offers("2025-04-01;GEN;1,234;4", decimal="point")[0][1] == 1234


def test_between_commas_a_point_is_decimal_and_a_comma_is_not_guessed():
    assert kwh("meter,end,kwh\ncity,2025-04-13 01:00,1.234") == {"city 13 01:00": Decimal("1.234")}
    assert "ambiguous" in faults('meter,end,kwh\ncity,2025-04-13 01:00,"1,234"')
    assert "needs quotation marks" in faults("meter,end,kwh\ncity,2025-04-13 01:00,1,234")


@pytest.mark.parametrize("number", ["12,34.5", "1.2.3", "nan", "1_000", "5%", "0x10", "٣", "#N/A", "--4"])
def test_what_is_not_a_number_is_refused(number):
    assert "row 2, column mw" in faults({"capacity_offers.csv": OFFERS + f"2025-04-01;GEN;{number};4.5"})


def test_an_unknown_column_or_table_is_reported_with_the_nearest():
    cause = faults({"units.csv": "unit,participant,technology,effektive_mw\nU2,GEN,hydro,1"})
    assert "column effektive_mw: is not a column of units; the nearest is effective_mw" in cause
    assert "the nearest is contracts" in faults({"contracs.csv": "contract,kind\n1,supply"})


def test_a_header_in_another_unit_is_not_taken_for_the_column():
    assert "is not a column" in faults({"capacity_offers.csv": "date,participant,Potencia (kW),price\n"})


def test_a_unit_that_nobody_registered_is_named_once_for_each_row():
    cause = faults({"declarations.csv": "date,unit,available_mw,cost\n2025-04-01,U1,5,5\n2025-04-01,U9,5,5"})
    assert cause.endswith("row 3, column unit: 'U9' is not in units")


def test_hours_across_fill_a_declared_table():
    across = ";".join(f"H{hour}" for hour in range(1, 25))
    text = f"Fecha;Unidad;Costo;{across}\n13/04/2025;U1;40;" + ";".join(map(str, range(101, 125)))
    rows = read({"Declaraciones abril 2025.csv": text}).rows["declarations"]
    assert [(row.hour, row.available_mw, row.cost) for row in rows] == [(h, 100 + h, 40) for h in range(1, 25)]


def test_rows_of_hours_across_that_each_name_their_variable_are_joined():
    text = "fecha|unidad|variable|H1|H2\n2025-04-13|U1|Disponibilidad|90|80\n2025-04-13|U1|Costo|40|41"
    rows = read({"declarations.csv": text}).rows["declarations"]
    assert [(row.hour, row.available_mw, row.cost) for row in rows] == [(1, 90, 40), (2, 80, 41)]


def test_the_stamp_of_readings_does_not_shift_the_hours_of_the_tables_beside_them():
    system = {"system.csv": "date,hour,reserve_mw\n2025-04-13,5,1"}
    both = system | {"readings.csv": "meter,time,kwh\ncity,2025-04-13 05:00,1"}
    assert [read(files, stamp="start").rows["system"][0].hour for files in (system, both)] == [6, 5]


@pytest.mark.parametrize(("encoding", "cause"), [("cp850", "DOS"), ("mac-roman", "Macintosh")])
def test_another_code_page_is_asked_for_by_name(encoding, cause):
    files = {"participants.csv": "participant,name,kind\nP,Térmica Cañón,generator".encode(encoding)}
    assert cause in faults(files)
    assert read(files, encoding=encoding).rows["participants"][0].name == "Térmica Cañón"


def test_an_open_quotation_mark_does_not_swallow_rows():
    assert "row 2: a quotation mark" in faults({"participants.csv": 'participant,name,kind\nP,"A,foreign\nQ,B,foreign'})


def spanish(name):
    whole = SPANISH.get(name) or " ".join(SPANISH.get(word, word).split(", ")[0] for word in name.split("_")[::-1])
    return whole.split(", ")[0]


def test_every_table_column_choice_and_parameter_has_a_spanish_name_of_its_own():
    names = set(PARAMETERS)
    assert [name for name in PARAMETERS if choices(tuple(PARAMETERS)).find(spanish(name)) != name] == []
    for table in TABLES.values():
        assert table_named(table.spanish.upper()) == table_named(table.name.replace("_", " ")) == table.name
        for column in table.columns.values():
            values = tuple(value for value in column.choices if isinstance(value, str))
            assert column_named(table.name, spanish(column.name)) == column.name, table.name
            assert [choices(values).find(spanish(value)) for value in values] == list(values)
            names |= {column.name, *values}
    unknown = {word for name in names - SPANISH.keys() for word in name.split("_")} - SPANISH.keys() - SAME
    assert {word for word in unknown if not word.isdigit()} == set(), "add these to istmo_tables/spanish.py"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbook_has_a_sheet_for_each_table_and_may_have_notes(kind):
    sheets = {
        "Notas": [["Preparado para el cierre de abril"]],
        "Sistema": [["Fecha", "Reserva"], [dt.date(2025, 4, 1), 0.1 + 0.2]],
        "city": [["Fin", "kWh"], [dt.datetime(2025, 4, 2), 1.234]],
    }
    files = {f"abril.{kind}": workbook(kind, sheets)}
    batch = read(files)
    assert [(row.date.day, row.reserve_mw) for row in batch.rows["system"]] == [(1, Decimal("0.3"))]
    assert kwh(files) == {"city 2 00:00": Decimal("1.234")}
    assert "sheet Notas: left out" in batch.notices[0]
    sheets["Sitsema"] = sheets.pop("Sistema")
    assert "the nearest is system" in faults({f"abril.{kind}": workbook(kind, sheets)})


def xlsx(rows, **formats):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, number_format in formats.items():
        book.active[place].number_format = number_format
    book.save(out)
    return out.getvalue()


def test_a_cell_means_what_its_format_shows():
    book = xlsx([["month", "unit", "percent"], [dt.date(2025, 4, 1), 7, 0.925]], B2="000", C2="0.0%")
    (row,) = read({"committed_availability.xlsx": book}).rows["committed_availability"]
    assert (row.month, row.unit, row.percent) == ("2025-04", "007", Decimal("92.5"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_an_error_or_a_formula_with_no_result_is_not_a_blank(cell):
    book = xlsx([["date", "reserve_mw", "rationing_mw"], [dt.date(2025, 4, 1), 5, cell]])
    assert "row 2, column rationing_mw" in faults({"system.xlsx": book})


def test_uploads_and_json_rows_are_read_as_files_are():
    text = "Medidor;Fin;kWh\ncity;13/04/2025 1:00 a. m.;1.234,5".encode("utf-16")
    upload = read_upload("export.csv", text, state(), Options(table="readings"))
    rows = read_records("readings", [{"meter": "city", "end": "2025-04-13T01:00", "kwh": 1234.5}], state())
    assert upload.readings[0].wh.tolist() == rows.readings[0].wh.tolist() == [1_234_500]
    with pytest.raises(BadInput, match="row 2, column kwh: is missing"):
        read_records(
            "readings", [{"meter": "city", "end": "2025-04-13 01:00", **more} for more in ({"kwh": 1}, {})], state()
        )


def far_corner():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(out)
    return out.getvalue()


def every_month():
    """23,040 series of some 8,766 intervals."""
    series = product(("city", "plant", "0042", "station"), range(1980, 2076), range(1, 13), SOURCES)
    rows = (f"{meter},{year}-{month:02}-02 01:00,1,5,{source}" for meter, year, month, source in series)
    return "\n".join(["meter,end,kwh,minutes,source", *rows]).encode()


def bomb():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.infolist()[0].file_size = limits.WORKBOOK_BYTES + 1
    return out.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("readings.csv", limits.FILE_BYTES + 1, "is larger than 8 GiB"),
        ("units.csv", limits.TABLE_BYTES + 1, "is larger than 256 MiB"),
        ("readings.csv", lambda: b"meter,end,kwh\n" + b"x" * (2 << 20), "has a row of more than"),
        ("readings.csv", lambda: b"meter,end,kwh\n" + b"x" * 10_001 + b",,", "has a cell of more than"),
        ("readings.csv", lambda: b"meter,end,kwh" + b"," * 50_000, "more than 50,000 columns"),
        ("holidays.csv", lambda: b"date\n" + b"2025-01-01\n" * 2_000_001, "has more than 2,000,000 rows"),
        ("readings.csv", lambda: b"meter,end,kwh" + b"," * 40_000 + b"\nx" * 600_000, "rows that have far fewer"),
        ("readings.csv", lambda: b"meter,time,kWh register\n" + b",,1\n" * 10_000_001, "than 10,000,000 values"),
        ("readings.csv", every_month, "past 200,000,000 intervals"),
        ("readings.xlsx", bomb, "unpacks to more than 1,024 MiB"),
        ("readings.xlsx", far_corner, "more than 20,000,000 cells"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_little_memory(tmp_path, name, content, cause):
    with (tmp_path / name).open("wb") as file:
        if isinstance(content, int):
            file.write(b"a,b\n" * 20_000)
            file.truncate(content)
        else:
            file.write(content())
    market = state()
    tracemalloc.start()
    with pytest.raises(BadInput, match=cause):
        read_paths([tmp_path / name], market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 << 20


@pytest.mark.parametrize(
    ("limit", "cause"), [("READING_ROWS", "more than 3 rows"), ("INTERVALS", "past 3 intervals"), ("FAULTS", "stopped")]
)
def test_too_many_rows_intervals_or_faults_stop_the_reading(monkeypatch, limit, cause):
    state()
    monkeypatch.setattr(limits, limit, 3)
    assert cause in faults("meter,end,kwh\ncity,2025-04-13 01:00,1\n" + "city,x,1\n" * 4)


def test_remarks_and_rows_of_totals_are_left_out_and_the_user_is_told():
    batch = read({"capacity_offers.csv": OFFERS.replace("\n", ";Notas\n") + "2025-04-01;GEN;5;4;firme\nTotal;;5;;"})
    assert [row.mw for row in batch.rows["capacity_offers"]] == [5]
    assert [notice.split(": ")[1] for notice in batch.notices] == [
        "left out the columns Notas",
        "left out the rows of totals",
    ]
    assert read({"loss_factors.csv": "node,factor\nTotal,1"}).rows["loss_factors"][0].node == "Total"


@pytest.mark.parametrize("never", ["9999-12-31", "31/12/9999", "12/31/9999 23:59:59", dt.date(9999, 12, 31)])
def test_the_last_day_of_9999_is_an_open_end(never):
    rows = [["participant", "name", "kind", "to"], ["P", "P", "foreign", never]]
    assert read({"participants.xlsx": xlsx(rows)}).rows["participants"][0].to is None
    assert "is not a date" in faults({"participants.xlsx": xlsx([[*rows[0][:3], "from"], rows[1]])})
