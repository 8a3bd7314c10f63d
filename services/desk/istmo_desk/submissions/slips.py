"""What was read, held against what the market knew before it: a unit's size, a meter's history, a unit's last cost.

A slip of unit leaves a telling factor. It is only warned of, and the values are recorded as they stand.
"""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import chain, islice
from typing import Any

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import add_months, hour_count
from istmo_exact.quantities import fixed, micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import UNITS
from istmo_market.declaring.series import Block, SeriesTable
from istmo_market.metering.meters import METERS, Readings
from istmo_market.metering.readings import accepted
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_tables.batch import Batch, BlockRows

SHOWN = 10
CONSTANT = 8
"""A factor of this much or more, that is none of the others, may be a meter's constant."""
PLANT_CONSTANT = 40
"""A plant's output may fall far below its history, so it takes this much."""


def slips(state: State, batch: Batch) -> list[Phrase]:
    if not batch.readings and batch.rows.keys().isdisjoint((DECLARATIONS.name, EXPECTED_DECLARATIONS.name)):
        return []
    units = UNITS.index(state) | {row.unit: row for row in batch.rows.get(UNITS.name, ())}
    sizes = {unit: micro(row.effective_mw) for unit, row in units.items()}
    found = list(islice(chain(_of_readings(state, batch, sizes), _of_declarations(state, batch, sizes)), SHOWN + 1))
    return found[:SHOWN] + [Phrase("more values seem to have slipped by such a factor")] * (len(found) > SHOWN)


def _times(factor: Fraction | int) -> Phrase:
    size = max(Fraction(factor), 1 / Fraction(factor))
    count = int(round(size, -max(len(str(int(size))) - 3, 0)))
    return Phrase("about {count:,} times" if factor > 1 else "about 1/{count:,} of", count=count)


def _thousands(ratio: Fraction, margin: Fraction) -> Fraction | None:
    powers = (Fraction(1000) ** power for power in (1, -1, 2, -2))
    return next((power for power in powers if power / margin <= ratio <= power * margin), None)


def _factor(ratio: Fraction, margin: Fraction, constant: int) -> tuple[Fraction, Phrase] | None:
    """The factor that a ratio is within `margin` of, and what leaves it."""
    if power := _thousands(ratio, margin):
        return power, Phrase("as when Wh, kWh and MWh are mixed up")
    for count, minutes in ((4, 15), (12, 5)):
        for factor in (Fraction(count), Fraction(1, count)):
            if factor / margin <= ratio <= factor * margin:
                return factor, Phrase("as when kW and the kWh of {minutes} minutes are mixed up", minutes=minutes)
    if ratio >= CONSTANT or ratio * constant <= 1:
        if _thousands(ratio, Fraction(3)):
            return ratio, Phrase("as when kWh and MWh are mixed up (1,000), or a meter's constant is misapplied")
        return ratio, Phrase("as when a meter's constant is left out, or applied twice")
    return None


def _of_readings(state: State, batch: Batch, sizes: Mapping[str, int]) -> Iterator[Phrase]:
    held = METERS.keyed(state) if batch.readings else {}
    meters = {name: held[name,][0] for name in batch.meters if (name,) in held}
    meters |= {row.meter: row for row in batch.rows.get(METERS.name, ())}
    hours_of = cache(partial(accepted, state, meters=batch.meters))
    for block in batch.readings:
        if (meter := meters.get(block.meter)) is None or (highest := int(block.wh.max()) * 60 // block.minutes) <= 0:
            continue
        size = sizes.get(meter.unit or "", 0) if meter.direction == "injection" else 0
        own, before = (hours_of(month).get(block.meter) for month in (block.month, add_months(block.month, -1)))
        past = [one.wh for one in (before, own) if one is not None]
        usual = max((int(wh.max()) for wh in past), default=0)
        found = None
        is_usual = len(block.wh) * block.minutes > 48 * 60 and usual < 2 * highest < 4 * usual
        if usual > 0 and not is_usual and not _is_near_every_hour(block, highest, past, usual):
            found = _against_history(block, own.wh if own else None, past, PLANT_CONSTANT if size else CONSTANT)
        if found:
            yield Phrase(
                "{meter}, {month}: its readings are {times} what it usually reads, {cause}",
                meter=block.meter,
                month=block.month,
                times=_times(found[0]),
                cause=found[1],
            )
        elif size and (cause := _against_size(Fraction(highest, size), block.minutes, usual > 0)):
            yield Phrase(
                "{meter}, {month}: its readings reach {mw:,} MW, on a unit of {size:,} MW: {cause}",
                meter=block.meter,
                month=block.month,
                mw=_mw(highest),
                size=_mw(size),
                cause=cause,
            )


def _is_near_every_hour(block: Readings, highest: int, past: Sequence[Array], most: int) -> bool:
    """Within three times of each, and so of any median, which is less than the least factor that tells of a slip."""
    if most > 3 * (int(block.wh.min()) * 60 // block.minutes):
        return False
    return not any(np.count_nonzero((wh > 0) & (3 * wh < highest)) for wh in past)


def _mw(watts: int) -> Decimal:
    return shortest(fixed(watts, 6))


def _against_history(
    block: Readings, own: Array | None, past: Sequence[Array], constant: int
) -> tuple[Fraction, Phrase] | None:
    """Hour by hour, against the median of that hour of the day. What a correction replaces may be the slip."""
    places = np.flatnonzero(block.wh != MISSING)
    hours, length = (places + block.first) * block.minutes // 60, hour_count(block.month)
    sums, counts = np.zeros(length, np.int64), np.bincount(hours, minlength=length)
    np.add.at(sums, hours, block.wh[places])
    hourly = sums * (60 // block.minutes) // np.maximum(counts, 1)
    is_new = (hourly > 0) if own is None else (hourly > 0) & (hourly != own)
    others = np.concatenate([np.where(is_new, 0, wh) if wh is own else wh for wh in past])
    by_day = np.sort((others if (others > 0).sum() >= 24 else np.concatenate(past)).reshape(-1, 24), axis=0)
    given = (by_day > 0).sum(axis=0)
    usual = by_day[len(by_day) - 1 - given // 2, np.arange(24)][np.arange(length) % 24]
    if not (compared := is_new & (usual > 0)).any():
        return None
    new, old = np.sort(hourly[compared]), np.sort(usual[compared])
    middle, whole = Fraction(int(new[len(new) // 2]), int(old[len(old) // 2])), Fraction(int(new.sum()), int(old.sum()))
    is_steady = middle / 2 <= whole <= middle * 2 or min(middle, whole) >= CONSTANT
    return _factor(middle, Fraction(115, 100), constant) if is_steady else None


def _against_size(ratio: Fraction, minutes: int, has_history: bool) -> Phrase | None:
    """From the highest power over the unit's. A unit runs at any part of its size, so the factor is only bounded."""
    if 100 <= ratio <= 1100 or (not has_history and Fraction(1, 5000) <= ratio <= Fraction(11, 10_000)):
        return Phrase("a factor of 1,000 would explain it, as when kWh and MWh are mixed up")
    if Fraction(3, 2) <= ratio <= Fraction(11, 10) * max(60 // minutes, 4):
        return Phrase("a factor of {count} would explain it, as when kW are read as kWh", count=max(60 // minutes, 4))
    return (
        Phrase("a meter's constant may have been applied twice, or a register read as intervals") if ratio > 4 else None
    )


def _of_declarations(state: State, batch: Batch, sizes: Mapping[str, int]) -> Iterator[Phrase]:
    for table in (DECLARATIONS, EXPECTED_DECLARATIONS):
        rows = batch.rows.get(table.name, ())
        for block in rows.blocks if isinstance(rows, BlockRows) else table.blocks_of(rows):
            highest, size = int(block.values["available_mw"].max()), sizes.get(str(block.id), 0)
            if highest and size and (highest >= 100 * size or highest * 900 <= size):
                yield Phrase(
                    "{unit}, {month}: {mw:,} MW are available, on a unit of {size:,} MW: a factor of 1,000 would "
                    "explain it, as when kW and MW are mixed up",
                    unit=block.id,
                    month=block.month,
                    mw=_mw(highest),
                    size=_mw(size),
                )
            yield from islice(_against_last_cost(state, table, block), 1)


def _against_last_cost(state: State, table: SeriesTable[Any], block: Block) -> Iterator[Phrase]:
    """The last before the block's first day; failing that, the first from then on."""
    costs, months = block.values["cost"][block.values["cost"] > 0], (add_months(block.month, -1), block.month)
    held = [
        one for one in dict.fromkeys((DECLARATIONS, table)) if any(state.places(one.event, m, block.id) for m in months)
    ]
    if not len(costs) or not held:
        return
    before, own = (held[0].hourly(state, month, [block.id])["cost"][0] for month in months)
    first = int(block.slots[0]) // 25 * 24
    known = np.concatenate([np.append(before, own[:first])[::-1], own[first:]])
    for cost in dict.fromkeys((int(costs.max()), int(costs.min()))) if known.any() else ():
        ratio = Fraction(cost, last := int(known[(known > 0).argmax()]))
        if cost not in known and (
            power := _thousands(ratio, Fraction(3)) or (ratio if not Fraction(1, CONSTANT) < ratio < CONSTANT else None)
        ):
            is_of_unit = power != ratio or _thousands(ratio, Fraction(1))
            yield Phrase(
                "{unit}, {month}: a cost of {cost:,} is {times} its last, {last:,}, {cause}",
                unit=block.id,
                month=block.month,
                cost=shortest(fixed(cost, 4)),
                times=_times(power),
                last=shortest(fixed(last, 4)),
                cause=Phrase(
                    "as when USD/kWh and USD/MWh are mixed up"
                    if is_of_unit
                    else "as when a decimal mark or a unit slips"
                ),
            )
