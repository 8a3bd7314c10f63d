"""Flags readings of days that have not come. They are most likely misdated, and they count as they stand."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, hours_within, last_day
from istmo_language.phrases import Phrase
from istmo_market.contracts.real_time import real_day
from istmo_market.metering.changes import FUTURE_READINGS
from istmo_market.metering.intervals import IntervalsRecorded
from istmo_market.metering.meters import Intervals, ReadingsRecorded, side_by_side

NAMED = 5

Decide = Callable[[State, Any], Iterable[Event]]


def flagging_the_future(record: Decide) -> Decide:
    """It looks at what was recorded, so readings that are sent again raise no second flag."""

    def decide(state: State, command: Any) -> Iterator[Event]:
        yield from (events := list(record(state, command)))
        if FUTURE_READINGS.applies(state) and (today := real_day(state)):
            ahead: dict[str, set[str]] = {}
            for month, block in _blocks(events, today):
                ahead.setdefault(month, set()).update(_meters_after(month, block, today))
            yield from (_flag(month, sorted(meters), today) for month, meters in sorted(ahead.items()) if meters)

    return decide


def _blocks(events: Iterable[Event], today: dt.date) -> Iterator[tuple[str, Intervals]]:
    for event in events:
        if isinstance(event, IntervalsRecorded) and last_day(event.month) > today:
            yield from ((event.month, block) for block in event.blocks)
        elif isinstance(event, ReadingsRecorded) and last_day(event.readings.month) > today:
            yield from ((event.readings.month, block) for block in side_by_side([event.readings]))


def _meters_after(month: str, block: Intervals, today: dt.date) -> list[str]:
    """A programme is no measurement."""
    past = hours_within(month, first_day(month), today).stop * 60 // block.minutes
    is_ahead = (block.rows()[:, max(past - block.first, 0) :] >= 0).any(axis=1) & (block.source != "schedule")
    return [block.meters[at] for at in np.flatnonzero(is_ahead)]


def _flag(month: str, meters: list[str], today: dt.date) -> Flagged:
    more = len(meters) - NAMED
    named = Phrase("declaring.and_more", items=meters[:NAMED], count=more) if more > 0 else meters
    reason = Phrase("metering.from_the_future", month=month, today=today)
    what = Phrase("metering.readings", meter=named)
    return Flagged(topic="readings", what=what, key=month, reason=reason, article=FUTURE_READINGS.article)
