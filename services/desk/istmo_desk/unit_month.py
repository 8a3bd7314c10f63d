"""One unit's month, hour by hour: what it declared and generated, and when it set the price or was forced."""

import datetime as dt
from functools import cached_property
from typing import Any

import numpy as np

from istmo_desk.export import as_settled
from istmo_desk.meter_month import Coverage
from istmo_eventlog.envelope import Entry
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask, zeros
from istmo_exact.calendar import days_of, hour_count, hours_of
from istmo_exact.quantities import e4
from istmo_market.declaring.series import SeriesTable
from istmo_market.dispatch_price.prices import DAY_PRICES, GenerationForced
from istmo_market.metering.meters import METERS
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_market.settlement.statements import MonthSettled, settled


class UnitsMonth:
    """What all units share. Prices are the last version's or, until there is one, those of the days priced so far."""

    def __init__(self, state: State, month: str, present: dt.date) -> None:
        self.state, self.month, self.coverage = state, month, Coverage(state, month, present)
        self.price_e4: Array = np.full(hour_count(month), MISSING, np.int64)
        self.set_by = np.full(hour_count(month), "", object)
        self.version: int | None = None
        if state.places(MonthSettled, month):
            closing = settled(state, month)
            self.version, self.price_e4[:], self.set_by[:] = closing.version, closing.price_e4, closing.set_by
        else:
            for row in (row for day in days_of(month) for row in DAY_PRICES.rows(state, str(day)) or ()):
                self.price_e4[hours_of(row.date, row.hour)] = e4(row.price)
                self.set_by[hours_of(row.date, row.hour)] = row.set_by

    @cached_property
    def as_settled(self) -> State | None:
        return as_settled(self.state, self.month, self.version) if self.version else None


class UnitMonth:
    """Arrays have `MISSING` where nothing is known."""

    def __init__(self, units: UnitsMonth, unit: str) -> None:
        self.all, self.unit, coverage = units, unit, units.coverage
        self.meters = [m.meter for m in METERS.rows(units.state) if m.unit == unit and m.direction == "injection"]
        rows = [coverage.row[meter] for meter in self.meters]
        wh = np.array([coverage.wh(meter) for meter in self.meters], np.int64).reshape(-1, len(units.set_by))
        is_known = (wh != MISSING).any(axis=0) & ~coverage.awaited[rows].any(axis=0)
        self.output_wh: Array = np.where(is_known, wh.clip(0).sum(axis=0), MISSING)
        self.missing: Mask = np.asarray(coverage.missing[rows].any(axis=0))
        self.sets_price: Mask = units.set_by == unit

    @cached_property
    def forced_wh(self) -> Array | None:
        """None until the month is issued (RC 9.6.1.3)."""
        if self.all.as_settled is None:
            return None
        wh = zeros(len(self.sets_price))
        if forced := self.all.as_settled.latest(GenerationForced, self.all.month, self.unit):
            wh[forced.hours] = forced.energy_wh
        return wh

    @cached_property
    def real(self) -> dict[str, Array]:
        return declared(self.all.state, DECLARATIONS, self.all.month, self.unit)

    @cached_property
    def expected(self) -> dict[str, Array]:
        return declared(self.all.state, EXPECTED_DECLARATIONS, self.all.month, self.unit)

    def carriers(self, table: SeriesTable[Any]) -> list[tuple[Entry, Mask]]:
        return list(table.carriers(self.all.state, self.all.month, self.unit))


def declared(state: State, table: SeriesTable[Any], month: str, unit: str) -> dict[str, Array]:
    """Each column by hour, `MISSING` where no row applies."""
    hourly = table.hourly(state, month, [unit])
    return {column: np.where(hourly.given[0], values[0], MISSING) for column, values in hourly.values.items()}
