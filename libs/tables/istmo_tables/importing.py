"""An import: files checked whole, against each other and the market, then turned into commands."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any

from istmo_eventlog.state import State
from istmo_market.contracts.registry import UNITS
from istmo_market.declaring.intake import known_ids
from istmo_market.declaring.registers import Register
from istmo_market.declaring.series import SeriesTable
from istmo_market.metering.meters import METERS
from istmo_market.metering.register import METER_CHANGES
from istmo_tables import limits
from istmo_tables.batch import READINGS, Batch
from istmo_tables.columns import plan_columns
from istmo_tables.faults import BadInput, Fault, Stop, quoted
from istmo_tables.hourly import HourlyRows
from istmo_tables.keys import table_to_read
from istmo_tables.options import Options
from istmo_tables.pages import Sheet
from istmo_tables.reader import Findings, Reader
from istmo_tables.readings.grid import Grid
from istmo_tables.readings.layout import meters_named, plan_readings
from istmo_tables.readings.sheet import ReadingSheet
from istmo_tables.rows import Rows
from istmo_tables.sections import first_header, headings
from istmo_tables.sheets import File, files_at, record_sheets, sheets_of, uploaded
from istmo_tables.vocabulary import column_named, table_named, tables

BULK_BYTES = 1 << 20
"""A smaller import is read in less time than polars takes to load."""


def read_paths(paths: Sequence[Path], state: State, options: Options | None = None) -> Batch:
    """Like the two below, it raises `BadInput` with every fault found."""
    findings = Findings(options or Options())
    files: list[File] = []
    for path in paths:
        left_out: list[str] = []
        try:
            found = list(files_at(path, left_out))
        except Stop as failure:
            findings.stopped(str(path), failure)
            continue
        if not found:
            findings.add(Fault(str(path), None, None, "has no CSV file and no workbook in it"))
        findings.notices += [f"{name}: left out, as it is not a table" for name in left_out]
        files += found
    return _read_files(files, state, findings)


def read_upload(name: str, content: bytes, state: State, options: Options | None = None) -> Batch:
    findings = Findings(options or Options())
    return _read_files([uploaded(name, content)], state, findings)


def read_records(
    table: str, records: Sequence[Mapping[str, Any]], state: State, kind: type[Options] = Options
) -> Batch:
    findings = Findings(kind(table=table))
    try:
        sheets = list(record_sheets(table, records))
    except Stop as failure:
        raise BadInput([Fault(table, *fault) for fault in failure.faults]) from None
    return _read(sheets, state, findings)


def _read_files(files: Sequence[File], state: State, findings: Findings) -> Batch:
    """They are hashed meanwhile, on another thread."""

    def hashed(file: File) -> tuple[str, str]:
        with file.open() as content:
            digest = hashlib.sha256()
            while part := content.read(1 << 23):
                digest.update(part)
        return PurePath(file.label).name.encode(errors="replace").decode(), digest.hexdigest()

    with ThreadPoolExecutor(1) as beside:
        hashes = beside.map(hashed, [file for file in files if file.size <= limits.FILE_BYTES])
        return replace(_read(_sheets(files, findings), state, findings), files=list(hashes))


def _sheets(files: Sequence[File], findings: Findings) -> list[Sheet]:
    sheets, bulk = [], sum(file.size for file in files) >= BULK_BYTES
    for file in files:
        try:
            sheets += sheets_of(file, findings.options.encoding, bulk)
        except Stop as failure:
            findings.stopped(file.label, failure)
    return sheets


def _read(sheets: Sequence[Sheet], state: State, findings: Findings) -> Batch:
    options, unread = findings.options, bool(findings.faults)
    if options.table and not tables().find(options.table):
        cause = f"{quoted(options.table)} is not a table; the nearest is {tables().nearest(options.table)}"
        raise BadInput([Fault("--table", None, None, cause)])
    named = [(sheet, _table_of(sheet, options)) for sheet in sheets]
    # Beside readings, --stamp is about them: it must not shift the hours of the other tables.
    others = options.model_copy(update={"stamp": None}) if any(n in (READINGS, None) for _, n in named) else options
    declared = [
        Reader(sheet, name, partial(plan_columns, table_to_read(name, others), others), findings, others)
        for sheet, name in named
        if name and name != READINGS
    ]
    meters: dict[str, Any] = {}
    rest = [
        Reader(sheet, READINGS, partial(plan_readings, meters, sheet.names, options), findings, options)
        for sheet, name in named
        if name in (READINGS, None)
    ]
    findings.readers = [*(declared := _tables_among(declared)), *rest]
    rows, broken = _read_declared(declared)
    batch = Batch({name: some.finish() for name, some in rows.items()})

    @cache
    def known(table: str) -> set[str] | None:
        given = rows[table].ids if table in rows else set()
        return None if table in broken or (unread and not given) else known_ids(state, table) | given

    for some in rows.values():
        some.check_references(known)
    if rest:
        meters |= METERS.index(state) | {row.meter: row for row in batch.rows.get(METERS.name, ())}
        units = cache(lambda: UNITS.index(state) | {row.unit: row for row in batch.rows.get(UNITS.name, ())})
        changes = METER_CHANGES.index(state) | {(r.meter, r.from_): r for r in batch.rows.get(METER_CHANGES.name, ())}
        grid = Grid(Register(meters, (change for change in changes.values() if change.minutes)))
        for reader in _tables_among(r for r in rest if _table_of(r.sheet, options) or _of_a_meter(r, meters)):
            ReadingSheet(reader, grid, units, lambda id_: (ids := known(METERS.name)) is None or id_ in ids).read()
        batch.readings = list(grid.blocks())
    if sheets and not findings.faults and not any(reader.was_read for reader in findings.readers):
        findings.add(Fault(sheets[0].label, None, None, "no sheet is named after a table; name one with --table"))
    accounts = [reader.account for reader in findings.readers if reader.was_read]
    if findings.faults:
        order = {sheet.label: at for at, sheet in enumerate(sheets)}
        raise BadInput(
            sorted(dict.fromkeys(findings.faults), key=lambda f: (order.get(f.file, -1), f.row or 0)), accounts
        )
    return replace(batch, notices=findings.notices, accounts=accounts)


def _read_declared(readers: Iterable[Reader[Any]]) -> tuple[dict[str, Rows], set[str]]:
    """Each table's rows, and the tables that could not be read to their end."""
    rows: dict[str, Rows] = {}
    broken = set()
    for reader in readers:
        table = table_to_read(reader.table, reader.options)
        if table.name not in rows:
            rows[table.name] = HourlyRows(table) if isinstance(table, SeriesTable) else Rows(table)
        if reader.sheet.size > limits.TABLE_BYTES:
            reader.fault(None, None, f"is larger than {limits.TABLE_BYTES >> 20} MiB; split it")
        elif reader.read(partial(rows[table.name].take, reader), limits.TABLE_ROWS):
            continue
        broken.add(table.name)
    return rows, broken


def _table_of(sheet: Sheet, options: Options) -> str | None:
    """In a workbook of several sheets, a sheet's own name comes before the option."""
    own, *others = map(table_named, sheet.names)
    if others[-1:] == [METERS.name] and not any(column_named("meters", str(c)) == "node" for c in chain(*sheet.top)):
        others.pop()  # a folder of meters' own files
    given = options.table and tables().find(options.table)
    return next(filter(None, (own, given, *others) if sheet.optional else (given, own, *others)), None)


def _of_a_meter(reader: Reader[Any], meters: Mapping[str, Any]) -> bool:
    """Whether a sheet that is not named after a table is one meter's readings. If not, it says so."""
    sheet, options = reader.sheet, reader.options
    if options.meter or meters_named(sheet.names, meters, options):
        return True
    if sheet.optional and not _has_a_header(sheet):
        reader.notice("left out, as it is not a table")
    else:
        hint = f"the nearest is {tables().nearest(sheet.names[0])}, and --table names one"
        reader.fault(None, None, f"{quoted(sheet.names[0])} is not a table, nor a meter; {hint}")
    return False


def _tables_among(readers: Iterable[Reader[Any]]) -> list[Reader[Any]]:
    """Without a sheet of notes, which only its workbook's name or the option took for a table."""
    kept = []
    for reader in readers:
        try:
            if reader.sheet.optional and not table_named(reader.sheet.names[0]) and not _has_a_header(reader.sheet):
                first_header(reader.sheet, reader.plan)
            kept.append(reader)
        except Stop:
            reader.notice("left out, as it is not a table")
    return kept


def _has_a_header(sheet: Sheet) -> bool:
    return any(headings(line) >= 2 for line in sheet.top)
