"""An entry form for any table, from its declaration."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from istmo_exact.calendar import Moment
from istmo_exact.quantities import Number
from istmo_gateway.portal.grid import shown
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label
from istmo_language.catalogue import declared
from istmo_language.phrases import language
from istmo_market.catalogue import PARAMETERS, TABLES
from istmo_market.declaring.intake import known_ids
from istmo_market.declaring.rows import Column, MeterId, Row, columns_of
from istmo_market.metering.meters import Minutes, Source
from istmo_tables.batch import READINGS
from istmo_tables.options import Options, options_from

BLOCKS_OFFERED, IDS_OFFERED = 5, 300
_OF_ANY_FILE = ("date_order", "date_cells", "decimal", "encoding", "titles")
_OF_READINGS = (
    *("meter", "source", "minutes", "stamp", "midnight", "utc_offset", "unit", "values", "delivered"),
    *("negatives", "multiplier", "rollover", "max_gap"),
)
FILE_OPTIONS = [columns_of(Options)[name] for name in (*_OF_ANY_FILE, *_OF_READINGS)]


class Reading(Row):
    """A meter's energy in one interval (RC 14.2.1.1)."""

    meter: MeterId
    end: Annotated[Moment, Field(description="the interval's end; midnight is 00:00 of the next day")]
    kwh: Number
    source: Source = "smec"
    minutes: Annotated[Minutes | None, Field(description="by default, the meter's")] = None


def row_of(table: str) -> type[Row]:
    return Reading if table == READINGS else TABLES[table].row


def title_of(table: str) -> str:
    return _("Readings") if table == READINGS else label(table)


def about(model: type) -> str:
    """The first paragraph of its docstring."""
    return declared((model.__doc__ or "").strip().split("\n\n")[0], language())


class Input(NamedTuple):
    name: str
    label: str
    kind: str
    """An input's type, `decimal`, `select` or `textarea`."""
    value: str
    required: bool
    hint: str
    options: list[tuple[str, object]]
    fixed: bool


class Form:
    """A table whose rows replace each other as a set gets its key once, and several lines for the rest."""

    def __init__(self, visit: Visit, table: str, given: Mapping[str, Any], keys_only: bool = False) -> None:
        self._visit, self._table, self._given, self.keys_only = visit, TABLES.get(table), given, keys_only
        stamped = () if visit.caller.role == "operator" else ("received", "sent_by")
        self.columns = [column for column in columns_of(row_of(table)).values() if column.name not in stamped]
        if keys_only:
            wanted = self._table.key if self._table else ("meter", "end", "source", "minutes")
            self.columns = [column for column in self.columns if column.field in wanted]
        key = (*self._table.key, "received") if self._table and self._table.blocks else None
        self._repeated = [column for column in self.columns if key and column.field not in key]
        self._options = [c for c in FILE_OPTIONS if table == READINGS or c.name in _OF_ANY_FILE]
        self._once = [column for column in self.columns if column not in self._repeated]

    @property
    def inputs(self) -> list[Input]:
        needed_first = sorted(self._once, key=lambda column: not column.required)
        return [self._input(column, column.name, column.required) for column in needed_first]

    @property
    def blocks(self) -> list[list[Input]]:
        lines = range(BLOCKS_OFFERED if self._repeated else 0)
        return [[self._input(c, f"{c.name}.{n}", c.required and n == 0) for c in self._repeated] for n in lines]

    @property
    def file_options(self) -> list[Input]:
        return [self._input(column, f"file.{column.name}", False) for column in self._options]

    def options(self) -> Options:
        """A field `file.OPTION` gives an option, and `file.OPTION.ITEM` its value for one column or sheet."""
        given: dict[str, Any] = {}
        for name in (name for name in self._given if name.startswith("file.") and self._value(name)):
            option, _dot, item = name.removeprefix("file.").partition(".")
            if option in ("columns", "sheets"):
                given.setdefault(option, {})[item] = self._value(name)
            else:
                given[option] = self._value(name)
        return options_from(given)

    def rows(self) -> list[dict[str, str]]:
        shared = {column.name: self._value(column.name) for column in self._once}
        shared |= {c.name: shared[c.name].replace("T", " ") for c in self._once if c.type is dt.datetime}
        lines = [{c.name: self._value(f"{c.name}.{n}") for c in self._repeated} for n in range(BLOCKS_OFFERED)]
        return [shared | line for line in lines if any(line.values())] or [shared]

    def _value(self, name: str) -> str:
        value = self._given.get(name, "")
        return value.strip().replace("\r\n", "\n") if isinstance(value, str) else ""

    def _input(self, column: Column, name: str, required: bool) -> Input:
        own = self._visit.caller.participant
        fixed = bool(
            own and self._table and self._table.owners == (column.field,) and column.refers_to == "participants"
        )
        options = [(str(choice), shown(column, choice)) for choice in column.choices]
        if column.type is bool:
            options = [("yes", _("Yes")), ("no", _("No"))]
        text, unit = label(column.name), declared(column.measure.unit, language()) if column.measure else ""
        return Input(
            name=name,
            label=text if unit in text else f"{text} ({unit})",
            kind="select" if options else _kind(column),
            value=own if own and fixed else self._value(name),
            required=required,
            hint=declared(column.description, language()).replace("`", ""),
            options=options or ([] if fixed else [(id_, id_) for id_ in self._ids(column)]),
            fixed=fixed,
        )

    def _ids(self, column: Column) -> list[str]:
        """To suggest, where they are few enough to be of help."""
        if self._table and (self._table.name, column.name) == ("parameters", "name"):
            return sorted(PARAMETERS)
        if column.refers_to is None or TABLES[column.refers_to].private:
            return []
        ids = self._visit.caller.meters or known_ids(self._visit.state, column.refers_to)
        return sorted(ids) if len(ids) <= IDS_OFFERED else []


def _kind(column: Column) -> str:
    kinds = {dt.date: "date", dt.datetime: "datetime-local", int: "number", Decimal: "decimal"}
    return "month" if column.is_month else "textarea" if column.name == "reason" else kinds.get(column.type, "text")
