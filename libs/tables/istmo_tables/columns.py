"""The header of a declared table, with its hours down or across."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase
from istmo_market.declaring.tables import Table
from istmo_tables import measures
from istmo_tables.across import across
from istmo_tables.faults import Fault, Remedy, Stop, hinted, quoted, stop
from istmo_tables.headers import Header, Layout, Plan, dates_across
from istmo_tables.options import Options
from istmo_tables.pages import Cell, Coded, Page, coded
from istmo_tables.reader import Reader
from istmo_tables.vocabulary import column_named, is_total, nearest_column
from istmo_tables.words import fold, key, the_nearest

IGNORE = "ignore"
_REMARKS = {key(word) for word in ("remarks", "comments", "notes", "observaciones", "comentarios", "notas")}
_VARIABLE = {key(word) for word in ("variable", "magnitud", "quantity", "campo", "field", "concepto", "columna")}


@dataclass
class Columns(Layout):
    at: dict[str, int] = field(default_factory=dict)
    """By the name of the declared column."""
    fill: dict[str, str] = field(default_factory=dict)
    hours: dict[int, int] = field(default_factory=dict)
    """With hours across: each of those columns' hour."""
    spread: str | int = ""
    """What the columns of hours or dates hold: a declared column, or the place of a row's cell that names it."""


def renamed(options: Options, header: Sequence[str]) -> dict[int, str]:
    """The cells that are not blank, each as the mapping would have it."""
    names = {key(text): name for text, name in options.columns.items()}
    return {at: options.columns.get(text) or names.get(key(text), text) for at, text in enumerate(header) if text}


def is_passed_over(layout: Layout, at: int, text: str) -> bool:
    """Whether it is a column of remarks, or one that numbers the rows. If so, the layout is told."""
    is_remark = key(text) in _REMARKS
    if is_ignored := is_remark or bool(re.fullmatch(r"#|n[o°]\.?|nro\.?|fila|row|unnamed: 0", fold(text))):
        layout.ignored.append(at)
        layout.remarks += [at] * is_remark
    return is_ignored


def unknown_column(layout: Layout, at: int, cause: Phrase) -> Fault:
    ways = (("", Phrase("to rename it")), (IGNORE, Phrase("to leave it out")))
    remedies = tuple(Remedy("columns", value, meaning, layout.header[at][:200]) for value, meaning in ways)
    return Fault("", None, layout.label(at), cause, remedies)


def missing_column(name: str, table: str) -> Fault:
    return Fault("", None, name, Phrase("is missing, and {table:name} needs it", table=table))


def second_column(layout: Layout, at: int, name: str) -> Fault:
    return Fault("", None, layout.label(at), Phrase("is a second column for {name}", name=name))


def named_as(text: str, name: str) -> Phrase | str:
    return name if text == name else Phrase("{header} as {name}", header=text, name=name)


def plan_of(table: Table[Any], options: Options) -> Plan[Columns]:
    return Plan(partial(_lay_out, table, options), lambda text: bool(column_named(table.name, text)))


def _lay_out(table: Table[Any], options: Options, header: Header) -> Columns:
    layout, unknown, faults = Columns(header), {}, []
    for at, text in renamed(options, header).items():
        if text == IGNORE:
            layout.ignored.append(at)
        elif not (name := column_named(table.name, text)):
            if not is_passed_over(layout, at, text):
                unknown[at] = text
        elif layout.at.setdefault(name, at) != at:
            faults.append(second_column(layout, at, name))
    for text, value in options.fill.items():
        if (name := column_named(table.name, text)) and name not in layout.at:
            layout.fill[name] = value
    missing = [n for n, c in table.columns.items() if c.required and n not in layout.at and n not in layout.fill]
    layout.is_daily = "hour" in table.columns
    if layout.is_daily and layout.at:
        _plan_across(table, layout, unknown, missing, options)
    for at, text in list(unknown.items())[:30]:
        faults.append(unknown_column(layout, at, _why_unknown(table, text)))
    faults += [missing_column(name, table.name) for name in missing]
    if faults or not layout.at:
        raise Stop(*faults) if faults else stop(Phrase("has no column of {table:name}", table=table.name))
    declared = {at: table.columns[name] for name, at in layout.at.items()}
    layout.needed = [at for at, column in declared.items() if column.required]
    layout.anchor = min(declared, key=lambda at: (not declared[at].required, declared[at].type is Decimal, at))
    if layout.days:
        layout.anchor = layout.at["hour"]
    layout.totalled = [layout.at["hour"]] if "hour" in layout.at else []
    layout.numbers = [at for at, column in declared.items() if column.type is Decimal] + layout.varying
    layout.dates = [at for at, column in declared.items() if column.type in (dt.date, dt.datetime)]
    layout.is_timed = layout.anchor in layout.dates or declared[layout.anchor].is_month or bool(layout.days)
    told = [named_as(header[at], name) for name, at in layout.at.items()]
    if layout.varying:
        what = layout.spread if isinstance(layout.spread, str) else Phrase("each row says")
        told.append(Phrase("dates across as {what}" if layout.days else "hours across as {what}", what=what))
    layout.account = Phrase("columns {columns}", columns=told)
    return layout


def _why_unknown(table: Table[Any], text: str) -> Phrase:
    for _, found in measures.mentions(bare := measures.plain(text[:200])):
        name = column_named(table.name, bare[: found.start()] + bare[found.end() :])
        if name and (own := table.columns[name].measure):
            return Phrase(
                "is not a column that can be read, as it is in {found}, and {name} is in {unit}; convert its values",
                found=found[0],
                name=name,
                unit=own.unit,
            )
    cause = Phrase("is not a column of {table:name}", table=table.name)
    return hinted(cause, the_nearest(nearest_column(table.name, text)))


def _plan_across(
    table: Table[Any], layout: Columns, unknown: dict[int, str], missing: list[str], options: Options
) -> None:
    """Hours across, or dates across. Takes what it explains out of `unknown` and `missing`."""
    if "hour" in layout.at:
        layout.days = dates_across(unknown) if "date" in missing else []
    elif day := across(unknown, options.stamp):
        if day.minutes != 60 or min(day.starts.values()) < 0 or max(day.starts.values()) > 23 * 60:
            raise stop(Phrase("has times across that are not the 24 hours of its date"))
        layout.hours = {at: start // 60 + 1 for at, start in day.starts.items()}
    if not (across_ := layout.days or list(layout.hours)):
        return
    wanted = [name for name in missing if name not in ("hour", "date")]
    variable = next((at for at, text in unknown.items() if key(text) in _VARIABLE), None)
    if variable is None and len(wanted) != 1:
        cause = Phrase(
            "has hours or dates across, which could be any of {columns}: give all but one of them a column, "
            "or add a column `variable` that names what each row holds",
            columns=wanted or list(table.columns),
        )
        raise stop(cause)
    layout.spread, layout.varying = wanted[0] if variable is None else variable, across_
    is_energy = any(name.endswith("mwh") for name in (wanted if variable is None else table.columns))
    layout.spreads = [] if is_energy else across_
    layout.ignored += [at for at, text in unknown.items() if is_total(text)]
    for at in (*across_, *layout.ignored, -1 if variable is None else variable):
        unknown.pop(at, None)
    missing[:] = [name for name in missing if name == "date" and not layout.days]


@dataclass
class Down:
    """Rows with their hours down, by declared column."""

    rows: Array
    columns: dict[str, Coded]
    labels: dict[str, str]


def down(reader: Reader[Columns], layout: Columns, page: Page) -> Down:
    labels = {name: layout.label(at) for name, at in layout.at.items()}
    if layout.varying:
        placed = _hours_down(reader, layout, page)
        rows, records = [row for row, _ in placed], [record for _, record in placed]
        names = {name: None for record in records for name in record}
        found = Down(np.array(rows, np.int64), {n: coded([r.get(n, "") for r in records]) for n in names}, labels)
    else:
        found = Down(page.rows, {name: page.column(at) for name, at in layout.at.items()}, labels)
    found.columns |= {name: Coded([value], np.zeros(len(found.rows), np.int64)) for name, value in layout.fill.items()}
    return found


def _hours_down(reader: Reader[Columns], layout: Columns, page: Page) -> list[tuple[int, dict[str, Cell]]]:
    """A blank cell gives no row. Rows that differ only in their `variable` are joined."""
    joined: dict[object, tuple[int, dict[str, Cell]]] = {}
    heads: dict[int, dict[str, Cell]] = {at: {"date": layout.header[at]} for at in layout.days}
    heads |= {at: {"hour": str(hour - (reader.options.stamp == "start"))} for at, hour in layout.hours.items()}
    for place, row in enumerate(page.rows.tolist()):
        line = page.line(place)
        shared = {name: line[at] for name, at in layout.at.items()}
        name = layout.spread if isinstance(layout.spread, str) else column_named(reader.table, str(line[layout.spread]))
        if name is None or name in shared or name == "hour":
            cell = line[int(layout.spread)]
            reader.fault(
                row,
                layout.label(int(layout.spread)),
                Phrase("{cell} is not a column that hours can hold", cell=quoted(cell)),
            )
            continue
        for at, when in heads.items():
            if line[at] != "":
                same: object = (*shared.values(), at) if isinstance(layout.spread, int) else (row, at)
                record = joined.setdefault(same, (row, shared | when))[1]
                if record.setdefault(name, line[at]) != line[at]:
                    reader.fault(
                        row,
                        layout.label(at),
                        Phrase("{name} is given twice for this hour, with different values", name=name),
                    )
    return list(joined.values())
