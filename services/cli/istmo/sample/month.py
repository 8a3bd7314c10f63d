"""One month of the sample market: its weather, declarations, load and generation."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property

import numpy as np

from istmo.sample.world import DISTRIBUTORS, Tables, World
from istmo_exact.arrays import MISSING, Array, zeros
from istmo_exact.calendar import days_of
from istmo_exact.quantities import fixed, micro
from istmo_market.contracts.contracts import CONTRACT_HOURS, ContractHour
from istmo_market.dispatch_price.prices import RESTRICTIONS, SYSTEM, Restriction, SystemHour
from istmo_market.metering.meters import Meter, Readings
from istmo_market.offers.daily import CAPACITY_OFFERS, DECLARATIONS, CapacityOffer, Declaration
from istmo_market.settlement.statements import FEES, Fee

# All in percent. Days are by hour and years by month; the dry season runs from January to April.
_LOAD = np.array([69, 66, 64, 63, 63, 66, 70, 80, 90, 95, 98, 99, 99, 100, 99, 97, 92, 88, 91, 90, 87, 83, 78, 73])
_SUN = np.array([0, 0, 0, 0, 0, 0, 6, 26, 52, 74, 88, 95, 94, 85, 68, 46, 21, 4, 0, 0, 0, 0, 0, 0])
_WEEK = (100, 100, 100, 100, 99, 88, 80)
_RIVERS = (48, 34, 27, 29, 48, 64, 68, 73, 80, 88, 90, 70)
_WIND = (62, 72, 68, 48, 20, 12, 17, 13, 7, 7, 16, 44)
_CLEAR_SKY = (92, 96, 98, 92, 74, 68, 70, 70, 68, 64, 66, 80)
_LOSSES_PERCENT = 3
_RESERVE_MW = 75
_HELD_HOURS = range(10, 17)


class SampleMonth:
    def __init__(self, world: World, month: str) -> None:
        self.world, self.month, self.days = world, month, days_of(month)
        self.hours, self.season = 24 * len(self.days), int(month[5:]) - 1
        bunker = [name for name in world.units if name.startswith("BUN") and name != "BUN-AUTO"]
        self.held_unit = max(bunker, key=world.cost_cents.__getitem__)
        """It runs out of merit on the first three days, to hold a distributor's voltage."""

    @cached_property
    def available_w(self) -> Array:
        """By unit and hour, to the tenth of a MW."""
        rng, days = self.world.rng("availability", self.month), len(self.days)
        rivers = (_RIVERS[self.season] * rng.integers(85, 111, days) // 100).repeat(24)
        wind = (_WIND[self.season] * rng.integers(50, 135, days) // 100).repeat(24)
        sun = np.outer(_CLEAR_SKY[self.season] * rng.integers(70, 101, days) // 100, _SUN).ravel() // 100
        rows = []
        for name, unit in self.world.units.items():
            if unit.technology in ("wind", "solar"):
                percent = (wind if unit.technology == "wind" else sun) * rng.integers(85, 104, self.hours) // 100
            else:
                working = (rng.integers(0, 100, days) >= 4) | (name == self.held_unit)
                percent = (rivers if name.startswith("HID") else 94) * working.repeat(24)
            rows.append(micro(unit.effective_mw) * percent // 10**7 * 10**5)
        return np.array(rows)

    @cached_property
    def cost_cents(self) -> Array:
        """By unit and day. Water is worth more when the rivers are low, and fuel moves by the week."""
        rng, days = self.world.rng("costs", self.month), len(self.days)
        fuel = rng.integers(94, 107, 5).repeat(7)[:days]
        water = (160 - _RIVERS[self.season]) * rng.integers(92, 109, 5).repeat(7)[:days] // 100
        return np.array([c * (water if n.startswith("EMB") else fuel) // 100 for n, c in self.world.cost_cents.items()])

    def tables(self) -> Tables:
        world, rng, first = self.world, self.world.rng("offers", self.month), self.days[0]
        reserve_mw = Decimal(_RESERVE_MW * world.scale)
        return {
            DECLARATIONS: list(self._declarations()),
            SYSTEM: [SystemHour(date=day, reserve_mw=reserve_mw) for day in self.days],
            CONTRACT_HOURS: [
                ContractHour(date=day, hour=hour, contract=c.contract, mwh=fixed(c.capacity_w * percent // 10**6, 2))
                for c in world.contracts
                if c.energy_rule == "schedule"
                for day in self.days
                for hour, percent in ((None, 50), (12, 75), (13, 75), (14, 75), (19, 70))
            ],
            CAPACITY_OFFERS: [
                CapacityOffer(date=first, participant=who, mw=mw, price=fixed(int(rng.integers(low, low + 400)), 2))
                for who in world.generators
                for low in (250, 650)
                for mw in [Decimal(300 * world.scale // len(world.generators))]
            ],
            RESTRICTIONS: [
                Restriction(date=day, hour=hour, unit=self.held_unit, responsible="DIS-NORTE")
                for day in self.days[:2]
                for hour in _HELD_HOURS
            ],
            FEES: [
                Fee(
                    month=self.month,
                    participant=who,
                    service=service,
                    amount=fixed(int(rng.integers(top // 2, top)), 2),
                )
                for who in (*world.generators, *DISTRIBUTORS)
                for service, top in (("dispatch", 3 * 10**6), ("transmission", 9 * 10**6))
            ],
        }

    def _declarations(self) -> Iterator[Declaration]:
        """Wind and sun are declared by the hour and the rest by the day. The reservoirs carry the reserve."""
        reserve_w = _RESERVE_MW * self.world.scale * 10**6 // sum(name.startswith("EMB") for name in self.world.units)
        for at, (name, unit) in enumerate(self.world.units.items()):
            for number, day in enumerate(self.days):
                watts = self.available_w[at, number * 24 : number * 24 + 24].tolist()
                hourly = [(h, w) for h, w in enumerate(watts, 1) if w] if unit.technology in ("wind", "solar") else None
                for hour, available_w in [(None, watts[0])] if hourly is None else hourly:
                    yield Declaration(
                        date=day,
                        hour=hour,
                        unit=name,
                        available_mw=fixed(available_w, 6),
                        cost=fixed(int(self.cost_cents[at, number]), 2),
                        reserve_mw=fixed(min(reserve_w, available_w) if name.startswith("EMB") else 0, 6),
                    )

    def readings(self, imported_wh: Array | int = 0) -> Iterator[Readings]:
        """A meter at a time, so that any scale fits in memory. Generation follows the load in merit order."""
        rng, meters = self.world.rng("load", self.month), self.world.meters
        week = np.array([_WEEK[day.weekday()] for day in self.days]) * rng.integers(95, 102, len(self.days))
        shape = np.outer(week, _LOAD).ravel().repeat(4)  # millionths of the peak, by quarter-hour
        total_wh, behind_wh = zeros(self.hours * 4), dict[str, Array]()
        for name in sorted(self.world.peak_w, key=lambda name: meters[name].behind is None):
            meter = meters[name]
            spread = 15 if meter.participant in DISTRIBUTORS else 120
            wh = (
                self.world.peak_w[name]
                * shape
                // 4_000_000
                * rng.integers(1000 - spread, 1000 + spread, len(shape))
                // 1000
            )
            total_wh += wh
            if meter.behind:
                behind_wh[meter.behind] = behind_wh.get(meter.behind, 0) + wh
            yield from self._blocks(meter, wh + behind_wh.get(name, 0))
        needed_wh = total_wh.reshape(-1, 4).sum(axis=1) * (100 + _LOSSES_PERCENT) // 100
        generation_wh = self._dispatch(needed_wh - imported_wh)
        for name, hourly_wh in zip(self.world.units, generation_wh, strict=True):
            yield from self._blocks(meters[f"M-{name}"], ((hourly_wh[:, None] + np.arange(4)) // 4).ravel())

    def _dispatch(self, needed_wh: Array) -> Array:
        available_w, held = self.available_w.copy(), list(self.world.units).index(self.held_unit)
        forced_wh = zeros(*available_w.shape)
        hours = [day * 24 + hour - 1 for day in range(3) for hour in _HELD_HOURS]
        forced_wh[held, hours] = available_w[held, hours] // 2
        order = np.argsort(self.cost_cents.repeat(24, axis=1), axis=0, kind="stable")
        ranked_w = np.take_along_axis(available_w - forced_wh, order, axis=0)
        left_wh = needed_wh - forced_wh.sum(axis=0) - (ranked_w.cumsum(axis=0) - ranked_w)
        generation_wh = zeros(*available_w.shape)
        np.put_along_axis(generation_wh, order, np.clip(left_wh, 0, ranked_w), axis=0)
        return generation_wh + forced_wh

    def _blocks(self, meter: Meter, quarters_wh: Array) -> Iterator[Readings]:
        """In the small market one feeder loses SMEC for an afternoon, and SCADA stands in."""
        wh = quarters_wh.reshape(-1, meter.minutes // 15).sum(axis=1)
        block = Readings(meter=meter.meter, month=self.month, minutes=meter.minutes, first=0, wh=wh)
        if self.world.size == "small" and meter.meter == next(iter(self.world.meters)):
            gap = slice(9 * 24 + 13, 9 * 24 + 17)
            yield block.model_copy(update={"source": "scada", "first": gap.start, "wh": wh[gap] // 1000 * 1000})
            wh[gap] = MISSING
        yield block
