"""The daily indicative estimate, and the observations on it (RC 14.4.1.3)."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import dot
from istmo_exact.calendar import hours_of, month_of
from istmo_exact.quantities import USD_PER_WH_E4, e4, fixed, rounded
from istmo_language.phrases import Phrase
from istmo_market.contracts.business_days import business_day_after
from istmo_market.declaring.intake import each, takes
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import DAY_PRICES
from istmo_market.settlement.claims import ESTIMATES, OBSERVATIONS, Estimate, EstimateSent, Observation
from istmo_settlement.state import MarketMonth, current_day

SENT_BY = dt.time(18)
OBSERVATION_TERM = dt.timedelta(hours=48)


def estimate(state: State, period: str) -> Iterator[Estimate | Event]:
    """The clock counts whole days, so an estimate is taken as sent at 18:00, and never before it is due."""
    day, prices = dt.date.fromisoformat(period), DAY_PRICES.rows(state, period)
    if not prices:
        raise Refusal("settlement.day_unpriced", "RC 9.5.3.1", day=day)
    month = MarketMonth(MonthEnergy(state, month_of(day), hours_of(day)))
    position_wh = month.position_wh[:, hours_of(day)]
    values = dot(position_wh, [e4(hour.price) * USD_PER_WH_E4 for hour in prices])
    bought_wh, sold_wh = (np.maximum(side, 0).sum(axis=1).tolist() for side in (-position_wh, position_wh))
    for who, bought, sold, usd in zip(month.participants, bought_wh, sold_wh, values, strict=True):
        if bought or sold:
            yield Estimate(
                date=day, participant=who, bought_mwh=fixed(bought, 6), sold_mwh=fixed(sold, 6), amount=rounded(usd, 2)
            )
    due = business_day_after(state, day)
    sent = current_day(state, due)
    yield EstimateSent(date=day, observations_until=dt.datetime.combine(sent, SENT_BY) + OBSERVATION_TERM)
    if sent > due and not ESTIMATES.version(state, period):
        what, reason = Phrase("settlement.estimate", day=day), Phrase("settlement.estimate_late", due=due, sent=sent)
        yield Flagged(topic="estimates", what=what, reason=reason, article="RC 14.4.1.3")


def check_observation(state: State, row: Observation) -> Iterator[Event]:
    """One received in the last minute of the 48 hours is in time."""
    sent = state.latest(EstimateSent, row.date)
    if sent is None:
        raise Refusal("settlement.no_estimate", "RC 14.4.1.3", day=row.date)
    if row.received and row.received > sent.observations_until:
        raise Refusal("settlement.observation_late", "RC 14.4.1.3", until=sent.observations_until)
    what = OBSERVATIONS.label(row)
    yield Flagged(topic="observations", what=what, reason=row.reason, article="RC 14.4.1.3", party=row.participant)


HANDLERS = [ESTIMATES.handler(estimate), takes(OBSERVATIONS, each(OBSERVATIONS, check_observation))]
