"""Headers that are times of day: `H1` to `H24`, or the quarter-hours."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from istmo_language.phrases import Phrase
from istmo_tables import dates
from istmo_tables.faults import stop
from istmo_tables.options import Stamp
from istmo_tables.words import fold

DAY_MINUTES = 1440
STEPS = (5, 15, 30, 60)

_NUMBERED = re.compile(r"(h|he|hr|hora|hour|q|qh|p|periodo|period|int|intervalo|interval|cuarto)?[ ._-]*([0-9]{1,3})h?")
_OF_HOURS = ("h", "he", "hr", "hora", "hour")


class Across(NamedTuple):
    minutes: int
    starts: dict[int, int]
    """By column: the minute of the day at which its interval starts."""
    label: int
    """The seconds from an interval's start to the time that heads it."""


def is_time_of_day(text: str) -> bool:
    return bool(
        _NUMBERED.fullmatch(fold(text)) or dates.clock(text) or dates.span(text) or re.fullmatch("[0-9]{4}", text)
    )


def across(headers: Mapping[int, str], stamp: Stamp | None) -> Across | None:
    """A whole day's columns show whether they count from the start. Part of a day must be named `H7`, by its end."""
    numbered = {at: found for at, text in headers.items() if (found := _NUMBERED.fullmatch(fold(text)))}
    spans = {at: re.split(r" *(?:-|–| a ) *(?=\d+:)", text) for at, text in headers.items()}
    clocks = {at: clock for at, span in spans.items() if (clock := dates.clock(span[0])) and clock.offset is None}
    if (
        len(headers) >= 24
        and len(numerals := {at: t for at, t in headers.items() if t.isdecimal() and len(t) <= 4}) > 1
    ):
        military = {at: dates.clock(f"{int(text) // 100}:{int(text) % 100:02}") for at, text in numerals.items()}
        if max(map(int, numerals.values())) >= 2300:
            clocks = {at: clock for at, clock in military.items() if clock}
    if len(clocks) > 1:
        step = DAY_MINUTES // len(clocks)
        minutes = [dates.on_edge(clock.seconds) // 60 for clock in clocks.values()]
        if minutes[-1] == 0:
            minutes[-1] = DAY_MINUTES
        ranged = all(len(spans[at]) == 2 for at in clocks)
        if all(minute % 5 == 4 for minute in minutes) or minutes[-1] == DAY_MINUTES - 1:
            minutes = [minute + (minute % 5 == 4) for minute in minutes]
        return _whole_day(dict(zip(clocks, minutes, strict=True)), step, "start" if ranged else stamp)
    if not numbered:
        return None
    counts = {at: int(found[2]) for at, found in numbered.items()}
    of_hours = all(found[1] in _OF_HOURS for found in numbered.values())
    if of_hours and len(counts) < 24 and len(set(counts.values())) == len(counts):
        shift = stamp != "start"
        if all(0 <= count - shift < 24 for count in counts.values()):
            return Across(60, {at: (count - shift) * 60 for at, count in counts.items()}, shift * 3600)
    if len(counts) < 20 and not of_hours:
        return None
    step = DAY_MINUTES // len(counts)
    return _whole_day({at: count * step for at, count in counts.items()}, step, None)


def _whole_day(minutes: dict[int, int], step: int, stamp: Stamp | None) -> Across:
    first = min(minutes.values())
    if step not in STEPS or first > step or sorted(minutes.values()) != list(range(first, first + DAY_MINUTES, step)):
        raise stop(
            Phrase(
                "has {count} columns of times, which are not one whole day: "
                "that takes each of 24 hours, 48 half-hours, 96 quarter-hours or 288 times five minutes, once",
                count=len(minutes),
            )
        )
    shift = first if stamp is None else step * (stamp == "end")
    return Across(step, {at: minute - shift for at, minute in minutes.items()}, shift * 60)
