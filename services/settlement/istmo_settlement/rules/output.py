"""The part of each unit's output that reserve and `ppa` contracts move (RC 4.5.3.3, 8.2.1.1, 8.3.1.3)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from math import lcm
from typing import NamedTuple

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, Mask, portion, zeros
from istmo_exact.calendar import days_of
from istmo_exact.quantities import MAX_READING_WH
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.fleets import Fleets, Source
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.changes import OUTPUT_SOLD_ONCE


class Stretch(NamedTuple):
    """Days on which no unit changes, and no contract that follows output. Most months are one."""

    hours: slice
    fleets: Fleets


class Taking(NamedTuple):
    """The part of each source's output that one contract moves in some hours."""

    hours: slice
    parts: Mapping[Source, Fraction]


def stretches(energy: MonthEnergy, contracts: Sequence[tuple[Contract, Mask]]) -> list[Stretch]:
    """Each contract comes with the days on which it is in force, and is keyed by its place."""
    following = {key: pair for key, pair in enumerate(contracts) if pair[0].follows_output}
    days, serving = days_of(energy.month), energy.units_in_service[:, ::24]
    daily = np.vstack([serving, *(in_force for _, in_force in following.values())])
    starts = {0, *(np.flatnonzero(np.diff(daily).any(axis=0)) + 1).tolist()}
    starts |= {span.hours.start // 24 for span in energy.unit_spans}
    result = []
    for first, stop in pairwise([*sorted(starts), len(days)]):
        units = (u for at, u in enumerate(energy.units_on(days[first]).values()) if serving[at, first])
        in_force = {key: contract for key, (contract, on) in following.items() if on[first]}
        result.append(Stretch(slice(first * 24, stop * 24), Fleets(units, in_force, energy.foreign)))
    return result


def takings(energy: MonthEnergy, key: int, contract: Contract, month: Sequence[Stretch]) -> Iterator[Taking]:
    for hours, fleets in month:
        if OUTPUT_SOLD_ONCE.applies(energy.state):
            yield Taking(hours, {s: watts / fleets.size_w[s] for s, watts in fleets.taken_w.get(key, {}).items()})
        else:
            yield Taking(hours, _regardless_of_others(energy, contract, hours))


def _regardless_of_others(energy: MonthEnergy, contract: Contract, hours: slice) -> dict[Source, Fraction]:
    """Format 1: contracted over effective MW of the seller's own units, however much that came to."""
    units = energy.units_on(days_of(energy.month)[hours.start // 24]).values()
    names = [unit.unit for unit in units if unit.participant == contract.seller and contract.unit in (None, unit.unit)]
    rows = [energy.unit_row[name] for name in names]
    if not (contract.capacity_w and (effective_w := int(energy.effective_w[rows, hours.start].sum()))):
        return {}
    if (energy.generation_wh[rows, hours].sum(axis=0) // effective_w > MAX_READING_WH // contract.capacity_w).any():
        raise Refusal("settlement.contract_too_large", "RC 8.2.1.1", contract=contract.contract)
    return dict.fromkeys(names, Fraction(contract.capacity_w, effective_w))


def moved_wh(energy: MonthEnergy, taken: Sequence[Taking], month: Sequence[Stretch]) -> Array:
    """Each hour is rounded half up once, however many sources it comes from."""
    total = zeros(energy.hours)
    for (hours, parts), (_, fleets) in zip(taken, month, strict=True):
        made_wh: dict[Fraction, Array] = defaultdict(lambda: zeros(energy.hours))
        for source, part in parts.items():
            made_wh[part] += (
                energy.made_wh(source) if isinstance(source, str) else _imported_wh(energy, fleets.imports[source])
            )
        if len(made_wh) == 1:
            total[hours] = portion(made_wh[part][hours], part)
        elif made_wh:
            under = lcm(*(part.denominator for part in made_wh))
            exact = np.sum([wh[hours].astype(object) * int(part * under) for part, wh in made_wh.items()], axis=0)
            total[hours] = (2 * exact + under) // (2 * under)
    return total


def _imported_wh(energy: MonthEnergy, reserve: Contract) -> Array:
    scheduled_wh = energy.border.contract_wh(reserve)
    return zeros(energy.hours) if scheduled_wh is None else np.minimum(scheduled_wh, reserve.capacity_w)
