"""Which table each sheet holds, and which sheets are left out."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.metering.meters import METERS
from istmo_tables.captions import text_of
from istmo_tables.columns import IGNORE
from istmo_tables.faults import Remedy, Stop, hinted, quoted
from istmo_tables.findings import Findings
from istmo_tables.headers import headings
from istmo_tables.known import Known
from istmo_tables.options import Options
from istmo_tables.pages import Caption, Sheet
from istmo_tables.reader import Reader
from istmo_tables.readings.owners import meters_named
from istmo_tables.sections import first_header
from istmo_tables.vocabulary import column_named, table_named, tables
from istmo_tables.words import Key, key, the_nearest

_OF_A_COPY = re.compile(
    r"(?i)\(\d+\)|(?<![a-z])(?:copia(?: de)?|copy(?: of)?|old|viej[oa]|anterior|antigu[oa]|borrador|draft|original|"
    r"bak|v\d+|(?:hoja|sheet) ?\d*)(?![a-z])|[ _]\d$"
)


def chosen(sheets: Sequence[Sheet], findings: Findings, known: Known) -> list[tuple[Sheet, str | None]]:
    """Each with its table, if a name or an option gives one.

    A hidden sheet is read only as a table of its own, or as another part of one, such as another month.
    """
    options, found = findings.options, list[tuple[Sheet, str | None]]()
    named = [(sheet, _table_of(sheet, options)) for sheet in sheets]
    visible = {_subject(sheet, table) for sheet, table in named if sheet.is_workbook and not sheet.is_hidden}
    for sheet, table in named:
        own = sheet.names[0]
        if table == IGNORE:
            findings.note(sheet.label, Phrase("left out, as was asked"))
        elif not sheet.is_hidden or _given(sheet, options):
            found.append((sheet, table))
        elif sheet.optional and (
            _subject(sheet, table) in visible or _OF_A_COPY.search(own) or not _is_named(own, known, options)
        ):
            remedy = Remedy("sheets", table or "", Phrase("to read it"), own)
            findings.note(sheet.label, Phrase("left out, as it is hidden"), remedy)
        else:
            remedy = Remedy("sheets", IGNORE, Phrase("to leave it out"), own)
            findings.note(sheet.label, Phrase("read, though it is hidden"), remedy)
            found.append((sheet, table))
    _lend_notes(found)
    return found


def _is_named(name: str, known: Known, options: Options) -> bool:
    return bool(table_named(name) or meters_named([name], METERS.index(known.state), options))


def _subject(sheet: Sheet, table: str | None) -> tuple[str, str | None, Key]:
    """Blocks add up, so any two sheets of them are about the same."""
    is_of_blocks = table in TABLES and TABLES[table].blocks
    return sheet.kin, table, () if is_of_blocks else key(_OF_A_COPY.sub("", sheet.names[0]))


def _lend_notes(named: Sequence[tuple[Sheet, str | None]]) -> None:
    """In a workbook of one table, a sheet of notes is about it."""
    books: dict[str, list[tuple[Sheet, str | None]]] = {}
    for sheet, table in named:
        if sheet.is_workbook and sheet.optional:
            books.setdefault(sheet.kin, []).append((sheet, table))
    for book in books.values():
        notes = [sheet for sheet, _ in book if not table_named(sheet.names[0]) and _is_prose(sheet)]
        rest = [(sheet, table) for sheet, table in book if sheet not in notes]
        for note in notes[:5] if len(Counter(table for _, table in rest)) == 1 else ():
            where = Phrase("the sheet {name}", name=note.names[0])
            for sheet, _ in rest:
                sheet.captions += [Caption(text, "aside", where) for text in map(text_of, note.top) if text]


def _is_prose(sheet: Sheet) -> bool:
    return not _has_a_header(sheet) and sum(cell != "" for cell in chain(*sheet.top)) <= 2 * min(len(sheet.top), 50)


def _given(sheet: Sheet, options: Options) -> str | None:
    return next((table for name, table in options.sheets.items() if key(name) == key(sheet.names[0])), None)


def _table_of(sheet: Sheet, options: Options) -> str | None:
    """In a workbook of several sheets, a sheet's own name comes before the option."""
    if given := _given(sheet, options):
        return IGNORE if given == IGNORE else tables().find(given)
    own, *others = map(table_named, sheet.names)
    if others[-1:] == [METERS.name] and not any(column_named("meters", str(c)) == "node" for c in chain(*sheet.top)):
        others.pop()  # a folder of meters' own files
    given = options.table and tables().find(options.table)
    return next(filter(None, (own, given, *others) if sheet.optional else (given, own, *others)), None)


def is_readings_of_a_meter(reader: Reader[Any], meters: Collection[str]) -> bool:
    """Of a sheet that is not named after a table. If it is not, it says so."""
    sheet, options = reader.sheet, reader.options
    if options.meter or meters_named(sheet.names, meters, options):
        return True
    if sheet.optional and not _has_a_header(sheet):
        reader.notice(Phrase("left out, as it is not a table"))
        return False
    name, ways = sheet.names[0], [Remedy("table")]
    if sheet.optional and sheet.is_workbook:
        ways = [
            Remedy("sheets", "", Phrase("to read it"), name),
            Remedy("sheets", IGNORE, Phrase("to leave it out"), name),
        ]
    cause = Phrase("{name} is not a table, nor a meter", name=quoted(name))
    reader.fault(None, None, hinted(cause, the_nearest(tables().nearest(name))), *ways)
    return False


def tables_among(readers: Iterable[Reader[Any]]) -> list[Reader[Any]]:
    """Without a sheet of notes, which only its workbook's name or the option took for a table."""
    kept = []
    for reader in readers:
        try:
            if reader.sheet.optional and not table_named(reader.sheet.names[0]) and not _has_a_header(reader.sheet):
                first_header(reader.sheet, reader.plan)
            kept.append(reader)
        except Stop:
            reader.notice(Phrase("left out, as it is not a table"))
    return kept


def _has_a_header(sheet: Sheet) -> bool:
    return any(headings(line) >= 2 for line in sheet.top)
