"""A cell as the value of a declared column."""

import datetime as dt
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from istmo_language.phrases import Phrase
from istmo_market.catalogue import PARAMETERS
from istmo_market.declaring.rows import Column
from istmo_tables import dates
from istmo_tables.faults import Remedy, Unreadable
from istmo_tables.measures import measure
from istmo_tables.pages import Cell
from istmo_tables.reader import Reader
from istmo_tables.spanish import FEE_SERVICES, NO, YES
from istmo_tables.vocabulary import choices
from istmo_tables.words import fold

NUMBERED_HOUR = re.compile(r"(?:h|he|hr|hora|hour)? *([0-9]{1,2})(?:[.,]0+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|[¡¿]?[A-Z/0]+[!?]|ERROR|#+|formula .*)")


def value_of(reader: Reader[Any], column: Column, cell: Cell) -> Any:
    """The cell is not blank. The row's model judges the range."""
    if column.is_month:
        return month(reader, cell)
    if column.type is Decimal:
        return reader.notation.number(cell, unit_of(reader.table, column))
    if column.type is bool:
        if fold(str(cell)) not in YES | NO:
            raise Unreadable(Phrase("is neither yes (sí) nor no"))
        return fold(str(cell)) in YES
    if column.type is int:
        return hour(reader, cell) if column.name.endswith("hour") else whole(reader, cell)
    if column.type is dt.date:
        return date(reader, cell)
    if column.type is dt.datetime:
        return moment(reader, cell)
    if column.choices:
        return choice(column.choices, cell)
    if (reader.table, column.name) == ("parameters", "name"):
        return choices(tuple(PARAMETERS)).find(str(cell)) or str(cell)
    if (reader.table, column.name) == ("fees", "service"):
        folded = fold(str(cell))
        return FEE_SERVICES.get(folded, folded if folded in FEE_SERVICES.values() else text(reader, cell))
    return text(reader, cell)


def text(reader: Reader[Any], cell: Cell) -> str:
    """Undoes the two ways of keeping a spreadsheet's hands off a text: `="007"` and `'007`."""
    if isinstance(cell, Decimal):
        if cell.adjusted() >= 15:
            raise Unreadable(Phrase("is a number too long for a spreadsheet to keep whole; make the column text"))
        cell = f"{cell:f}"
    if cell[:1].isalpha():
        return reader.options.ids.get(cell, cell)
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise Unreadable(Phrase("is a spreadsheet's error"))
    if re.fullmatch(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}", cell):
        raise Unreadable(Phrase("is a long number that a spreadsheet has shortened; make the column text"))
    if guarded := re.fullmatch(r"""="([^"]+)"|'([-=+@].*|[0-9]+)""", cell, re.DOTALL):
        cell = guarded[1] or guarded[2]
    return reader.options.ids.get(cell, cell)


def choice(values: tuple[str, ...], cell: Cell) -> str:
    if found := choices(values).find(str(cell)):
        return found
    raise Unreadable(Phrase("is not one of {choices}", choices=values))


def whole(reader: Reader[Any], cell: Cell) -> int:
    value = reader.notation.number(cell)
    if value != value.to_integral_value():
        raise Unreadable(Phrase("is not a whole number"))
    return int(value)


def hour(reader: Reader[Any], cell: Cell) -> int:
    """1 to 24, by its end. With `--stamp start` the file counts 0 to 23."""
    clock, found = dates.clock(str(cell)), NUMBERED_HOUR.fullmatch(fold(str(cell)))
    if span := dates.span(fold(str(cell))):
        if span[0] % 3600 or span[1] - span[0] != 3600:
            raise Unreadable(Phrase("is not one whole hour"))
        return span[1] // 3600
    if found:
        count = int(found[1])
    elif re.fullmatch("[0-2]?[0-9]00", str(cell)):
        count = int(str(cell)) // 100
    elif clock and dates.on_edge(clock.seconds) % 3600 == 0 and clock.offset in (None, dates.PANAMA_SECONDS):
        count = dates.on_edge(clock.seconds) // 3600
    else:
        raise Unreadable(Phrase("is not an hour from 1 to 24"))
    if reader.options.stamp == "start":
        if count > 23:
            raise Unreadable(Phrase("is not an hour from 0 to 23, as they are when counted by their start"))
        return count + 1
    if not 1 <= count <= 24:
        remedy = Remedy("stamp", "start", Phrase("if the file counts hours by their start, 0 to 23"))
        raise Unreadable(Phrase("is not an hour from 1 to 24"), *[remedy] * (count == 0))
    return count


def date(reader: Reader[Any], cell: Cell) -> dt.date:
    day, clock = reader.notation.when(cell)
    if clock and (clock.seconds or clock.offset not in (None, dates.PANAMA_SECONDS)):
        raise Unreadable(Phrase("has a time of day or a zone, where a date alone is wanted"))
    return day


def moment(reader: Reader[Any], cell: Cell) -> dt.datetime:
    day, clock = reader.notation.when(cell)
    seconds, offset = clock or (0, None)
    shift = dates.PANAMA_SECONDS - (reader.notation.zone() if offset is None else offset)
    return dt.datetime.combine(day, dt.time()) + dt.timedelta(seconds=seconds + shift)


def month(reader: Reader[Any], cell: Cell) -> str:
    """A spreadsheet turns 2025-04 into the first of April, and only one order can make a date a first."""
    if found := dates.month(str(cell)):
        return found
    written = dates.written(str(cell))
    if written and not (written.clock and written.clock.seconds):
        stated = reader.options.date_order
        for day in (getattr(written, stated),) if stated else (written.dmy, written.mdy):
            if day and day.day == 1:
                return str(day.isoformat()[:7])
    raise Unreadable(Phrase("is not a month such as 2019-03"))


def unit_of(table: str, column: Column, row: Mapping[str, Any] | None = None) -> str | None:
    """As `measures` spells it. None where it depends on a row that is not given, or that does not say."""
    if column.name == "energy_value":
        return {None: None, "share": "%"}.get((row or {}).get("energy_rule"), "mwh")
    if (table, column.name) == ("parameters", "value"):
        if (parameter := PARAMETERS.get((row or {}).get("name", ""))) is None:
            return None
        return "%" if parameter.unit.startswith(("%", "points")) else measure(parameter.unit) or ""
    if column.measure and column.measure.unit:
        return measure(column.measure.unit)
    return "%" if column.name.endswith("percent") else "usd" if column.name.endswith("price") else ""
