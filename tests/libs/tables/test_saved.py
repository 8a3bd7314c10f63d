"""Workbooks that LibreOffice saved with Spanish settings (`saved/make.py`), and files that once were misread."""

import datetime as dt
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_tables.faults import BadInput
from istmo_tables.importing import read_paths
from istmo_tables.options import Options
from tests.libs.tables.reading import faults, intervals, kwh, read
from tests.support import SHARED, needs_shared

KINDS = ["xlsx", "xls", "ods"]


def saved(name, as_name=None):
    return {as_name or name: (Path(__file__).parent / "saved" / name).read_bytes()}


@pytest.mark.parametrize("kind", [*KINDS, "html"])
def test_what_was_typed_with_decimal_commas_and_the_day_first(kind):
    files = saved(f"lecturas.{kind}", "lecturas.xls" if kind == "html" else None)
    assert kwh(files) == {"city 12 23:00": 1_204_500, "city 13 00:00": 24_125, "city 13 01:00": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_formulas_merged_hours_a_row_of_units_dragged_times_and_a_hidden_copy(kind):
    batch = read(saved(f"mercado.{kind}"))
    declared = [(row.hour, row.available_mw, row.cost) for row in batch.rows["declarations"]]
    assert declared == [(1, 50, 80), (2, 50, 80), (3, Decimal("12.5"), 80)]
    assert {key[2].hour: value for key, value in intervals(batch).items()} == {1: 24_500, 2: 49_000}


@pytest.mark.parametrize("kind", KINDS)
def test_dates_that_the_spreadsheet_half_converted(kind):
    assert "--date-cells swapped" in faults(saved(f"declaraciones.{kind}"))
    rows = read(saved(f"declaraciones.{kind}"), date_cells="swapped").rows["declarations"]
    assert [row.date for row in rows] == [dt.date(2025, 4, day) for day in (11, 12, 13)]


@cache
def tiny():
    log = EmbeddedLog.scratch(SERVICES)
    log.send(read_paths([SHARED / "cases/tiny/tables"], log.state()).commands())
    return log


def case(name):
    options = Options(stamp="end" if name == "hhmm" else None)
    return read_paths([SHARED / "cases/faults/files" / name], tiny().state(), options)


@needs_shared
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("register-zero", "row 5, column kWh register: the register of M-CEM falls"),
        ("formula-zero", "formula with no saved result"),
        ("half-converted-dates", "mixes date cells"),
        ("midnight-two-meters", "goes back to 00:00 of the same date"),
        ("resting-register", "--values register"),
        ("unit-of-another-figure", "--unit kwh"),
        ("title-cost-unit", "B/./kWh"),
        ("title-multiplier", "--multiplier 1200"),
        ("year-first", "may be at either end"),
    ],
)
def test_a_file_that_was_misread_gets_a_fault_that_names_the_cause(name, cause):
    with pytest.raises(BadInput, match=cause):
        case(name)


@needs_shared
@pytest.mark.parametrize(
    ("name", "first", "total"),
    [
        ("backup-sheet", "backup 14 01:00", 24_300),
        ("merged-unit-header", "smec 14 01:00", 600_000),
        ("title-zone", "smec 14 07:00", 24_500),
        ("units-row", "smec 14 01:00", 24_500 + 120_250),
        ("pivot-totals", "smec 14 01:00", 24_500),
        ("dragged-times", "smec 14 01:00", 2 * 24_500),
        ("minute-59", "smec 14 07:00", 24_500),
        ("hhmm", "smec 14 00:15", 24_400),
        ("days-across", "smec 14 01:00", 24_500 + 24_600 + 24_700 + 24_800),
        ("ion-columns", "smec 14 01:00", 24_500),
        ("kwh-beside-kw", "smec 14 01:00", 24_500),
    ],
)
def test_readings_that_were_misread_or_refused_get_their_value(name, first, total):
    found = intervals(case(name))
    assert (min(f"{source} {end:%d %H:%M}" for _, source, end, _ in found), sum(found.values())) == (first, total)


@needs_shared
def test_tables_that_were_misread_or_refused_get_their_rows():
    assert [row.available_mw for row in case("merged-hours").rows["declarations"]][:18] == [50] * 18
    assert [(row.mw, row.price) for row in case("hidden-sheet").rows["capacity_offers"]] == [(90, 6)]
    assert [(row.contract, row.capacity_mw) for row in case("grouped-header").rows["contracts"]] == [("S-2", 10)]
