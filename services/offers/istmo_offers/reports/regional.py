"""What the market operator publishes about a day of regional trade (MHI.3.3.1)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.quantities import fixed, half_up
from istmo_language.phrases import Wording
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.offers.regional import BY_CONTRACT, REGIONAL_FILE
from istmo_market.offers.regional_timetable import TIMETABLE
from istmo_offers.decide.regional.allocation import DayAllocation
from istmo_offers.decide.regional.answers import matched, sent_mw
from istmo_offers.rules.regional import remaining_w
from istmo_offers.state import TradingDay, results


class NodeRoom(Model):
    """Each node's room for imports and its maximum price, and what contracts leave for offers (MHI.3.3.1)."""

    date: dt.date
    hour: int
    node: str
    mw: Decimal
    max_price: Decimal
    remaining_mw: Decimal


class Step(Model):
    """The deadlines of a day's regional trade (MHI.2.3.2, 2.4, 3.3.1)."""

    due: str
    who: Wording
    what: Wording
    article: str


class Transaction(Model):
    """A day's regional trades, as they were sent and as they were matched (MHI.3.3.1). Blank has not come yet."""

    date: dt.date
    hour: int
    node: str
    participant: str
    direction: Keyword
    kind: Keyword
    reference: str
    sent_mw: Decimal | None
    preliminary_mw: Decimal | None
    final_mw: Decimal | None
    price: Decimal | None
    charges: Decimal | None


def room(state: State, period: str) -> Iterator[NodeRoom]:
    day = TradingDay(state, dt.date.fromisoformat(period))
    if day.suspension:
        raise day.suspension
    taken = DayAllocation(day).imports()
    for hour, rooms in day.rooms.items():
        left_w = remaining_w(rooms, [bid for bid in taken.get(hour, ()) if bid.kind in BY_CONTRACT])
        for node, (watts, price_e4) in sorted(rooms.items()):
            mw, price, left = fixed(watts, 6), fixed(price_e4, 4), fixed(half_up(left_w[node]), 6)
            yield NodeRoom(date=day.day, hour=hour, node=node, mw=mw, max_price=price, remaining_mw=left)


def timetable(state: State, period: str) -> list[Step]:
    day = dt.date.fromisoformat(period)
    steps = [
        Step(due=f"{step.on(state, day):%Y-%m-%d %H:%M}", who=step.who, what=step.what, article=step.parameter.article)
        for step in TIMETABLE
    ]
    return sorted(steps, key=lambda step: step.due)


def transactions(state: State, period: str) -> Iterator[Transaction]:
    day = dt.date.fromisoformat(period)
    file, stages = REGIONAL_FILE.rows(state, period), (results(state, day, "preliminary"), results(state, day, "final"))
    if not any(stages):
        raise Refusal("offers.no_regional_result", "MHI.3.3.1", day=day)
    sent, (early, final) = sent_mw(file or ()), map(matched, stages)
    for key in sorted(sent.keys() | early.keys() | final.keys()):
        latest = (final if stages[1] else early).get(key)
        yield Transaction(
            date=day,
            **key._asdict(),
            sent_mw=None if file is None else sent.get(key, Decimal(0)),
            preliminary_mw=early[key].mw if key in early else Decimal(0) if stages[0] else None,
            final_mw=final[key].mw if key in final else Decimal(0) if stages[1] else None,
            price=latest.price if latest else None,
            charges=latest.charges if latest else None,
        )


REPORTS: list[Report[Any]] = [
    Report("import-room", NodeRoom, "date", room),
    Report("regional-timetable", Step, "date", timetable),
    Report("regional-transactions", Transaction, "date", transactions),
]
