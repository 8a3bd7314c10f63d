"""A year's holidays, as the operator has amended them."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.holidays import national
from istmo_market.contracts.registry import HOLIDAYS
from istmo_market.declaring.results import Report


class CalendarDay(Model):
    """A year's national holidays, and the days that the `holidays` table adds or takes out."""

    date: dt.date
    name: Wording | None
    holiday: bool
    origin: Literal["national", "operator"]


def calendar(state: State, year: str) -> Iterator[CalendarDay]:
    named = {day: Phrase(f"holidays.{name}") for day, name in national(int(year)).items()}
    amended = {row.date: row for row in HOLIDAYS.rows(state) if row.date.year == int(year)}
    for day in sorted(named | amended):
        if row := amended.get(day):
            yield CalendarDay(date=day, name=row.name or named.get(day), holiday=row.holiday, origin="operator")
        else:
            yield CalendarDay(date=day, name=named[day], holiday=True, origin="national")


REPORTS: list[Report[Any]] = [Report("holidays", CalendarDay, "year", calendar)]
