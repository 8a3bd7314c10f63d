"""Panama's market time: UTC−5 all year, hours 1 to 24 named by their end."""

import datetime as dt
from calendar import monthrange
from functools import cache, lru_cache
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from istmo_language.phrases import Invalid, Phrase

PANAMA = dt.timezone(dt.timedelta(hours=-5))
DAY = dt.timedelta(days=1)
FIRST_YEAR, LAST_YEAR = 1900, 2999


def _written(value: object) -> object:
    if isinstance(value, int | float) or (isinstance(value, str) and "-" not in value[1:]):
        raise Invalid(Phrase("is not a date such as 2019-03-01"))  # pydantic would take a number as Unix time
    return value


def _local(moment: dt.datetime) -> dt.datetime:
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise Invalid(Phrase("is not between the years {first} and {last}", first=FIRST_YEAR, last=LAST_YEAR))
    return moment.astimezone(PANAMA).replace(tzinfo=None) if moment.tzinfo else moment


Year = Annotated[str, Field(pattern=r"^(19|2[0-9])[0-9]{2}$")]
Month = Annotated[str, Field(pattern=r"^(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])$")]
Date = Annotated[dt.date, Field(ge=dt.date(FIRST_YEAR, 1, 1), le=dt.date(LAST_YEAR, 12, 31)), BeforeValidator(_written)]
Moment = Annotated[dt.datetime, BeforeValidator(_written), AfterValidator(_local)]
"""A time in Panama, kept without its offset."""
Hour = Annotated[int, Field(ge=1, le=24)]


def month_of(day: dt.date) -> str:
    return f"{day.year:04}-{day.month:02}"


def first_day(month: str) -> dt.date:
    return dt.date(int(month[:4]), int(month[5:]), 1)


@cache
def day_count(month: str) -> int:
    return monthrange(int(month[:4]), int(month[5:]))[1]


def last_day(month: str) -> dt.date:
    return first_day(month).replace(day=day_count(month))


def days_of(month: str) -> list[dt.date]:
    first = first_day(month)
    return [first + offset * DAY for offset in range(day_count(month))]


def hour_count(month: str) -> int:
    return 24 * day_count(month)


def add_months(month: str, count: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04}-{index + 1:02}"


def months_of(year: str | int) -> list[str]:
    return [f"{year}-{number:02}" for number in range(1, 13)]


def hours_of(day: dt.date, hour: int | None = None) -> slice:
    """Where a day, or one hour of it, lies in an array of its month's hours."""
    start = (day.day - 1) * 24
    return slice(start, start + 24) if hour is None else slice(start + hour - 1, start + hour)


def days_within(month: str, first: dt.date | None, last: dt.date | None) -> slice:
    """Where the dates from `first` through `last` lie in an array of the month's days. It may be empty."""
    origin, count = first_day(month), day_count(month)
    start = 0 if first is None else min(max((first - origin).days, 0), count)
    return slice(start, count if last is None else max(min((last - origin).days + 1, count), start))


def hours_within(month: str, first: dt.date | None, last: dt.date | None) -> slice:
    days = days_within(month, first, last)
    return slice(days.start * 24, days.stop * 24)


@lru_cache(maxsize=2048)
def hour_label(month: str, index: int) -> Phrase:
    return Phrase("calendar.hour", day=first_day(month).replace(day=index // 24 + 1), hour=index % 24 + 1)


def hour_spans(month: str, indexes: list[int], most: int = 6) -> Phrase:
    """Sorted hours of a month, with runs joined."""
    runs: list[list[int]] = []
    for index in indexes:
        if runs and runs[-1][1] == index - 1:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    ends = [[hour_label(month, end) for end in run] for run in runs[:most]]
    spans = [first if first == last else Phrase("calendar.span", first=first, last=last) for first, last in ends]
    if len(runs) > most:
        return Phrase("calendar.more_spans", spans=spans, count=len(runs) - most)
    return Phrase("log.list", items=spans)
