"""What stands around a table, and what a series looks like: each is understood, or is asked about."""

import datetime as dt
import io
import re
from decimal import Decimal
from itertools import permutations
from random import Random

import openpyxl
import pytest

from istmo_language import catalogue
from istmo_language.phrases import Phrase, speaking
from istmo_tables.evidence import Clue, Weight, weigh
from istmo_tables.faults import BadInput, Stop
from istmo_tables.options import Options
from tests.libs.tables.reading import day, faults, intervals, kwh, read

ROW = "Medidor;Fin;kWh\ncity;2025-04-13 12:00;24\n"
BARE = "Fin;Valor\n2025-04-13 12:00;24\n"
NOON = dt.datetime(2025, 4, 13, 12)
LINES = [["Medidor", "Fin", "kWh"], ["city", NOON, 24]]


def book(sheets, hidden=(), merged=()):
    made, out = openpyxl.Workbook(), io.BytesIO()
    made.remove(made.active)
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        made.worksheets[0].merge_cells(cells)
    made.save(out)
    return out.getvalue()


def asked(files, **options):
    """The answers that the first fault offers."""
    with pytest.raises(BadInput) as caught:
        read(files, **options)
    return [(remedy.option, remedy.value) for remedy in caught.value.faults[0].remedies]


@pytest.mark.parametrize(
    ("clues", "given", "answer"),
    [
        ("USUAL kwh", None, "kwh"),
        ("USUAL kwh, HINT kwh", None, "kwh"),
        ("USUAL kwh, HINT mwh", None, None),
        ("HINT mwh, HINT mwh", None, None),
        ("USUAL kwh, HINT kw, SHOWN mwh", None, "mwh"),
        ("USUAL kwh, SHOWN mwh, SHOWN kw", None, None),
        ("USUAL kwh, SHOWN (gwh)", None, None),
        ("SHOWN mwh, SHOWN kw", "wh", "wh"),
        ("STATED mwh, HINT kw", "wh", "mwh"),
    ],
)
def test_clues_weigh_the_same_in_any_order(clues, given, answer):
    why = Phrase("nothing in the file says otherwise")
    for some in permutations(Clue(Weight[one.split()[0]], one.split()[1], why) for one in clues.split(", ")):
        if answer:
            assert weigh("unit", some, Options(unit=given)).answer == answer
        else:
            with pytest.raises(Stop):
                weigh("unit", some, Options(unit=given))


@pytest.mark.parametrize(
    "title",
    [
        "Empresa de Transmisión Eléctrica, S.A.",
        "Generado el 15/04/2025 08:30 por jperez",
        "Planta Térmica del Norte (120 MW)",
        "Subestación Principal 115 kV",
        "Energía activa y reactiva",
        "Factor de potencia: 0.98",
        "Demanda máxima: 25,9 MW",
        "Informe de generación y consumo",
        "Lecturas recibidas",
        "Manual de operación",
        "Multiplicador;1",
    ],
)
def test_a_title_that_bears_on_no_value_is_listed_as_passed_over(title):
    assert kwh(f"{title}\n{ROW}") == {"city 13 12:00": 24}
    assert "passed over" in read(f"{title}\n{ROW}").notices[0]


@pytest.mark.parametrize("is_a_footnote", [False, True])
@pytest.mark.parametrize(
    ("text", "table", "option"),
    [
        ("Constante: 1200", ROW, ("multiplier", "1200")),
        ("Relación TC: 600/5", ROW, ("multiplier", "1")),
        ("Cifras en miles de kWh", ROW, ("multiplier", "1")),
        ("Hora del servidor: UTC", ROW, ("utc_offset", "+00:00")),
        ("Horas en hora de Centroamérica", ROW, ("utc_offset", "-05:00")),
        ("Datos estimados", ROW, ("source", "manual")),
        ("Lecturas acumuladas", ROW, ("values", "register")),
        ("Valores en MWh", ROW, ("titles", "ignore")),
        ("Energía reactiva", ROW, ("titles", "ignore")),
        ("Energía inyectada", ROW, ("titles", "ignore")),
        ("Medidor: plant", ROW, ("titles", "ignore")),
        ("Demanda máxima (kW): 25", BARE, ("unit", "kw")),
    ],
)
def test_a_text_that_could_change_a_value_stops_the_import_with_its_option(text, table, option, is_a_footnote):
    files = {"readings/city.csv": f"{table}\n{text}\n" if is_a_footnote else f"{text}\n{table}"}
    assert asked(files)[0] == option
    assert kwh(files, titles="ignore") == {"city 13 12:00": 24}


def test_a_footnote_on_a_later_page_cannot_change_what_was_read():
    text = day("Fin,Valor", lambda time, n: f"{time},{n % 3}", count=200) + "\nNota: valores en MWh"
    assert asked({"city.csv": text}, bulk=True)[0] == ("unit", "mwh")


def test_a_title_that_is_understood_is_obeyed_and_told():
    assert kwh("Zona horaria: UTC\n" + ROW) == {"city 13 07:00": 24}
    assert kwh({"city.csv": "Energía en megavatios hora\n" + BARE}) == {"city 13 12:00": 24_000}
    assert kwh("Constante: 1200\n" + ROW, multiplier=1200) == {"city 13 12:00": 28_800}
    assert asked({"city.csv": "Energía en GWh\n" + BARE})[0][0] == "unit"
    assert "with scada as the source" in read("Fuente: SCADA\n" + ROW).notices[0]


def test_a_meter_that_a_title_only_mentions_is_not_taken_for_its_own():
    assert kwh("Cementos del Este - city\n" + BARE) == kwh("Medidor: city (detrás de plant)\n" + BARE)
    assert asked("Circuito que sale de city\n" + BARE)[0][0] == "meter"


@pytest.mark.parametrize(
    "title", ["Costos en B/./kWh", "Costos en euros", "Disponibilidad en kW", "Disponibilidad (%)", "Horas UTC"]
)
def test_a_declared_table_under_a_title_in_other_units_is_refused(title):
    table = "Fecha;Unidad;Disponible;Costo\n2025-04-13;U1;50;80"
    assert asked({"declaraciones.csv": f"{title}\n{table}"}) == [("titles", "ignore")]
    assert read({"declaraciones.csv": f"Costos en B/./MWh\n{table}"}).rows["declarations"][0].cost == 80


@pytest.mark.parametrize(("mw", "cost"), [("80%", "80"), ("$50", "80"), ("50", "€80"), ("50 kW", "80"), ("50", "8%")])
def test_a_values_own_mark_must_fit_its_column(mw, cost):
    table = "Fecha;Unidad;Disponible;Costo\n2025-04-13;U1;"
    assert re.search("is marked as|is a percentage", faults({"declarations.csv": f"{table}{mw};{cost}"}))
    assert read({"declarations.csv": f"{table}50 MW;B/. 80"}).rows["declarations"][0].available_mw == 50


def test_a_sheets_name_gives_its_source_and_a_files_name_only_raises_the_question():
    both = book({"Principal": LINES, "Respaldo": [LINES[0], ["city", NOON, 23]]})
    assert {key[1]: v for key, v in intervals(read({"lecturas.xlsx": both})).items()} == {"smec": 24, "backup": 23}
    assert asked({"respaldo.csv": ROW}, table="readings") == [("source", "backup"), ("source", "smec")]


def test_a_sheet_of_notes_is_heard():
    sheets = {"Datos": [["Medidor", "Fin", "Valor"], LINES[1]], "Notas": [["Los valores están en MWh"]]}
    assert asked({"lecturas.xlsx": book(sheets)})[0] == ("unit", "mwh")


def test_a_hidden_copy_is_left_out_and_a_hidden_table_is_read_and_both_are_told():
    header, date = ["Fecha", "Participante", "MW", "Precio"], NOON.date()
    sheets = {"Ofertas de potencia": [header, [date, "GEN", 90, 6]], "Lecturas": LINES}
    sheets["Ofertas de potencia (2)"] = [header, [date, "GEN", 90, 3]]
    files = {"libro.xlsx": book(sheets, hidden=["Lecturas", "Ofertas de potencia (2)"])}
    batch = read(files)
    assert [row.price for row in batch.rows["capacity_offers"]] == [6] and batch.meters == {"city"}
    assert [str(note.text) for note in batch.notes] == ["read, though it is hidden", "left out, as it is hidden"]
    asked_for = read(files, sheets={"Ofertas de potencia (2)": "capacity_offers", "Lecturas": "ignore"})
    assert len(asked_for.rows["capacity_offers"]) == 2 and not asked_for.readings


def test_energy_that_is_merged_across_hours_could_be_each_ones_or_their_sum():
    rows = [["Medidor", "Fecha", "H1", "H2", "H3"], ["city", NOON.date(), 48, None, 24]]
    assert "is merged as far as column D" in faults({"lecturas.xlsx": book({"Hoja1": rows}, merged=["C2:D2"])})


def test_a_two_digit_year_is_asked_about_when_the_dates_are_closer_with_it_first():
    text = "meter,end,kwh\ncity,25/04/14 01:00,1\ncity,25/04/15 01:00,2"
    assert ("date_order", "ymd") in asked(text)
    assert {key[2].date() for key in intervals(read(text, date_order="ymd"))} == {dt.date(2025, 4, d) for d in (14, 15)}
    assert list(kwh("meter,end,kwh\ncity,14/04/25 01:00,1\ncity,15/04/25 01:00,2")) == [
        "city 14 01:00",
        "city 15 01:00",
    ]


@pytest.mark.parametrize("order", ["by time", "by meter", "backwards", "shuffled"])
@pytest.mark.parametrize("bulk", [False, True])
def test_midnight_under_its_own_date_is_never_taken_for_the_days_start(order, bulk):
    rows = [(meter, hour) for hour in range(1, 25) for meter in ("city", "plant", "0042")]
    rows = sorted(rows) if order == "by meter" else rows[::-1] if order == "backwards" else rows
    if order == "shuffled":
        Random(1).shuffle(rows)
    text = "\n".join(["Medidor;Fecha;Hora;kWh", *(f"{m};2025-04-13;{h % 24:02}:00;{h % 5}" for m, h in rows)])
    assert asked(text, bulk=bulk)[0] == asked(text, bulk=bulk, stamp="end")[0] == ("midnight", "closes")
    assert list(kwh(text, bulk=bulk, midnight="closes").items())[-1] == ("plant 14 00:00", 24 % 5)


def register(*values, header="kWh register", first=0):
    return day(f"time,{header}", lambda time, n: f"{time},{values[n - first]}", first, len(values))


@pytest.mark.parametrize(
    ("values", "row"),
    [
        ((600, 624, 648, 0, 696, 720), 5),
        ((600, 624, 648, 0, 0, 720, 744), 5),
        ((940, 964, 988, 0, 1036), 5),
        ((600, 624, 999, 672, 696), 5),
        ((900, 924, 972, 0), 5),
        ((0, 624, 648, 672), 2),
    ],
)
def test_a_registers_stray_reading_is_no_rollover(values, row):
    assert f"row {row}, column kWh register" in faults({"city.csv": register(*values)}).splitlines()[0]


@pytest.mark.parametrize("header", ["kWh del", "Lectura", "kWh"])
def test_the_register_of_a_plant_that_mostly_rests_is_not_taken_for_intervals(header):
    files = {"plant.csv": register(*[30_000] * 18, 32_500, 35_000, 37_500, *[40_000] * 3, header=header, first=1)}
    assert ("values", "register") in asked(files)
    assert sum(kwh(files, values="register").values()) == 10_000


def test_a_level_that_is_raised_twice_is_no_register():
    assert len(kwh({"city.csv": register(*[5] * 8, *[6] * 8, *[7] * 8, header="Consumo", first=1)})) == 24


def test_registers_are_joined_across_files_unless_the_step_is_unlike_the_others():
    def files(third):
        return {"city 20250413.csv": register(100, 110, 125), "city 20250414.csv": register(third, third + 9, first=3)}

    assert list(kwh(files(137)).values()) == [10, 15, 12, 9]
    for swapped in (3, 5000):
        assert "city 13 03:00" not in kwh(files(swapped)) and "does not follow on" in read(files(swapped)).notices[0]


def test_samples_are_joined_across_files():
    """60 MW for 12 minutes, 30 for 36 and 60 for 12 are 12 + 18 + 12 MWh."""
    parts = {"2": "00:48,60\n2025-04-13 01:07,30", "1": "00:00,60", "3": "00:12,30"}
    files = {f"plant 2025040{n}.csv": f"time,MW\n2025-04-13 {rows}" for n, rows in parts.items()}
    assert kwh(files, values="samples") == {"plant 13 01:00": 42_000}


@pytest.mark.parametrize(
    "text",
    [
        "Fin;city\n;MWh\n2025-04-13 07:00;0,0245",
        "Medidor,Fin,Energía\n,,Wh\ncity,2025-04-13 07:00,24500",
        "Medidor,Fin,kWh\n,,-\ncity,2025-04-13 07:00,24.5",
        ",city,,\nFin,kWh,kVARh\n2025-04-13 07:00,24.5,3",
        ",Activa,Reactiva\nFin,city,city\n2025-04-13 07:00,24.5,3",
        "Medidor,Inicio,Fin,kWh\ncity,2025-04-13 06:00,2025-04-13 06:59,24.5",
        "Medidor,Fin,kWh\ncity,2025-04-13 06:59:58,24.5",
        "Medidor,Fecha,Fin,kWh\ncity,20250413,0700,24.5",
        "Medidor,Fecha,Hora,kWh\ncity,2025-04-13,06:00 - 06:59,24.5",
        "Medidor,Hora,13-abr-25,14-abr-25,Total\ncity,7,24.5,,24.5\nTotal city,,24.5,,24.5",
        "Fecha,Hora,city,Total general\n2025-04-13,7,24.5,24.5\n2025-04-13,Total,24.5,24.5\nTotal general,,24.5,24.5",
        "Medidor,Fin,kWh,kW,Vll avg,I a mean,kWh del-rec\ncity,2025-04-13 07:00,24.5,31,13790,2,90210",
        "Medidor,Fin,kWh,MW\ncity,2025-04-13 07:00,,0.0245",
        "Medidor,Fin,kWh\ncity,2025-04-13 07:00,24.5\n\n* Datos preliminares\nElaborado por: Medición\nPágina 1 de 1",
        "<p>Valores en MWh<table><tr><th>Medidor<th>Fin<th>Valor<tr><td>city<td>13/04/2025 7:00<td>0,0245</table>",
    ],
)
def test_an_ordinary_layout_is_read(text):
    assert kwh(text) == {"city 13 07:00": Decimal("24.5")}


def test_dates_with_their_times_may_be_across():
    text = "Medidor,2025-04-13 01:00,2025-04-13 02:00\ncity,1,2\nTotal,1,2"
    assert kwh(text, stamp="end") == {"city 13 01:00": 1, "city 13 02:00": 2}


def test_a_whole_days_periods_show_their_length_and_part_of_one_does_not():
    def periods(count):
        return "\n".join(["Medidor,Fecha,Período,kWh", *(f"M-15,2025-04-13,{n + 1},{n % 7}" for n in range(count))])

    assert list(kwh(periods(96)).items())[::95] == [("M-15 13 00:15", 0), ("M-15 14 00:00", 95 % 7)]
    assert asked(periods(24))[0][0] == asked(periods(5))[0][0] == "minutes"
    assert list(kwh(periods(24), minutes=15))[-1] == "M-15 13 06:00"


def test_notes_that_many_files_share_or_that_are_of_one_kind_are_folded():
    def gapped(date):
        return f"time,kWh register\n2025-04-{date} 01:00,{date}0\n2025-04-{date} 04:00,{date}5\nPágina 1 de 1"

    notices = read({f"city 202504{date}.csv": gapped(date) for date in range(10, 30)}).notices
    assert len(notices) == 9 and "and 18 more: passed over" in "\n".join(notices)


def test_no_cause_or_note_spells_an_option_and_each_is_in_spanish_too():
    assert [key for key, entry in catalogue.entries("files").items() if "--" in "".join(entry.en + entry.es)] == []
    with pytest.raises(BadInput) as caught, speaking("es"):
        read("Constante: 1200\n" + ROW)
    with speaking("es"):
        assert str(caught.value.faults[0].cause).endswith("así que hay duda sobre el multiplicador")
        assert "use --multiplier 1200, o --multiplier 1 si los valores ya lo incluyen" in str(caught.value)


def test_the_words_of_a_meters_id_say_nothing_of_its_values():
    meters = "meter,participant,node,direction\nCT_2-RESPALDO,DIS,N,withdrawal"
    files = {"meters.csv": meters, "CT_2-RESPALDO.csv": "Medidor: CT_2-RESPALDO\n" + BARE}
    assert intervals(read(files)) == {("CT_2-RESPALDO", "smec", NOON, 60): 24}


@pytest.mark.parametrize("top", ["", "Valores en kWh\nMedidor: city\n"])
@pytest.mark.parametrize("text", ["Valores en MWh", "Medidor de respaldo", "Medidor: plant"])
def test_a_text_between_rows_is_not_applied_to_those_above_it(top, text):
    assert "in doubt" in faults({"city.csv": f"{top}{BARE}{text}\n2025-04-13 13:00;25\n"})


def test_labels_are_heard_over_their_values_and_beside_them():
    assert asked({"city.csv": "Medidor;Constante;Serie\ncity;1200;A7\n\n" + BARE})[0] == ("multiplier", "1200")
    assert kwh("Medidor;city;;Unidad;MWh\n" + BARE) == {"city 13 12:00": 24_000}


def test_a_total_that_starts_again_each_day_is_not_taken_for_intervals():
    text = day("end,kwh", lambda time, n: f"{time},{60_000 * ((n - 1) % 24 + 1)}", count=96)
    assert "add up through each day" in faults({"plant.csv": text})
