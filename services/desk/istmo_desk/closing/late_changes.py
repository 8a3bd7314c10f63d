"""The daily inputs that were given one value and, after their day, another. One that was put back is no change."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np

from istmo_desk.closing.findings import Finding, warning
from istmo_desk.submissions.register import origin
from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import DAY, first_day, hour_count, hour_spans, hours_within
from istmo_exact.quantities import fixed, shortest
from istmo_language.common import named
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts.real_time import day_in_panama
from istmo_market.contracts.registry import today
from istmo_market.declaring.intake import same_rows
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Key, Table

WATCHED = (
    "declarations",
    "system",
    "contract_hours",
    "capacity_offers",
    "restrictions",
    "sub_hours",
    "sub_hour_declarations",
    "service_breaches",
    "capacity_breaches",
    "interruptible_offers",
    "interruption_orders",
    "regional_results",
    "inadvertent_bills",
)
"""The tables of a day that a statement rests on. Readings always come after their hour, and have their own checks."""


def late_changes(state: State, month: str) -> Iterator[Finding]:
    """It reads only the subjects that have several events."""
    for table in (TABLES[name] for name in WATCHED):
        subjects: dict[str, list[Place]] = {}
        for place in state.places(table.event, month):
            subjects.setdefault(place.subject, []).append(place)
        for _, places in sorted(subjects.items()):
            if len(places) > 1 and isinstance(table, SeriesTable):
                yield from _of_hours(state, table, month, places)
            elif len(places) > 1:
                yield from _of_rows(state, table, places)


def _of_hours(state: State, table: SeriesTable[Any], month: str, places: list[Place]) -> Iterator[Finding]:
    on_time = held = np.full((len(table.places), hour_count(month)), MISSING, np.int64)
    changed_by, id_ = np.zeros(hour_count(month), int), None
    for at, (block, now) in enumerate(table.in_turn(state, places)):
        counts, changed = on_time[0] == MISSING, (now != held).any(axis=0)
        if (changed & ~counts).any():
            ended = _ended(state, places[at], block.received)
            counts[hours_within(month, first_day(month), ended).stop :] = True
        on_time, held, id_ = np.where(counts & changed, now, on_time), now, block.id
        changed_by[changed] = at
    if hours := np.flatnonzero((held != on_time).any(axis=0)).tolist():
        values = [
            Phrase(
                "{column:name} {before} → {after}", column=name, before=_figure(old, digits), after=_figure(new, digits)
            )
            for (name, digits), old, new in zip(
                table.places.items(), on_time[:, hours[0]], held[:, hours[0]], strict=True
            )
            if old != new
        ]
        what = Phrase("log.named", name=table.name, parts=[*filter(None, [id_]), hour_spans(month, hours, 2)])
        yield _finding(state, id_ or month, what, values, places[changed_by[hours[0]]])


def _of_rows(state: State, table: Table[Any], places: list[Place]) -> Iterator[Finding]:
    on_time: dict[Key, tuple[Any, ...]] = {}
    late: dict[Key, tuple[tuple[Any, ...], Place]] = {}
    for place in places:
        event = state.entry(place).message()
        gone: dict[Key, tuple[Any, ...]] = dict.fromkeys(map(table.key_of, table.withdrawn_in(event)), ())
        for key, rows in (gone | table.grouped(table.rows_in(event))).items():
            old = on_time.get(key)
            if old and old[0].date <= _ended(state, place, rows[0].received if rows else None):
                late[key] = (rows, place)
            else:
                on_time[key] = rows
    for key, (rows, place) in late.items():
        if (old := on_time[key]) and not same_rows(rows, old):
            values = [
                Phrase("{column:name} {before} → {after}", column=name, before=before, after=after)
                for name, column in table.columns.items()
                if column.field not in (*table.key, "received")
                for before, after in [(_values(old, column.field), _values(rows, column.field))]
                if before != after
            ]
            yield _finding(state, table.owner(old[0]) or str(key[0]), table.label(old[0]), values, place)


def _ended(state: State, place: Place, received: dt.datetime | None) -> dt.date:
    """The last day that had ended when a change came: by its stamp, the clock, or else its sender's date."""
    if received:
        return received.date() - DAY
    if ended := today(state.behind(place)):
        return ended
    return (day_in_panama(state.entry(place).attributes["time"]) or dt.date.max) - DAY


def _figure(value: int, places: int) -> Any:
    return Phrase("settlement.blank") if value == MISSING else shortest(fixed(int(value), places))


def _values(rows: tuple[Any, ...], field: str) -> Any:
    given = [getattr(row, field) for row in rows if getattr(row, field) is not None][:5]
    return given or Phrase("settlement.blank")


def _finding(state: State, subject: str, what: Phrase, values: list[Phrase], place: Place) -> Finding:
    entry = state.entry(place)
    role, _, name = entry.attributes["actor"].partition(":")
    text = Phrase(
        "{what} changed after the day: {values:clauses} (by {actor}, in {origin})",
        what=what,
        values=values,
        actor=name or named(role),
        origin=origin(state, entry),
    )
    return warning("late_changes", subject, text)
