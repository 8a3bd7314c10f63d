"""A cell as the value of a declared column."""

import datetime as dt
import re
from decimal import Decimal
from typing import Any

from pydantic_core import ErrorDetails

from istmo_market.catalogue import PARAMETERS
from istmo_market.declaring.rows import Column
from istmo_tables import dates
from istmo_tables.pages import Cell
from istmo_tables.reader import Reader, Unreadable
from istmo_tables.spanish import FEE_SERVICES, NO, YES
from istmo_tables.vocabulary import choices
from istmo_tables.words import fold

_MAY_BE_PERCENT = ("percent", "energy_value", "value")
NUMBERED_HOUR = re.compile(r"(?:h|he|hr|hora|hour)? *([0-9]{1,2})(?:[.,]0+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|[¡¿]?[A-Z/0]+[!?]|ERROR|#+|formula .*)")


def value_of(reader: Reader[Any], column: Column, cell: Cell) -> Any:
    """The cell is not blank. The row's model judges the range."""
    if column.is_month:
        return month(reader, cell)
    if column.type is Decimal:
        return _decimal(reader, column, cell)
    if column.type is bool:
        if fold(str(cell)) not in YES | NO:
            raise Unreadable("is neither yes (sí) nor no")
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
            raise Unreadable("is a number too long for a spreadsheet to keep whole; make the column text")
        cell = f"{cell:f}"
    if cell[:1].isalpha():
        return reader.options.ids.get(cell, cell)
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise Unreadable("is a spreadsheet's error")
    if re.fullmatch(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}", cell):
        raise Unreadable("is a long number that a spreadsheet has shortened; make the column text")
    if guarded := re.fullmatch(r"""="([^"]+)"|'([-=+@].*|[0-9]+)""", cell, re.DOTALL):
        cell = guarded[1] or guarded[2]
    return reader.options.ids.get(cell, cell)


def choice(values: tuple[str, ...], cell: Cell) -> str:
    if found := choices(values).find(str(cell)):
        return found
    raise Unreadable(f"is not one of {', '.join(values)}")


def whole(reader: Reader[Any], cell: Cell) -> int:
    value = reader.number(cell)
    if value != value.to_integral_value():
        raise Unreadable("is not a whole number")
    return int(value)


def hour(reader: Reader[Any], cell: Cell) -> int:
    """1 to 24, by its end. With `--stamp start` the file counts 0 to 23."""
    clock, found = dates.clock(str(cell)), NUMBERED_HOUR.fullmatch(fold(str(cell)))
    if span := dates.span(fold(str(cell))):
        if span[0] % 3600 or span[1] - span[0] != 3600:
            raise Unreadable("is not one whole hour")
        return span[1] // 3600
    if found:
        count = int(found[1])
    elif clock and clock.seconds % 3600 == 0 and clock.offset in (None, dates.PANAMA_SECONDS):
        count = clock.seconds // 3600
    else:
        raise Unreadable("is not an hour from 1 to 24")
    if reader.options.stamp == "start":
        if count > 23:
            raise Unreadable("is not an hour from 0 to 23, as --stamp start says")
        return count + 1
    if not 1 <= count <= 24:
        hint = "; if the file counts hours by their start, 0 to 23, use --stamp start" if count == 0 else ""
        raise Unreadable(f"is not an hour from 1 to 24{hint}")
    return count


def date(reader: Reader[Any], cell: Cell) -> dt.date:
    day, clock = reader.when(cell)
    if clock and (clock.seconds or clock.offset not in (None, dates.PANAMA_SECONDS)):
        raise Unreadable("has a time of day or a zone, where a date alone is wanted")
    return day


def moment(reader: Reader[Any], cell: Cell) -> dt.datetime:
    day, clock = reader.when(cell)
    seconds, offset = clock or (0, None)
    shift = dates.PANAMA_SECONDS - (dates.offset(reader.options.utc_offset) if offset is None else offset)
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
    raise Unreadable("is not a month such as 2019-03")


def _decimal(reader: Reader[Any], column: Column, cell: Cell) -> Decimal:
    if isinstance(cell, str) and cell.endswith("%"):
        if not column.name.endswith(_MAY_BE_PERCENT) and not (column.measure and column.measure.unit == "%"):
            raise Unreadable("is a percentage, which this column is not")
        cell = cell[:-1].strip()
    return reader.number(cell)


def cause_of(error: ErrorDetails) -> str:
    """Pydantic's complaint, in words that follow the cell."""
    limit = next(iter(error.get("ctx", {}).values()), "")
    limit = f"{Decimal(limit):,f}" if isinstance(limit, int | Decimal) else limit
    plain = {
        "greater_than_equal": "is negative" if limit == "0" else f"is less than {limit}",
        "greater_than": f"is not more than {limit}",
        "less_than_equal": f"is more than {limit}",
        "less_than": f"is not less than {limit}",
        "literal_error": f"is not {limit}",
        "string_too_long": f"is longer than {limit} characters",
        "string_pattern_mismatch": "is not of the form that this column takes, or has a control character",
    }
    return plain.get(error["type"]) or error["msg"].removeprefix("Value error, ")
