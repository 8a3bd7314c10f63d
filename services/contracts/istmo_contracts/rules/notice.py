"""How early a contract must be notified, and by when the operator must answer (MHI.2.3.1)."""

import datetime as dt
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, add_months, first_day, last_day, month_of
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.contract_notices import DAY_NOTICE, LONG_NOTICE, MEDIUM_NOTICE, SHORT_NOTICE
from istmo_market.declaring.parameters import Parameter


class Terms(NamedTuple):
    notice: Parameter
    answer_business_days: int


def terms_for(first: dt.date, last: dt.date | None) -> Terms:
    """Both ends count, so 1 March through 30 April is two months. An open end is longer than that."""
    later = add_months(month_of(first), 2)
    two_months = min(first_day(later) + (first.day - 2) * DAY, last_day(later))
    if last is None or last >= two_months:
        return Terms(LONG_NOTICE, 5)
    days = (last - first).days + 1
    return Terms(MEDIUM_NOTICE, 3) if days >= 15 else Terms(SHORT_NOTICE, 1) if days > 1 else Terms(DAY_NOTICE, 0)


def notice_by(state: State, first: dt.date, last: dt.date | None) -> dt.date:
    """The last day on which it may be received: never later than the eve of its start."""
    notice = terms_for(first, last).notice
    count = int(notice.on(state, first))
    return min(first - count * DAY if notice.unit == "days" else business_day_after(state, first, -count), first - DAY)


def answer_by(state: State, received: dt.date, first: dt.date, last: dt.date | None) -> dt.date:
    return business_day_after(state, received, terms_for(first, last).answer_business_days)
