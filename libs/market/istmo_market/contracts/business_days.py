"""Business days: Monday to Friday, less Panama's holidays, as the operator amends them."""

import datetime as dt

from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import DAY
from istmo_market.contracts.changes import LATE_HOLIDAYS
from istmo_market.contracts.holidays import national
from istmo_market.contracts.registry import HOLIDAYS, Holiday, today

_EVER_AMENDED: Fold[set[dt.date]] = Fold(
    (HOLIDAYS.event,), set, lambda days, event: days | {row.date for row in event.rows}
)


def is_business_day(state: State, day: dt.date) -> bool:
    """As the market knows it now, so a month that is settled again follows a late amendment."""
    return _is_open(state, day, next(iter(HOLIDAYS.keyed(state).get((day,), ())), None))


def business_day_after(state: State, day: dt.date, count: int = 1) -> dt.date:
    """The Nth business day after `day`, or before it if `count` is negative. A day counts as it did when it passed."""
    step = DAY if count > 0 else -DAY
    for _ in range(abs(count)):
        day += step
        while not _is_open(state, day, _amended_in_time(state, day)):
            day += step
    return day


def _is_open(state: State, day: dt.date, amended: Holiday | None) -> bool:
    return day.weekday() < 5 and not (amended.holiday if amended else day in national(day.year, state.variant))


def _amended_in_time(state: State, day: dt.date) -> Holiday | None:
    """The day's last row from before the clock passed it, unless it was withdrawn by then."""
    if day not in state.fold(_EVER_AMENDED):
        return None
    if not LATE_HOLIDAYS.applies(state):
        return HOLIDAYS.keyed(state)[day,][0]
    for place in reversed(state.places(HOLIDAYS.event)):
        event = state.entry(place).message()
        for row in (*HOLIDAYS.rows_in(event), *HOLIDAYS.withdrawn_in(event)):
            if row.date == day:
                then = state.behind(place)
                if not LATE_HOLIDAYS.applies(then) or (today(then) or dt.date.min) < day:
                    return row if HOLIDAYS.rows_in(event) else None
    return None
