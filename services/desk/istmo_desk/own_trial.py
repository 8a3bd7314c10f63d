"""An issued month worked out again with one participant's own readings, on what its pack would hold.

The rules read no closed row here, and what those add to each line is held as it was. So no choice of readings can
tell a participant more than its pack does (RC 15.1.1.1).
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from istmo_desk.excerpt import Excerpt
from istmo_desk.recomputing import as_seen_by, recompute, reopened
from istmo_desk.what_if import amounts
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import days_of, hour_count
from istmo_language.phrases import Phrase
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.metering.meters import Readings, reading_commands
from istmo_market.metering.readings import accepted
from istmo_market.metering.register import meter_register
from istmo_tables.batch import Batch


class OtherHour(NamedTuple):
    meter: str
    hour: int
    """From 0 at the month's start."""
    settled_wh: int
    tried_wh: int


class OwnTrial(NamedTuple):
    cents: Counter[str]
    """The participant's, by concept."""
    hours: list[OtherHour]
    repriced_hours: int
    notices: list[str | Phrase]


def own_trial(excerpt: Excerpt, version: int, who: str, read: Callable[[State], Batch]) -> OwnTrial:
    """`read` gets the open market too. Raises `Refusal` for another's meter, or if the month cannot be settled so."""
    month = excerpt.month
    with reopened(excerpt) as market:
        state = market.state()
        batch = read(state)
        readings = [block for block in batch.readings if block.month == month]
        if any(batch.rows.values()):
            raise Refusal("own_trial.only_readings", tables=sorted(name for name, rows in batch.rows.items() if rows))
        if not readings:
            raise Refusal("own_trial.no_readings", month=month)
        _check_own(state, who, readings)
        meters = sorted({block.meter for block in readings})
        before, priced = _hours(state, month, meters), state.latest(MonthPriced, month)
        for outcome in market.send(reading_commands(readings)):
            for refused in outcome.refusals:
                raise Refusal("own_trial.refused", refused.article, what=refused.what, reason=refused.reason)
        after = _hours(market.state(), month, meters)
        tried = recompute(market.state(), month, version, excerpt.then.rules, as_seen_by(who, excerpt.closed_effect))
    assert priced
    changed = zip(*(places.tolist() for places in np.nonzero(before != after)), strict=True)
    others = [Phrase("own_trial.other_months", month=month)] * (len(readings) < len(batch.readings))
    return OwnTrial(
        amounts(tried.statements)[who],
        [OtherHour(meters[at], hour, int(before[at, hour]), int(after[at, hour])) for at, hour in changed],
        int(np.count_nonzero(priced.price_e4 != tried.priced.price_e4)),
        [*batch.notices, *others],
    )


def _check_own(state: State, who: str, readings: Sequence[Readings]) -> None:
    """On each day that has a reading."""
    register = meter_register(state)
    for block in readings:
        intervals, days = np.flatnonzero(block.wh != MISSING) + block.first, days_of(block.month)
        for at in np.unique(intervals * block.minutes // (24 * 60)).tolist():
            if register.on(block.meter, days[at]).participant != who:
                raise Refusal("own_trial.not_own_meter", meter=block.meter, participant=who, day=days[at])


def _hours(state: State, month: str, meters: Sequence[str]) -> Array:
    known, none = accepted(state, month, meters), np.full(hour_count(month), MISSING)
    return np.array([known[meter].wh if meter in known else none for meter in meters], np.int64)
