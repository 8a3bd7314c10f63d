"""The header of a sheet of readings: which columns say when, which say whose, and what the others measure."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import cast

from istmo_language.phrases import Phrase
from istmo_tables import dates
from istmo_tables.across import Across, across
from istmo_tables.columns import (
    IGNORE,
    is_passed_over,
    missing_column,
    named_as,
    renamed,
    second_column,
    unknown_column,
)
from istmo_tables.faults import Fault, Stop, hinted, stop
from istmo_tables.headers import Header, Layout, Plan, dates_across, shape
from istmo_tables.keys import KeysOnly
from istmo_tables.options import Options, Stamp
from istmo_tables.pages import Sheet, tidy
from istmo_tables.readings.channels import POWER, Channel, channel_of, is_extra, is_of_another_kind, meter_and_rest
from istmo_tables.vocabulary import UNITS, is_total, reading_columns
from istmo_tables.words import Names, fold, nearest_id, the_nearest

TIMES = ("end", "start", "local_time", "time", "hour", "utc_time", "period", "date")
"""The first of these that a header has gives the time."""


@dataclass
class ReadingColumns(Layout):
    at: dict[str, list[int]] = field(default_factory=dict)
    """By the name of the column. A time may take two, for its date and its time of day."""
    fill: dict[str, str] = field(default_factory=dict)
    time: str = ""
    """Which of `TIMES` gives the time."""
    channels: dict[Channel, list[int]] = field(default_factory=dict)
    meters: dict[int, str] = field(default_factory=dict)
    """Of the columns of values whose header names one."""
    across: Across | None = None

    @property
    def stamp(self) -> Stamp | None:
        return "start" if self.across else cast(Stamp, self.time) if self.time in ("start", "end") else None

    @property
    def time_label(self) -> str:
        return self.label(self.at[self.time][-1]) if self.time else "date"


def plan_of_readings(meters: Collection[str], sheet: Sheet, options: Options) -> Plan[ReadingColumns]:
    def names(text: str) -> bool:
        is_known = reading_columns().find(text) or channel_of(text) or is_of_another_kind(text)
        return bool(is_known or meter_and_rest(text, meters, options)[0])

    return Plan(partial(_lay_out, meters, sheet, options), names)


def _lay_out(meters: Collection[str], sheet: Sheet, options: Options, header: Header) -> ReadingColumns:
    layout, rest = ReadingColumns(header, is_daily=True, ids=meters), {}
    texts = renamed(options, header)
    by_row = any(reading_columns().find(text) == "meter" for text in texts.values())
    for at, text in texts.items():
        name = reading_columns().find(text)
        if text == IGNORE:
            layout.ignored.append(at)
        elif name and (by_row or text == name or text not in meters):
            layout.at.setdefault(name, []).append(at)
        elif text in meters or not is_passed_over(layout, at, text):
            rest[at] = text
    layout.fill = {name: value for text, value in options.fill.items() if (name := reading_columns().find(text))}
    if _numbers_its_intervals(layout, sheet, rest):
        layout.at["period"] = layout.at.pop("minutes")
    layout.time = next((name for name in TIMES if name in layout.at), "")
    faults = [
        second_column(layout, places[-1], name)
        for name, places in layout.at.items()
        if len(places) > (2 if name in ("start", "end") else 1)
    ]
    found, unknown = _values(layout, rest, () if by_row else meters, options)
    faults += [_unknown(layout, at, text, () if by_row else meters) for at, text in list(unknown.items())[:30]]
    if not (layout.time or layout.days or (layout.across and "date" in layout.fill)):
        faults.append(missing_column("end", "readings"))
    if not found and not unknown and layout.time and isinstance(options, KeysOnly):
        found = {layout.at[layout.time][0]: Channel("kwh", "interval")}  # it stands in for values, and is not read
    if not found and not unknown:
        faults.append(missing_column("kwh", "readings"))
    if faults:
        raise Stop(*faults)
    layout.ignored += _second_best(layout, found, sheet)
    for at, channel in found.items():
        if at not in layout.ignored:
            layout.channels.setdefault(channel, []).append(at)
    _finish(layout)
    return layout


def _numbers_its_intervals(layout: ReadingColumns, sheet: Sheet, rest: dict[int, str]) -> bool:
    """`Intervalo` is a length, unless it is all that a row has beside a date with no time of day."""
    if "minutes" not in layout.at or layout.at.keys() & set(TIMES) != {"date"} or len(rest) >= 20:
        return False
    days = (dates.written(str(tidy(cell))) for line in sheet.top for cell in line[layout.at["date"][0] :][:1])
    is_so_named = fold(layout.header[layout.at["minutes"][0]]).startswith("interval")
    return is_so_named and not any(day and day.clock for day in days)


def _unknown(layout: ReadingColumns, at: int, text: str, meters: Collection[str]) -> Fault:
    known = Names(["meter", "end", "start", "date", "hour", "source", "minutes", "received", "serial", *UNITS])
    cause = Phrase("is not a column of readings, nor a meter" if meters else "is not a column of readings")
    return unknown_column(layout, at, hinted(cause, nearest_id(text, meters) or the_nearest(known.nearest(text))))


def _values(
    layout: ReadingColumns, rest: dict[int, str], meters: Collection[str], options: Options
) -> tuple[dict[int, Channel], dict[int, str]]:
    """The columns of values, and those that are not understood."""
    found = _across(layout, rest, options) if not all(options.ids.get(t, t) in meters for t in rest.values()) else {}
    is_across, unknown, extras = bool(found), {}, {}
    for at, text in rest.items():
        if at in found:
            continue
        meter, said = (None, text) if is_across else meter_and_rest(text, meters, options)
        if text.startswith("meter:") and "meter" not in layout.at and not is_across:
            layout.meters[at] = text.removeprefix("meter:").strip()
            found[at] = (channel_of(layout.header[at]) or Channel())._replace(flow=None)
        elif is_of_another_kind(said):
            layout.ignored.append(at)
        elif meter:
            layout.meters[at], found[at] = meter, channel_of(said) or Channel()
            layout.varying.append(at)
        elif not is_across and (channel := channel_of(text)) and not (layout.meters and is_total(text)):
            found[at] = channel._replace(declared=fold(text) in UNITS)
        elif is_total(text) or is_extra(text):
            extras[at] = text
        else:
            unknown[at] = text
    layout.ignored += list(extras) if found else []
    layout.varying += [at for at, text in extras.items() if is_total(text)]
    return found, unknown if found else unknown | extras


def _across(layout: ReadingColumns, rest: dict[int, str], options: Options) -> dict[int, Channel]:
    """Times of day across a row that has a date, dates across one that has a time of day, or both across."""
    found = {}
    if layout.time == "date" or (not layout.time and "date" in layout.fill):
        bare = {at: re.sub(r"(?i)[ _(\[]+[km]?wh?[)\]]?$|^[km]?wh?[ _]+", "", text) for at, text in rest.items()}
        if day := across(bare, options.stamp):
            layout.across = day
            found = {at: channel_of(rest[at].replace(bare[at], "")) or Channel() for at in day.starts}
    elif layout.time and "date" not in layout.at and "date" not in layout.fill:
        layout.days = dates_across(rest)
        found = dict.fromkeys(layout.days, Channel())
    elif not layout.time and "meter" in layout.at:
        is_timed = any(written.clock for text in rest.values() if (written := dates.written(text)))
        layout.days = dates_across(rest) if is_timed else []
        found = dict.fromkeys(layout.days, Channel())
    layout.varying += list(found)
    return found


def _second_best(layout: ReadingColumns, found: dict[int, Channel], sheet: Sheet) -> Iterable[int]:
    """A register beside its meter's intervals, and power beside its energy, unless rows fill one or the other."""
    columns: dict[tuple[str | None, str | None], list[int]] = {}
    for at, channel in found.items() if not (layout.across or layout.days) else ():
        columns.setdefault((layout.meters.get(at), channel.source), []).append(at)
    for own in columns.values():
        energy = [at for at in own if found[at].unit not in POWER]
        is_logged = any(found[at].flow and found[at].values == "interval" for at in energy)
        for at in own:
            if found[at].unit in POWER:
                if any(_both_filled(sheet, at, other) for other in energy):
                    yield at
            elif found[at].flow and is_logged and found[at].values != "interval":
                yield at


def _both_filled(sheet: Sheet, one: int, other: int) -> bool:
    lines = (line for line in sheet.top if len(line) > max(one, other))
    return any(shape(tidy(line[one])) == shape(tidy(line[other])) == "number" for line in lines)


def _finish(layout: ReadingColumns) -> None:
    used = [layout.time, "date", *(["start"] if layout.time == "end" else [])]
    for name in [name for name in TIMES if name in layout.at and name not in used]:
        if (name == "hour" and not layout.stamp) or (name == "period" and layout.time == "hour"):
            cause = Phrase("is a second time, beside {name}", name=layout.time_label)
            raise Stop(unknown_column(layout, layout.at[name][0], cause))
        layout.ignored += layout.at.pop(name)
    if layout.time == "period" and not (layout.days or "date" in layout.at or "date" in layout.fill):
        raise stop(Phrase("is missing, and {table:name} needs it", table="readings"), column="date")
    layout.numbers = [at for places in layout.channels.values() for at in places]
    times = [at for name in (*TIMES, "received") for at in layout.at.get(name, ())]
    layout.anchor = (times or layout.numbers)[0]
    layout.is_timed, layout.dates = bool(times), times
    if "date" in layout.at:
        layout.anchor = layout.at["date"][0]
    elif not times and "meter" in layout.at:
        layout.anchor, layout.needed = layout.at["meter"][0], layout.numbers[:1]
    layout.totalled = [at for name in ("meter", "hour", "period", "time") for at in layout.at.get(name, ())]
    told = [named_as(layout.header[at], name) for name, places in layout.at.items() for at in places]
    for channel, places in layout.channels.items():
        first, last = layout.label(places[0]), layout.label(places[-1])
        what = " ".join(filter(None, (channel.unit, channel.flow, channel.values, channel.source))) or "values"
        many = Phrase(
            "{first} to {last} ({count:,} columns) as {name}", first=first, last=last, count=len(places), name=what
        )
        told.append(many if len(places) > 1 else named_as(first, what))
    layout.account = Phrase("columns {columns}", columns=told)
