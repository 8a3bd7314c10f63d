"""What the pages of hourly values share: their present day, their periods, and how they write figures."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import DAY, FIRST_YEAR, LAST_YEAR, add_months, days_of, hour_count, hours_of, month_of
from istmo_exact.quantities import fixed, rounded, shortest
from istmo_gateway.intake.submissions import market_now, now
from istmo_gateway.portal.curves import runs
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_language.common import in_full
from istmo_market.metering.readings import months_with_readings

NO_VALUE = "—"


def present_day(visit: Visit, state: State) -> dt.date:
    """The last day that has begun for what is sent now. Outside a rehearsal, that does not wait for the clock."""
    on_the_clock = market_now(state).date()
    return on_the_clock if visit.gateway.settings.market_time or visit.at else max(on_the_clock, now().date())


class Period(NamedTuple):
    """A month, or one of its days."""

    month: str
    date: dt.date | None = None

    @classmethod
    def asked(cls, visit: Visit, month: str | None, date: dt.date | None = None) -> "Period":
        """By default, the last month that has begun and has readings."""
        if date or month:
            return cls(month_of(date), date) if date else cls(str(month))
        present = month_of(present_day(visit, visit.state))
        return cls(max((one for one in months_with_readings(visit.state) if one <= present), default=present))

    @property
    def span(self) -> slice:
        return hours_of(self.date) if self.date else slice(0, hour_count(self.month))

    @property
    def days(self) -> list[dt.date]:
        return [self.date] if self.date else days_of(self.month)

    @property
    def title(self) -> str:
        return str(in_full(self.date or self.month))

    @property
    def near(self) -> list[str]:
        """The months to choose from, the latest first."""
        months = (add_months(self.month, by) for by in range(6, -19, -1))
        return [month for month in months if FIRST_YEAR <= int(month[:4]) <= LAST_YEAR]

    def step(self, by: int) -> dict[str, object]:
        """The query of the period before or after; none beyond the calendar."""
        other = self.date + by * DAY if self.date else add_months(self.month, by)
        return {"date" if self.date else "month": other} if FIRST_YEAR <= int(str(other)[:4]) <= LAST_YEAR else {}


def mega(micro_units: int, places: int = 2) -> Decimal:
    return rounded(Fraction(int(micro_units), 10**6), places)


def exact_kwh(wh: int) -> str:
    return NO_VALUE if wh == MISSING else f"{shortest(fixed(int(wh), 3)):,f}"


def evenly(counts: Iterable[int], places: int, least: int = 0) -> list[Decimal | str]:
    """A column of exact figures, all with the fewest decimals that lose nothing. `MISSING` is a dash."""
    counts = [int(count) for count in counts]
    given = [count for count in counts if count != MISSING]
    needed = next(n for n in range(least, places + 1) if not any(count % 10 ** (places - n) for count in given))
    return [NO_VALUE if count == MISSING else rounded(Fraction(count, 10**places), needed) for count in counts]


def hours_named(where: Iterable[object]) -> str:
    """Those of a day that are true, such as `hours 3–5, 9`."""
    text = _numbered(where)
    return _("hour {hour}", hour=text) if text.isdecimal() else _("hours {hours}", hours=text)


def days_named(where: Iterable[object]) -> str:
    text = _numbered(where)
    return _("day {day}", day=text) if text.isdecimal() else _("days {days}", days=text)


def _numbered(where: Iterable[object]) -> str:
    return ", ".join(f"{run.start + 1}–{run.stop}" if len(run) > 1 else str(run.stop) for run in runs(where))


def clock_span(end: int, minutes: int) -> str:
    """Of an interval that ends so many minutes into its day."""
    return "–".join(f"{at // 60:02}:{at % 60:02}" for at in (end - minutes, end))
