"""What the log expects of a day, as the predispatch needs it."""

import datetime as dt
import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from istmo_dispatch_price.rules.limits import Limits
from istmo_dispatch_price.rules.predispatch import Day
from istmo_dispatch_price.rules.price import Stack, failure_on
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Mask, zeros
from istmo_exact.calendar import hour_spans, hours_of, month_of
from istmo_exact.quantities import e4, micro
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.dispatch_price.interruptions import interruptible_on
from istmo_market.dispatch_price.predispatch import DEMAND_FORECAST
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import ENERGY_LIMITS, EXPECTED_DECLARATIONS, UNIT_LIMITS
from istmo_market.offers.interruptible import INTERRUPTIBLE_OFFERS, blocks_in


@dataclass(frozen=True)
class Outlook:
    day: Day
    units: list[Unit]
    """Those that declare some hour of the day, as the rows of `day.units`."""
    declared: Mask

    @cached_property
    def basis(self) -> str:
        """Ties a solver's answer, and a predispatch, to the inputs that they came from."""
        day = self.day
        named = (day.units.names, [u.participant for u in self.units], day.blocks.names)
        plain = (*named, [(unit, *limits) for unit, limits in day.limits.items()], day.failure and tuple(day.failure))
        digest, offers = hashlib.sha256(ascii(plain).encode()), day.units + day.blocks
        for values in (offers.available_w, offers.cost_e4, self.declared, day.demand_w, day.reserve_w):
            digest.update(values.astype("<i8").tobytes())
        return digest.hexdigest()


def outlook(state: State, date: dt.date) -> Outlook:
    month, span = month_of(date), hours_of(date)
    forecast = DEMAND_FORECAST.hourly(state, month)
    if absent := [at for at in range(span.start, span.stop) if not forecast.given[0, at]]:
        raise Refusal("predispatch.no_demand_forecast", "RC 9.5.2.1", hours=hour_spans(month, absent))
    serving = [unit for unit in unit_register(state).all_on(date).values() if unit.holds_on(date)]
    ahead, real = (t.hourly(state, month, [u.unit for u in serving]) for t in (EXPECTED_DECLARATIONS, DECLARATIONS))
    declared = ahead.given[:, span] | real.given[:, span]
    rows = np.flatnonzero(declared.any(axis=1))
    if not rows.size:
        raise Refusal("predispatch.no_declarations", "RC 9.5.2.1", day=date)
    units = [serving[row] for row in rows]
    columns = (
        np.where(ahead.given[rows, span], ahead[c][rows, span], real[c][rows, span]) for c in ("available_mw", "cost")
    )
    offers = Stack([unit.unit for unit in units], *columns)
    demand_w, reserve_w = forecast["demand_mw"][0, span], forecast["reserve_mw"][0, span]
    limits, blocks = _limits(state, date, offers.names), _blocks(state, date)
    return Outlook(
        Day(date, offers, limits, blocks, failure_on(state, date), demand_w, reserve_w), units, declared[rows]
    )


def _limits(state: State, date: dt.date, units: list[str]) -> dict[str, Limits]:
    standing = {row.unit: row for row in UNIT_LIMITS.rows(state) if row.holds_on(date)}
    energy_wh = {row.unit: micro(row.mwh) for row in ENERGY_LIMITS.rows(state, month_of(date)) if row.date == date}
    limits = {unit: Limits(energy_wh=energy_wh.get(unit)) for unit in units}
    for unit in standing.keys() & limits.keys():
        row = standing[unit]
        limits[unit] = Limits(
            micro(row.min_mw), None if row.ramp_mw is None else micro(row.ramp_mw), energy_wh.get(unit)
        )
    return {unit: declared for unit, declared in limits.items() if declared != Limits()}


def _blocks(state: State, date: dt.date) -> Stack:
    """A row for each price of each consumer that is still authorised, cheapest first and up to its authorised MW."""
    granted, offers = interruptible_on(state, date), INTERRUPTIBLE_OFFERS.keyed(state, month_of(date))
    offered = {who: offers[who, date] for who in granted if (who, date) in offers}
    keys = sorted({(who, e4(block.price)) for who, blocks in offered.items() for block in blocks})
    rows, available_w = {key: row for row, key in enumerate(keys)}, zeros(len(keys), 24)
    for who, blocks in offered.items():
        for hour in range(24):
            left_w = micro(granted[who].mw)
            for block in sorted(blocks_in(blocks, hour + 1), key=lambda block: block.price):
                block_w = min(micro(block.mw), left_w)
                available_w[rows[who, e4(block.price)], hour] += block_w
                left_w -= block_w
    price_e4 = np.array([price for _, price in keys], np.int64)[:, None].repeat(24, axis=1)
    return Stack([who for who, _ in keys], available_w, price_e4)
