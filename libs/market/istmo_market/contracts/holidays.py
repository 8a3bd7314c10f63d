"""Panama's national holidays (Código de Trabajo, arts. 46 and 47), frozen: a replay depends on no library's data.

A change of the law is entered in the `holidays` table. A correction here would be a named change.
"""

import datetime as dt
from functools import cache

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, FIRST_YEAR, LAST_YEAR, days_of

FORMAT_1_CALENDARS = [frozenset({"holidays 0.62 to 0.66"}), frozenset({"holidays 0.60 and 0.61"})]
"""The first release took its calendar from a library. These are the versions that it allowed and that differ."""

_YEARS = {
    frozenset(): range(1948, 2101),
    FORMAT_1_CALENDARS[0]: range(1901, 2101),
    FORMAT_1_CALENDARS[1]: range(FIRST_YEAR, LAST_YEAR + 1),
}
_FIXED = {  # month and day: its name, and its first and last year
    (1, 1): ("new_year", 1948, 2100),
    (1, 9): ("martyrs", 1972, 2100),
    (3, 1): ("constitution", 1948, 1971),
    (5, 1): ("labour", 1948, 2100),
    (11, 3): ("separation", 1948, 2100),
    (11, 5): ("colon", 2002, 2100),
    (11, 10): ("los_santos", 1969, 2100),
    (11, 28): ("independence", 1948, 2100),
    (12, 8): ("mothers", 1948, 2100),
    (12, 20): ("mourning", 2022, 2100),
    (12, 25): ("christmas", 1948, 2100),
}
_INAUGURATIONS = (2014, 2019, 2024)
_BRIDGES_FROM = 1972


def easter(year: int) -> dt.date:
    """By the Gregorian computus."""
    cycle, (century, rest) = year % 19, divmod(year, 100)
    moon = (19 * cycle + century - century // 4 - (8 * century + 13) // 25 + 15) % 30
    sunday = (32 + 2 * (century % 4) + 2 * (rest // 4) - moon - rest % 4) % 7
    return dt.date(year, 3, 22) + (moon + sunday - 7 * ((cycle + 11 * moon + 22 * sunday) // 451)) * DAY


@cache
def national(year: int, variant: frozenset[str] = frozenset()) -> dict[dt.date, str]:
    """Each with its name. One that falls on a Sunday frees the Monday too (art. 47)."""
    calendar = next((older for older in FORMAT_1_CALENDARS if older <= variant), frozenset())
    if year not in _YEARS[calendar]:
        return {}
    days = {easter(year) - 47 * DAY: "carnival", easter(year) - 2 * DAY: "good_friday"}
    return days | (_older(year) if calendar else _fixed(year))


def calendars_in_doubt(state: State, month: str) -> list[frozenset[str]]:
    """The other calendars that a decision of format 1 may have been taken on, if they differ in that month."""
    days = set(days_of(month)) if state.rules == 1 else set()
    own = days & national(int(month[:4])).keys()
    return [other for other in FORMAT_1_CALENDARS if days & national(int(month[:4]), other).keys() != own]


def _fixed(year: int) -> dict[dt.date, str]:
    days = {dt.date(year, *day): name for day, (name, first, last) in _FIXED.items() if first <= year <= last}
    if year in _INAUGURATIONS:
        days[dt.date(year, 7, 1)] = "inauguration"
    return days | {day + DAY: "bridge" for day in days if day.weekday() == 6 and year >= _BRIDGES_FROM}


def _older(year: int) -> dict[dt.date, str]:
    """They have 4 November, no inauguration, and no bridge after 5 or 10 November."""
    days = {dt.date(year, *day): name for day, (name, _, _) in _FIXED.items() if name != "constitution"}
    if year < _FIXED[12, 20][1]:
        del days[dt.date(year, 12, 20)]
    bridged = [day for day, name in days.items() if day.weekday() == 6 and name not in ("colon", "los_santos")]
    return days | {day + DAY: "bridge" for day in bridged} | {dt.date(year, 11, 4): "flag"}
