"""Dates and times as people write them."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from istmo_exact.calendar import FIRST_YEAR, LAST_YEAR
from istmo_tables.options import Order
from istmo_tables.words import fold

DAY_SECONDS = 86_400
PANAMA_SECONDS = -5 * 3600
DRIFT_SECONDS = 15
"""How far from an interval's edge a time may be, as those that a spreadsheet or a meter's clock has let drift."""
EPOCH = dt.datetime(1970, 1, 1)

_MONTH_NAMES = (
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "january february march april may june july august september october november december",
)
MONTHS = {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), start=1)
    for spelling in (name, name[:3])
} | {"sept": 9, "set": 9, "setiembre": 9}

_WEEKDAY = re.compile(r"^(?:(?:lun|mie|jue|vie|sab|dom|mon|tue|wed|thu|fri|sat|sun)[a-z]*|martes)\.?,? *")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?|(?= ?[ap]))"
    r" *(?:(?P<half>[ap])\.? ?m\.?|h|hrs?\.?)? *(?P<zone>z|utc|gmt)?"
    r" *(?:(?P<sign>[+-])(?P<hours>\d{1,2})(?::?(?P<minutes>[0-5]\d))?)?",
    re.ASCII,
)
_TIME_STARTS = re.compile(r"(?<=\d)(?:t|,? +(?:a las? +)?)(?=\d{1,2}(?::\d\d| ?[ap]\.? ?m))")
_COMPACT = re.compile(r"^([0-9]{8}(?=[t 0-9])|[0-9]+[-/][0-9]+[-/][0-9]+(?= ))[t ]?([0-9]{2})([0-9]{2})([0-9]{2})?$")
_PARTS = re.compile(r"([0-9]+|[a-z]+)[-/., ]+([0-9]+|[a-z]+)(?:[-/., ]+([0-9]+))?")


class Clock(NamedTuple):
    seconds: int
    """From midnight; `24:00` is the end of the day."""
    offset: int | None
    """From UTC, in seconds, if it was written."""


class Written(NamedTuple):
    """A date as each order reads it, and its time of day if it has one."""

    dmy: dt.date | None
    mdy: dt.date | None
    ymd: dt.date | None
    """It differs from both only where the year has two digits."""
    clock: Clock | None

    @property
    def order_shown(self) -> Order | None:
        """As between the two that have the year last."""
        return None if self.dmy == self.mdy else "dmy" if self.mdy is None else "mdy" if self.dmy is None else None


@lru_cache(maxsize=1 << 17)
def clock(text: str) -> Clock | None:
    text = re.sub(r"^(12:00(?::00)?) ?m\.?(?: ?d\.?)?$", r"\1", fold(text))  # Spanish for noon
    if not (found := _CLOCK.fullmatch(text.replace("\u2212", "-").replace("est", "-05"))):
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + ((found["part"] or "0") >= "5")
    offset = 0 if found["zone"] else None
    if found["sign"]:
        offset = int(found["sign"] + "1") * (int(found["hours"]) * 3600 + int(found["minutes"] or 0) * 60)
    sound = minute < 60 and second < 60 and seconds <= DAY_SECONDS and abs(offset or 0) <= 14 * 3600
    return Clock(seconds, offset) if sound else None


def span(text: str) -> tuple[int, int] | None:
    """`06:00-07:00`, `06:00-06:59` or `06:01-07:00`, in seconds from midnight."""
    found = re.fullmatch(r"(\d\d?:\d\d) *(?:-|–|a|to) *(\d\d?:\d\d)", text)
    start, end = (clock(found[1]), clock(found[2])) if found else (None, None)
    if not start or not end:
        return None
    first, last = start.seconds, end.seconds or DAY_SECONDS
    return first - 60 * (first % 300 == 60), last + 60 * (last % 300 == 240)


def offset(text: str | None) -> int:
    """`-06:00` in seconds; by default Panama's."""
    return int(text[0] + "1") * (int(text[1:3]) * 3600 + int(text[4:]) * 60) if text else PANAMA_SECONDS


@lru_cache(maxsize=1 << 16)
def written(text: str) -> Written | None:
    """None if it is a date in no order."""
    text = _COMPACT.sub(lambda found: f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}", fold(text))
    day, *time = _TIME_STARTS.split(text, maxsplit=1)
    days, of_day = _day(day), clock(time[0]) if time else None
    return Written(*days, of_day) if any(days) and (of_day or not time) else None


def parted(text: str) -> tuple[str, str]:
    """What are most likely its date and its time of day."""
    day, _, time = text.partition("T" if text[10:11] == "T" else " ")
    return day, time


def month(text: str) -> str | None:
    """`2025-04`, `04/2025`, `abril de 2025` or `abr-25`."""
    parts = _parts(re.sub(r"^([0-9]{4})([0-9]{2})$", r"\1-\2", fold(text)))
    if len(parts) == 2:
        year, name = parts if len(parts[0]) == 4 and parts[0].isdigit() else parts[::-1]
        if (len(year) == 4 or name in MONTHS) and (first := _date(year, name, "1")):
            return first.isoformat()[:7]
    return None


def label(seconds: int) -> str:
    """A time, counted from 1970 on Panama's clock."""
    return (EPOCH + dt.timedelta(seconds=int(seconds))).isoformat(" ", "seconds" if seconds % 60 else "minutes")


@lru_cache(maxsize=1 << 12)
def _day(text: str) -> tuple[dt.date | None, dt.date | None, dt.date | None]:
    parts = _parts(re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", _WEEKDAY.sub("", text)))
    if len(parts) != 3:
        return None, None, None
    first, second, third = parts
    year_first = _date(first, second, third) if len(third) <= 2 else None
    if len(first) == 4 and first.isdigit():
        return year_first, year_first, year_first
    if first in MONTHS or second in MONTHS:
        day = _date(third, first, second) or _date(third, second, first)
        return day, day, year_first if len(third) == 2 and second in MONTHS else day
    return _date(third, second, first), _date(third, first, second), year_first


def on_edge(seconds: int) -> int:
    """The edge of an interval that a time has drifted from, or else the time itself."""
    edge = (seconds + 150) // 300 * 300
    return edge if abs(edge - seconds) <= DRIFT_SECONDS else seconds


def _parts(text: str) -> list[str]:
    found = _PARTS.fullmatch(re.sub(r" del? | of |(?<=\d)(?:st|nd|rd|th|ro|o)\b", " ", text).strip())
    return [part for part in found.groups() if part] if found else []


def _date(year: str, month: str, day: str) -> dt.date | None:
    """A year of two digits is from 1970 to 2069."""
    try:
        century = 0 if len(year) != 2 else 2000 if year < "70" else 1900
        found = dt.date(century + int(year), MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if FIRST_YEAR <= found.year <= LAST_YEAR else None
