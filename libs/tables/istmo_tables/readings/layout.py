"""The header of a sheet of readings: which columns say when, which say whose, and what the others measure."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, cast

from istmo_tables.across import Across, across
from istmo_tables.columns import IGNORE, REMARKS, RENAME, TOTALS, renamed
from istmo_tables.faults import Stop, quoted, stop
from istmo_tables.keys import KeysOnly
from istmo_tables.options import Options, Stamp, Unit, Values
from istmo_tables.pages import Line
from istmo_tables.sections import Layout
from istmo_tables.spanish import READING_WORDS
from istmo_tables.vocabulary import UNITS, reading_columns, table_named, without_extras
from istmo_tables.words import Names, fold, key, nearest_id, words

POWER = ("kw", "mw")
TIMES = ("end", "start", "local_time", "time", "hour", "utc_time", "date")
"""The first of these that a header has gives the time."""

_MEANINGS = {word: meaning for meaning, some in READING_WORDS.items() for word in some.split()}


class Channel(NamedTuple):
    """What a column of values holds, as far as its header says."""

    unit: Unit | None = None
    values: Values | None = None
    flow: Literal["delivered", "received"] | None = None
    declared: bool = False
    """Whether the header is the table's own, such as `kwh`, which means each interval's value."""


@dataclass
class ReadingColumns(Layout):
    at: dict[str, list[int]] = field(default_factory=dict)
    """By the name of the column. A time may take two, for its date and its time of day."""
    fill: dict[str, str] = field(default_factory=dict)
    time: str = ""
    """Which of `TIMES` gives the time."""
    channels: dict[Channel, list[int]] = field(default_factory=dict)
    meters: dict[int, str] = field(default_factory=dict)
    """For each column of values, unless each row names its meter."""
    across: Across | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def stamp(self) -> Stamp | None:
        return "start" if self.across else cast(Stamp, self.time) if self.time in ("start", "end") else None


def plan_readings(
    meters: Collection[str], names: Sequence[str], options: Options, header: tuple[str, ...], titles: Sequence[Line]
) -> ReadingColumns:
    """`names` are those of the sheet, its file and its folder."""
    layout, rest = ReadingColumns(header), {}
    texts = renamed(options, header)
    by_row = any(reading_columns().find(text) == "meter" for text in texts.values())
    for at, text in texts.items():
        name = reading_columns().find(text)
        if text == IGNORE or (key(text) in REMARKS and text not in meters):
            layout.ignored.append(at)
        elif name and (by_row or text == name or text not in meters):
            layout.at.setdefault(name, []).append(at)
        else:
            rest[at] = text
    layout.fill = {name: value for text, value in options.fill.items() if (name := reading_columns().find(text))}
    layout.time = next((name for name in TIMES if name in layout.at), "")
    faults: list[tuple[int | None, str | None, str]] = [
        (None, layout.label(places[-1]), f"is a second column for {name}")
        for name, places in layout.at.items()
        if len(places) > (2 if name in ("start", "end") else 1)
    ]
    found, unknown = _values(layout, rest, () if by_row else meters, options)
    for at, text in list(unknown.items())[:30]:
        known = Names(["meter", "end", "start", "date", "hour", "source", "minutes", "received", "serial", *UNITS])
        hint = (not by_row and nearest_id(text, meters)) or f"; the nearest is {known.nearest(text)}"
        faults.append(
            (None, layout.label(at), f"is not a column of readings{'' if by_row else ', nor a meter'}{hint}{RENAME}")
        )
    if not layout.time and not (layout.across and "date" in layout.fill):
        faults.append((None, "end", "is missing, and readings needs it"))
    if not found and not unknown and layout.time and isinstance(options, KeysOnly):
        found = {layout.at[layout.time][0]: Channel("kwh", "interval")}  # it stands in for values, and is not read
    if not found and not unknown:
        faults.append((None, "kwh", "is missing, and readings needs it"))
    if faults:
        raise Stop(*faults)
    if not by_row and (unowned := [at for at in found if at not in layout.meters]):
        layout.meters |= dict.fromkeys(unowned, _one_meter(layout, meters, names, options, titles))
    for at, channel in found.items():
        layout.channels.setdefault(channel, []).append(at)
    _settle_units(layout, names, options, titles)
    _finish(layout, options)
    return layout


def _values(
    layout: ReadingColumns, rest: dict[int, str], meters: Collection[str], options: Options
) -> tuple[dict[int, Channel], dict[int, str]]:
    """The columns of values, and those that are not understood."""
    found: dict[int, Channel] = {}
    dated = layout.time == "date" or (not layout.time and "date" in layout.fill)
    if dated and not all(options.ids.get(text, text) in meters for text in rest.values()):
        bare = {at: re.sub(r"(?i)[ _(\[]+[km]?wh?[)\]]?$|^[km]?wh?[ _]+", "", text) for at, text in rest.items()}
        if day := across(bare, options.stamp):
            layout.across = day
            found = {at: channel_of(rest[at].replace(bare[at], "")) or Channel() for at in day.starts}
    unknown = {}
    for at, text in rest.items():
        if at in found:
            continue
        meter, said = (None, text) if layout.across else _meter_and_rest(text, meters, options)
        if text.startswith("meter:") and "meter" not in layout.at and not layout.across:
            layout.meters[at] = text.removeprefix("meter:").strip()
            found[at] = (channel_of(layout.header[at]) or Channel())._replace(flow=None)
        elif any(_MEANINGS.get(word) == "other" for word in words(said)):
            layout.ignored.append(at)
        elif meter:
            layout.meters[at], found[at] = meter, channel_of(said) or Channel()
        elif key(text) in TOTALS and (layout.across or layout.meters):
            layout.ignored.append(at)
        elif not layout.across and (channel := channel_of(text)):
            found[at] = channel._replace(declared=fold(text) in UNITS)
        else:
            unknown[at] = text
    if any(channel.flow and channel.values == "interval" for channel in found.values()):
        layout.ignored += [at for at, channel in found.items() if channel.flow and channel.values != "interval"]
    return {at: channel for at, channel in found.items() if at not in layout.ignored}, unknown


def channel_of(text: str) -> Channel | None:
    """None unless every word is understood."""
    said = words(re.sub(r"(?i)\b([km]w)[ -]h\b", r"\1h", text))
    units, meanings = {word for word in said if word in UNITS}, {_MEANINGS.get(w) for w in said if w not in UNITS}
    flows = sorted(meanings & {"delivered", "received"}, key=str)
    values = sorted(meanings & {"interval", "register", "samples"}, key=str)
    if not said or None in meanings or max(len(units), len(flows), len(values)) > 1:
        return None
    if "power" in meanings and not units:
        units = {"power"}
    return Channel(*(next(iter(some), None) for some in (units, values, flows)))  # type: ignore[arg-type]


def _meter_and_rest(text: str, meters: Collection[str], options: Options) -> tuple[str | None, str]:
    """A header may say more than its meter: `M-1 (MWh)`, `kWh M-1`."""
    cuts = list(re.finditer(r"[ _:.(\[)\]-]+", text))[:12]
    ways = [(text, ""), *((text[: c.start()], text[c.end() :]) for c in reversed(cuts))]
    for id_, said in (*ways, *((text[c.end() :], text[: c.start()]) for c in cuts)):
        other = any(_MEANINGS.get(word) == "other" for word in words(said))
        if (meter := options.ids.get(id_, id_)) in meters and (not words(said) or other or channel_of(said)):
            return meter, said
    return None, text


def meters_named(texts: Iterable[str], meters: Collection[str], options: Options, title: bool = False) -> set[str]:
    """The ids that stand as words in these texts. An id of digits alone must be the whole text.

    A name may add only a date, a unit or a word such as `lecturas`: `M-1-2` and `M-1 backup` are not `M-1`.
    """
    found = set()
    for text in texts:
        if (whole := options.ids.get(text, text)) in meters:
            found.add(whole)
            continue
        parts = list(re.finditer(r"[^\s:,;()\[\]]+" if title else r"[^\s_()\[\]-]+", text))[:30]
        for first, last in ((a, b) for at, a in enumerate(parts) for b in parts[at : at + 8]):
            id_, rest = text[first.start() : last.end()], f"{text[: first.start()]} {text[last.end() :]}"
            if options.ids.get(id_, id_) in meters and not id_.isdigit() and (title or _says_nothing(rest)):
                found.add(options.ids.get(id_, id_))
    return {id_ for id_ in found if not any(id_ != longer and id_ in longer for longer in found)}


def _says_nothing(text: str) -> bool:
    numbers, rest = re.findall(r"\d+", text), " ".join(without_extras(text))
    dated = not numbers or any(len(number) >= 4 for number in numbers)
    return dated and (not rest or table_named(rest) in ("readings", "meters"))


def _one_meter(
    layout: ReadingColumns, meters: Collection[str], names: Sequence[str], options: Options, titles: Sequence[Line]
) -> str:
    if given := options.meter or layout.fill.get("meter"):
        return given
    titled: set[str] = set()
    for line in titles:
        label, *after = [part.strip() for cell in line for part in str(cell).split(":", 1) if part.strip()] or [""]
        if after and reading_columns().find(label) == "meter":
            titled |= meters_named(after[:1], meters, options, True) or {after[0]}
        else:
            titled |= {id_ for id_ in meters_named(map(str, line), meters, options, True) if not id_.isdigit()}
    found = titled | next(filter(None, (meters_named([name], meters, options) for name in names)), set())
    if len(found) != 1:
        some = f"its name and titles point to {' and '.join(sorted(found))}" if found else "no meter is in its name"
        raise stop(f"is missing, and {some}: name the meter with --meter", column="meter")
    return found.pop()


def _settle_units(layout: ReadingColumns, names: Sequence[str], options: Options, titles: Sequence[Line]) -> None:
    """Where a header names no unit: each row's, the option's, that of a title or the file's name, or else kWh."""
    settled: dict[Channel, list[int]] = {}
    for channel, places in layout.channels.items():
        unit: str | None = channel.unit
        if unit in UNITS:
            if options.unit not in (None, unit):
                layout.notices.append(f"--unit is not used, since {quoted(layout.label(places[0]))} names its own")
        elif "unit" in layout.at or options.unit:
            unit = None if "unit" in layout.at else options.unit
        else:
            text = " ".join([*names[:-1], *(str(cell) for line in titles for cell in line)])
            said = set(words(re.sub(r"(?i)\d ?[km]w\b", "", text))) & set(UNITS)
            if len(said) > 1 or (unit == "power" and not said & set(POWER)):
                raise stop("names no unit: use --unit kwh, mwh, kw or mw", column=layout.label(places[0]))
            unit, why = (said.pop(), "as its title or name says") if said else ("kwh", "since it names no unit")
            layout.notices.append(f"read its values as {unit}, {why} (--unit says otherwise)")
        settled.setdefault(channel._replace(unit=cast(Unit | None, unit)), []).extend(places)
    layout.channels = settled


def _finish(layout: ReadingColumns, options: Options) -> None:
    used = [layout.time, "date", *(["start"] if layout.time == "end" else [])]
    for name in [name for name in TIMES if name in layout.at and name not in used]:
        if name == "hour" and layout.time not in ("start", "end"):
            raise stop(f"is a second time, beside {layout.time}", column=layout.label(layout.at[name][0]))
        layout.ignored += layout.at.pop(name)
    layout.numbers = [at for places in layout.channels.values() for at in places]
    layout.dates = [at for name in (*TIMES, "received") for at in layout.at.get(name, ())]
    layout.anchor = (layout.dates or layout.numbers)[0]
    if options.stamp and not layout.across and layout.stamp not in (None, options.stamp):
        layout.notices.append(f"--stamp is not used, since its header names each interval's {layout.stamp}")
    if options.meter and options.meter not in layout.meters.values():
        layout.notices.append("--meter is not used, since it names its own meters")
    told = [
        name if layout.header[at] == name else f"{layout.header[at]} as {name}"
        for name, places in layout.at.items()
        for at in places
    ]
    for channel, places in layout.channels.items():
        what = " ".join(filter(None, (channel.unit, channel.flow, channel.values))) or "values"
        first = layout.label(places[0])
        span = first if len(places) == 1 else f"{first} to {layout.label(places[-1])} ({len(places):,} columns)"
        told.append(what if span == what else f"{span} as {what}")
    layout.account = "columns " + ", ".join(told)
    if len(owners := set(layout.meters.values())) == 1:
        layout.account += f", of the meter {owners.pop()}"
