"""A contract's terms, and what else is proposed, in people's words and in groups."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from istmo_desk.proposals import span
from istmo_exact.calendar import DAY
from istmo_gateway.portal.grid import shown
from istmo_gateway.portal.rendering import figure
from istmo_gateway.portal.words import _, label
from istmo_language.catalogue import declared
from istmo_language.common import in_full
from istmo_language.phrases import language
from istmo_market.contracts.contracts import CONTRACT_HOURS
from istmo_market.declaring.rows import Row, columns_of
from istmo_market.declaring.tables import Table

_NOT_TERMS = ("received", "sent_by", "contract")


class Line(NamedTuple):
    name: str
    value: str
    before: str | None = None
    """What it replaces, if it differs."""


def groups() -> dict[str, tuple[str, ...]]:
    return {
        _("Parties and term"): ("kind", "seller", "buyer", "from", "to", "node"),
        _("Contracted capacity"): ("capacity_mw", "capacity_price", "unit", "pass_through"),
        _("Contracted energy"): ("energy_rule", "energy_value", "energy_price"),
        _("Other terms"): ("buyer_percent", "strike", "fuel", "bbl_per_kwh", "availability_percent", "penalty_price"),
    }


def rules() -> dict[str, str]:
    return {
        "fixed": _("The same MWh every hour"),
        "share": _("A percentage of the buyer's consumption"),
        "schedule": _("Scheduled hour by hour"),
        "ppa": _("What the seller generates"),
    }


def name_of(column: str) -> str:
    """With no unit, since that follows the value."""
    names = {
        "capacity_mw": _("Capacity sold"),
        "energy_rule": _("How the energy is set"),
        "energy_value": _("Quantity"),
        "node": _("Node of delivery"),
        "available_mw": _("Availability"),
        "reserve_mw": _("Reserve delivered"),
        "mwh": _("Energy in each hour"),
    }
    return names.get(column) or label(column)


def value_of(row: Row | None, name: str, rule: str | None = None) -> str:
    """`rule` gives `energy_value` its meaning where the row states none."""
    column = columns_of(type(row)).get(name) if row else None
    if column is None or (value := getattr(row, column.field)) is None:
        return ""
    if name == "energy_rule":
        return rules()[value]
    if name == "energy_value":
        is_share = (getattr(row, "energy_rule", None) or rule) == "share"
        return (
            _("{value} % of consumption", value=figure(value))
            if is_share
            else _("{value} MWh an hour", value=figure(value))
        )
    if isinstance(value, Decimal):
        unit = declared(column.measure.unit, language()) if column.measure else ""
        return f"{figure(value, max(2, _places(value)) if 'USD' in unit else None)} {unit}".strip()
    return str(in_full(value) if isinstance(value, dt.date) else shown(column, value))


def _places(value: Decimal) -> int:
    return len(f"{value.normalize():f}".partition(".")[2])


def grouped(row: Row, before: Row | None = None) -> dict[str, list[Line]]:
    """Of a contract's row. Terms that it leaves at their defaults are left out, unless they change."""
    found = {title: list(lines(row, before, names, blanks=True)) for title, names in groups().items()}
    return {title: some for title, some in found.items() if some}


def lines(
    row: Row, before: Row | None, names: Sequence[str] = (), blanks: bool = False, rule: str | None = None
) -> Iterator[Line]:
    """With `blanks`, a term that the row leaves blank is taken away; otherwise it stays as it is."""
    columns, rule = columns_of(type(row)), getattr(before, "energy_rule", rule)
    for name in names or [name for name in columns if name not in _NOT_TERMS]:
        new, old = value_of(row, name, rule), value_of(before, name, rule)
        is_plain = getattr(row, columns[name].field) == type(row).model_fields[columns[name].field].default
        is_changed = before is not None and new != old and (blanks or not (is_plain or name in ("from", "buyer")))
        if is_changed or not is_plain:
            yield Line(name_of(name), new or "—", old or "—" if is_changed else None)


class Span(NamedTuple):
    days: str
    hours: str
    lines: list[Line]


def spans(table: Table[Any], rows: Sequence[Any], standing: Sequence[Any]) -> list[Span]:
    """Hourly rows against those that they replace. Runs of hours, and then of days, that say the same are one."""
    names = [name for name, column in table.columns.items() if column.measure]
    names = [
        name for name in names if name != "reserve_mw" or any(row and row.reserve_mw for row in (*rows, *standing))
    ]
    absent = _("not scheduled") if table is CONTRACT_HOURS else ""
    days: dict[dt.date, list[list[Any]]] = {}
    for row, old in zip(rows, standing, strict=True):
        values = [(name, value_of(row, name), value_of(old, name) or absent) for name in names]
        said = [Line(name_of(name), new, was if was and was != new else None) for name, new, was in values]
        runs = days.setdefault(row.date, [])
        if runs and runs[-1][2] == said and runs[-1][1] and runs[-1][1] + 1 == row.hour:
            runs[-1][1] = row.hour
        else:
            runs.append([row.hour, row.hour, said])
    found = []
    for (_start, runs), alike in groupby(enumerate(days), key=lambda at: (at[1] - at[0] * DAY, days[at[1]])):
        dates = [day for _at, day in alike]
        found += [Span(day_span(dates[0], dates[-1]), _hours(first, last), said) for first, last, said in runs]
    return found


def day_span(first: dt.date | None, last: dt.date | None) -> str:
    if first and last:
        return (text := str(span(first, last)))[:1].upper() + text[1:]
    if first or last:
        return _("From {day:long}", day=first) if first else _("Until {day:long}", day=last)
    return _("With no end date")


def _hours(first: int | None, last: int | None) -> str:
    if (first or 1, last or 24) == (1, 24):
        return _("all day")
    return _("hour {hour}", hour=first) if first == last else _("hours {first} to {last}", first=first, last=last)
