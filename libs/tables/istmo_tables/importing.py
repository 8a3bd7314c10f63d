"""An import: files checked whole, against each other and the market, then turned into commands."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePath
from typing import Any

from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.declaring.intake import known_ids
from istmo_market.declaring.registers import Register
from istmo_market.declaring.series import SeriesTable
from istmo_market.metering.meters import METERS
from istmo_market.metering.register import METER_CHANGES
from istmo_tables import limits
from istmo_tables.batch import READINGS, Batch
from istmo_tables.choosing import chosen, is_readings_of_a_meter, tables_among
from istmo_tables.columns import plan_of
from istmo_tables.faults import BadInput, Fault, Remedy, Stop, hinted, quoted
from istmo_tables.findings import Findings
from istmo_tables.hourly import HourlyRows
from istmo_tables.keys import table_to_read
from istmo_tables.known import Known
from istmo_tables.mappings import learnt, with_registered
from istmo_tables.options import Options
from istmo_tables.pages import Sheet
from istmo_tables.reader import Reader
from istmo_tables.readings.grid import Grid, MeterPlaces
from istmo_tables.readings.layout import plan_of_readings
from istmo_tables.readings.sheet import read_readings
from istmo_tables.rows import Rows
from istmo_tables.sheets import File, files_at, record_sheets, sheets_of, uploaded
from istmo_tables.vocabulary import tables
from istmo_tables.words import the_nearest

BULK_BYTES = 1 << 20
"""A smaller file, or several that are no more together, is read in less time than polars takes to load."""

Shown = Callable[[float], None] | None
"""It is told what part of the whole each step has read."""


def read_paths(
    paths: Sequence[Path], state: State, options: Options | None = None, learn: bool = False, advance: Shown = None
) -> Batch:
    """Like the two below, it raises `BadInput` with every fault found. With `learn`, the batch has its mapping."""
    findings = Findings(with_registered(options or Options(), state), learn)
    files: list[File] = []
    for path in paths:
        left_out: list[str] = []
        try:
            found = list(files_at(path, left_out))
        except Stop as failure:
            findings.stopped(str(path), failure)
            continue
        if not found:
            findings.add(Fault(str(path), None, None, Phrase("has no CSV file and no workbook in it")))
        for name in left_out:
            findings.note(name, Phrase("left out, as it is not a table"))
        files += found
    return _read_files(files, state, findings, advance)


def read_upload(name: str, content: bytes, state: State, options: Options | None = None, learn: bool = False) -> Batch:
    findings = Findings(with_registered(options or Options(), state), learn)
    return _read_files([uploaded(name, content)], state, findings)


def read_records(
    table: str, records: Sequence[Mapping[str, Any]], state: State, kind: type[Options] = Options
) -> Batch:
    findings = Findings(kind(table=table))
    try:
        sheets = list(record_sheets(table, records))
    except Stop as failure:
        raise BadInput([fault._replace(file=table) for fault in failure.faults]) from None
    return _read(sheets, state, findings)


def _read_files(files: Sequence[File], state: State, findings: Findings, advance: Shown = None) -> Batch:
    """Large ones are hashed meanwhile, on another thread."""

    def hashed(file: File) -> tuple[str, str]:
        with file.open() as content:
            digest = hashlib.sha256()
            while part := content.read(1 << 20):
                digest.update(part)
        return PurePath(file.label).name.encode(errors="replace").decode(), digest.hexdigest()

    size = max(sum(file.size for file in files), 1)
    with ThreadPoolExecutor(1) as beside:
        within = [file for file in files if file.size <= limits.FILE_BYTES]
        hashes = beside.map(hashed, within) if size >= BULK_BYTES else map(hashed, within)
        sheets = _sheets(files, findings, lambda read: advance(read / size) if advance else None)
        return replace(_read(sheets, state, findings), files=list(hashes))


def _sheets(files: Sequence[File], findings: Findings, advance: Callable[[int], None]) -> list[Sheet]:
    sheets, small = [], sum(file.size for file in files if file.size < BULK_BYTES)
    for file in files:
        try:
            sheets += sheets_of(file, findings.options.encoding, max(file.size, small) >= BULK_BYTES, advance)
        except Stop as failure:
            findings.stopped(file.label, failure)
    return sheets


def _read(sheets: Sequence[Sheet], state: State, findings: Findings) -> Batch:
    options, unread, market = findings.options, bool(findings.faults), Known(state)
    for name in filter(None, (options.table, *options.sheets.values())):
        if name != "ignore" and not tables().find(name):
            cause = hinted(Phrase("is not a table"), the_nearest(tables().nearest(name)))
            raise BadInput([Fault(quoted(name), None, None, cause)])
    named = chosen(sheets, findings, market)
    # Beside readings, the stamp is about them: it must not shift the hours of the other tables.
    others = options.model_copy(update={"stamp": None}) if any(n in (READINGS, None) for _, n in named) else options
    declared = tables_among(
        Reader(sheet, name, plan_of(table_to_read(name, others), others), findings, others, market)
        for sheet, name in named
        if name and name != READINGS
    )
    meters: dict[str, Any] = {}
    rest = {
        Reader(sheet, READINGS, plan_of_readings(meters, sheet, options), findings, options, market): name
        for sheet, name in named
        if name in (READINGS, None)
    }
    readers, kin = [*declared, *rest], dict[str, list[Reader[Any]]]()
    for reader in readers:
        reader.kin = kin.setdefault(reader.sheet.kin, [])
        kin[reader.sheet.kin].append(reader)
    rows, broken = _read_declared(declared)
    batch = Batch({name: some.finish() for name, some in rows.items()})
    market.rows = batch.rows

    @cache
    def known(table: str) -> set[str] | None:
        given = rows[table].ids if table in rows else set()
        return None if table in broken or (unread and not given) else known_ids(state, table) | given

    for some in rows.values():
        some.check_references(known)
    if rest:
        grid = Grid(places := _places(state, batch))
        meters |= places.rows
        of_readings = tables_among(one for one, name in rest.items() if name or is_readings_of_a_meter(one, meters))
        batch.readings = read_readings(of_readings, grid, lambda id_: (ids := known(METERS.name)) is None or id_ in ids)
    read = [reader for reader in readers if reader.was_read]
    if sheets and not findings.faults and not read:
        findings.add(Fault(sheets[0].label, None, None, Phrase("no sheet is named after a table"), (Remedy("table"),)))
    accounts = [reader.account for reader in read]
    if findings.faults:
        order = {sheet.label: at for at, sheet in enumerate(sheets)}
        raise BadInput(
            sorted(dict.fromkeys(findings.faults), key=lambda f: (order.get(f.file, -1), f.row or 0)), accounts
        )
    mapping = learnt(findings, {reader.table for reader in read}) if findings.is_learning else None
    return replace(batch, notes=findings.notes, accounts=accounts, mapping=mapping)


def _places(state: State, batch: Batch) -> MeterPlaces:
    """A feed's posts bring no meters, so they share the last that were worked out."""
    meters, changes = (batch.rows.get(table.name, ()) for table in (METERS, METER_CHANGES))

    def made() -> MeterPlaces:
        changed = METER_CHANGES.index(state) | {(row.meter, row.from_): row for row in changes}
        rows = METERS.index(state) | {row.meter: row for row in meters}
        return MeterPlaces(Register(rows, (change for change in changed.values() if change.minutes)))

    return made() if meters or changes else state.kept(MeterPlaces, (METERS.event, METER_CHANGES.event), made)


def _read_declared(readers: Iterable[Reader[Any]]) -> tuple[dict[str, Rows], set[str]]:
    """Each table's rows, and the tables that could not be read to their end."""
    rows: dict[str, Rows] = {}
    broken = set()
    for reader in readers:
        table = table_to_read(reader.table, reader.options)
        if table.name not in rows:
            rows[table.name] = HourlyRows(table) if isinstance(table, SeriesTable) else Rows(table)
        if reader.sheet.size > limits.TABLE_BYTES:
            reader.fault(None, None, Phrase("is larger than {most} MiB; split it", most=limits.TABLE_BYTES >> 20))
        elif reader.read(partial(rows[table.name].take, reader), limits.TABLE_ROWS):
            continue
        broken.add(table.name)
    return rows, broken
