"""The days on which banks are closed. No date of the calendar moves by itself, so such a date is pointed out."""

import datetime as dt

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import PaymentDates
from istmo_market.contracts.business_days import is_business_day
from istmo_market.contracts.holidays import easter
from istmo_market.contracts.registry import HOLIDAYS


def banks_open(state: State, day: dt.date) -> bool:
    """They also close on Carnival Monday and 4 November, unless the `holidays` table says that the day is worked."""
    customary = day in (easter(day.year) - 48 * DAY, dt.date(day.year, 11, 4)) and (day,) not in HOLIDAYS.keyed(state)
    return is_business_day(state, day) and not customary


def closed_dates(state: State, dates: PaymentDates) -> list[Phrase]:
    found = {
        Phrase("collections.due_on_closed_day", day=dates.due): dates.due,
        Phrase("collections.payout_on_closed_day", day=dates.payout): dates.payout,
    }
    return [reason for reason, day in found.items() if not banks_open(state, day)]
