"""Business days: Monday to Friday, less Panama's holidays, as the operator amends them."""

import datetime as dt
from functools import cache

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_market.contracts.registry import HOLIDAYS


@cache
def _national_holidays(year: int) -> frozenset[dt.date]:
    from holidays import country_holidays  # slow to import, and most commands never need it

    return frozenset(country_holidays("PA", years=year))


def is_business_day(state: State, day: dt.date) -> bool:
    if amended := HOLIDAYS.keyed(state).get((day,)):
        return not amended[0].holiday and day.weekday() < 5
    return day.weekday() < 5 and day not in _national_holidays(day.year)


def business_day_after(state: State, day: dt.date, count: int = 1) -> dt.date:
    """The Nth business day after `day`, or before it if `count` is negative."""
    step = DAY if count > 0 else -DAY
    for _ in range(abs(count)):
        day += step
        while not is_business_day(state, day):
            day += step
    return day
