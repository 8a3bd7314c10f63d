"""Late interest (MGP.12)."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, add_months, month_of
from istmo_exact.quantities import half_up, share
from istmo_market.collections.payments import INTEREST_MARGIN, REFERENCE_RATE, SANCTIONS
from istmo_market.declaring.parameters import PARAMETER_VALUES

COMMERCIAL_YEAR_DAYS = 360

Movements = Mapping[dt.date, int]
"""By how many cents a debt's principal changed on each day."""


class Rates:
    """A day's rate: the reference rate, the margin (MGP.12.1.1) and the debtor's punitive points (RC 14.10.1.4)."""

    def __init__(self, state: State) -> None:
        self._state, self._known = state, dict[dt.date, Decimal]()
        names = (REFERENCE_RATE.name, INTEREST_MARGIN.name)
        self._changes = {start for name, start in PARAMETER_VALUES.keyed(state) if name in names and start}
        self._sanctions = [row for row in SANCTIONS.rows(state) if row.percent]

    def changes(self, debtor: str) -> set[dt.date]:
        own = [row for row in self._sanctions if row.participant == debtor]
        return self._changes.union((row.from_ for row in own), (row.to + DAY for row in own if row.to))

    def percent_on(self, day: dt.date, debtor: str) -> Decimal:
        """Refuses a day that has no reference rate."""
        if day not in self._known:
            self._known[day] = REFERENCE_RATE.on(self._state, day) + INTEREST_MARGIN.on(self._state, day)
        punitive = (row.percent or 0 for row in self._sanctions if row.participant == debtor and row.holds_on(day))
        return self._known[day] + sum(punitive)


class Span(NamedTuple):
    """Days with one principal and one rate."""

    first: dt.date
    last: dt.date
    principal_cents: int
    percent: Decimal

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def interest_cents(self) -> Fraction:
        """K × t × n / 360 (MGP.12.1.3)."""
        return self.principal_cents * share(self.percent) * self.days / COMMERCIAL_YEAR_DAYS


def spans(debtor: str, movements: Movements, payout: dt.date, through: dt.date, rates: Rates) -> Iterator[Span]:
    """From the day after the payout date. A payment lowers the principal from the next day: its own day counts.

    A change of rate starts a span, as a new year's does in MGP.12.1.4.
    """
    if through <= payout:
        return
    starts = {day + DAY for day in (payout, *movements) if day < through} | rates.changes(debtor)
    firsts = sorted(day for day in starts if payout < day <= through)
    for first, last in zip(firsts, [*(day - DAY for day in firsts[1:]), through], strict=True):
        if principal_cents := sum(cents for day, cents in movements.items() if day < first):
            yield Span(first, last, principal_cents, rates.percent_on(first, debtor))


def accrued_cents(late: Iterable[Span]) -> int:
    """Simple interest, rounded half up once for each debt."""
    return half_up(sum((span.interest_cents for span in late), Fraction()))


def billing_month(movements: Movements) -> str | None:
    """The month after the one in which the debt was paid off (MGP.12.1.6); None while any of it is unpaid."""
    return None if sum(movements.values()) else add_months(month_of(max(movements)), 1)
