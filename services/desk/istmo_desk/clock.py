"""What the market's clock needs from other services before it moves, and what a move sets off."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import cast

import numpy as np

from istmo_eventlog.messages import Cut, Model
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import DAY, PANAMA, first_day
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import Kind, Posted
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import today
from istmo_market.metering.readings import accepted, months_with_readings
from istmo_market.settlement.versions import VERSIONS

DEMO_ACTOR = "demo"

_MONEY: tuple[Kind, ...] = ("default", "draw", "payout", "refund")


class Consequence(Model):
    """A notice of default, a draw on a guarantee, a payout or a refund. A negative amount is taken back."""

    date: dt.date
    kind: str
    month: str
    participant: str
    amount: Decimal


def is_demo(state: State) -> bool:
    """The demo's market is a rehearsal, unless the settings say otherwise."""
    first = next(state.store.read("contracts.0", 1, 1), None)
    return first is not None and first.attributes["actor"] == DEMO_ACTOR


def horizon(state: State, day: dt.date) -> dt.date | None:
    """The last day in the calendar or with readings. It bears only on a day after today, so others go without."""
    if day < dt.datetime.now(PANAMA).date():
        return None
    days = [dates.payout for dates in CALENDAR.rows(state)]
    for month in reversed(months_with_readings(state)):
        read = [hours.sources != MISSING for hours in accepted(state, month).values()]
        if (hours := np.flatnonzero(np.any(read, axis=0))).size:
            return max([*days, first_day(month) + int(hours[-1]) // 24 * DAY])
    return max(days, default=None)


def consequences(state: State, before: Cut) -> list[Consequence]:
    """Of all that was decided after that cut, in order of date."""
    cents = Counter[tuple[dt.date, int, str, str]]()
    for place in state.places_after(before, Posted):
        if place.subject.split("/")[3] in _MONEY:
            posted = cast(Posted, state.entry(place).message())
            for row in posted.rows:
                cents[posted.date, _MONEY.index(posted.kind), posted.month, row.participant] += row.cents
    return [
        Consequence(date=date, kind=_MONEY[kind], month=month, participant=who, amount=fixed(amount, 2))
        for (date, kind, month, who), amount in sorted(cents.items())
        if amount
    ]


def left_behind(state: State, before: Cut) -> Iterator[Phrase]:
    """The months whose money the clock can no longer move: issued with no calendar, or just past due and unissued."""
    calendar, issued = CALENDAR.index(state), state.fold(VERSIONS)
    was, ended = today(state.at(before)) or dt.date.min, today(state) or dt.date.min
    yield from (no_calendar(month) for month in sorted(issued.keys() - calendar.keys()))
    if passed := [dates for month, dates in calendar.items() if month not in issued and was < dates.due <= ended]:
        metered = months_with_readings(state)
        for dates in (dates for dates in passed if dates.month in metered):
            yield Phrase(
                "{month} is not issued, and its due date, {due}, has passed; give it a later one in `calendar`",
                month=dates.month,
                due=dates.due,
            )


def no_calendar(month: str) -> Phrase:
    return Phrase(
        "{month} has no row in `calendar`, so its notes never fall due and its creditors are not paid", month=month
    )
