"""What each participant must have posted on a day, against what it has (MGP.7.4, 8.1, 9.3, 11.1)."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.state import notices, notified_years
from istmo_market.collections.ledger import Balances, unrefilled, written_off_draws
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.rows import Keyword
from istmo_market.guarantees.amounts import GUARANTEE_ORDERS, POSTING_DAYS
from istmo_market.guarantees.instruments import Instrument, guarantors_on, instruments_in_force
from istmo_market.guarantees.regional import not_refilled, regional_draws

Holder = tuple[str, str]
"""A participant, and `local` or `mer`."""


class Cover(Model):
    """The guarantee required on a day, and for the next year once it is notified, against what is posted (MGP.8.1).

    A shortfall is a default once `post_by` has ended, and at once where a draw has not been refilled (MGP.11.1).
    """

    participant: str
    market: Keyword
    year: str
    required: Decimal
    post_by: Date | None
    posted: Decimal
    drawn: Decimal
    cover: Decimal
    short: Decimal
    expires: Date | None
    status: Literal["covered", "to_post", "in_default"]


def held(state: State, day: dt.date) -> dict[Holder, list[Instrument]]:
    instruments: dict[Holder, list[Instrument]] = defaultdict(list)
    for row in instruments_in_force(state, day):
        instruments[row.participant, row.market].append(row)
    return instruments


def required(state: State, day: dt.date, as_of: dt.date) -> tuple[Counter[Holder], dict[Holder, dt.date]]:
    """Cents, and the day by which to post them, on what had been notified `as_of`.

    Last year's amount stands until there is a new one. The regulator's order multiplies the local amount
    (MGP.9.3), and a guarantor posts for those that it answers for (MGP.7.4).
    """
    amounts, post_by = Counter[Holder](), dict[Holder, dt.date]()
    given = (notices(state, year, as_of) for year in reversed(notified_years(state)) if int(year) <= day.year)
    orders = {order.participant: order for order in GUARANTEE_ORDERS.rows(state) if order.holds_on(day)}
    guarantors, participants = guarantors_on(state, day), PARTICIPANTS.index(state)
    for who, notice in next(filter(None, given), {}).items():
        if (left := participants[who].to) and left < day:
            continue
        asked, order = notice.requirement, orders.get(who)
        local_by = max(asked.post_by, order.from_ + POSTING_DAYS * DAY) if order else asked.post_by
        local_cents = asked.local_cents * (order.months if order else 1)
        for market, amount, last in (("local", local_cents, local_by), ("mer", asked.mer_cents, asked.post_by)):
            if amount:
                holder = (guarantors.get(who, who), market)
                amounts[holder] += amount
                post_by[holder] = max(last, post_by.get(holder, last))
    return amounts, post_by


def covers(state: State, day: dt.date, books: list[Balances]) -> Iterator[Cover]:
    taken, new_year = unrefilled(books) + not_refilled(regional_draws(state), day), dt.date(day.year + 1, 1, 1)
    lost = written_off_draws(state, day)
    for on in (day, new_year) if notices(state, str(new_year.year), day) else (day,):
        (amounts, post_by), instruments = required(state, on, day), held(state, on)
        for holder in sorted({*amounts, *instruments}):
            own, last = instruments[holder], post_by.get(holder)
            posted = sum(cents(row.amount) - lost[row.instrument] for row in own)
            drawn = sum(taken[row.instrument] for row in own)
            short = max(amounts[holder] - posted + drawn, 0)
            late = drawn or (short and last and last <= day)
            yield Cover(
                participant=holder[0],
                market=holder[1],
                year=str(on.year),
                required=fixed(amounts[holder], 2),
                post_by=last,
                posted=fixed(posted, 2),
                drawn=fixed(drawn, 2),
                cover=fixed(posted - drawn, 2),
                short=fixed(short, 2),
                expires=min((row.to for row in own if row.to), default=None),
                status="in_default" if late else "to_post" if short else "covered",
            )
