"""Metered energy that the register or the declarations cannot account for. It stops a month, as a gap does."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import MISSING, Array, zeros
from istmo_exact.calendar import hour_spans
from istmo_exact.quantities import fixed, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import in_service
from istmo_market.dispatch_price.changes import ENERGY_OUT_OF_DATES, UNDECLARED_ENERGY
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.metering.metered import METERS_NAMED
from istmo_market.metering.meters import SOURCES
from istmo_market.metering.readings import accepted


class Unaccounted(NamedTuple):
    check: Literal["dates", "declarations"]
    subject: str
    """The meter or the unit."""
    reason: Phrase


def unaccounted(energy: MonthEnergy) -> Iterator[Unaccounted]:
    """Whatever other readings are missing. A reading of zero is no energy."""
    state, month, units = energy.state, energy.month, list(energy.units)
    generation_wh, serving = _generation_wh(energy), in_service(month, list(energy.units.values()))

    def figures(wh: Array) -> dict[str, Phrase]:
        hours, mwh = hour_spans(month, np.flatnonzero(wh).tolist()), shortest(fixed(int(wh.sum()), 6))
        return {"energy": Phrase("unaccounted.energy", mwh=mwh, hours=hours)}

    if ENERGY_OUT_OF_DATES.applies(state):
        for meter, wh in _dropped_wh(energy):
            yield Unaccounted("dates", meter, Phrase("unaccounted.meter_dates", meter=meter, **figures(wh)))
        for unit, wh in zip(units, generation_wh * ~serving, strict=True):
            if wh.any():
                yield Unaccounted("dates", unit, Phrase("unaccounted.unit_dates", unit=unit, **figures(wh)))
    if UNDECLARED_ENERGY.applies(state):
        undeclared = energy.units_in_service & ~energy.declared.given
        for unit, wh in zip(units, generation_wh * undeclared, strict=True):
            if wh.any():
                yield Unaccounted("declarations", unit, Phrase("unaccounted.undeclared", unit=unit, **figures(wh)))


def check_accounted(energy: MonthEnergy) -> None:
    if found := list(unaccounted(energy)):
        article = (ENERGY_OUT_OF_DATES if found[0].check == "dates" else UNDECLARED_ENERGY).article
        reasons = [one.reason for one in found[:METERS_NAMED]]
        if more := len(found) - len(reasons):
            reasons.append(Phrase("unaccounted.more", count=more))
        raise Refusal("unaccounted.stops", article, reasons=reasons, month=energy.month)


def _generation_wh(energy: MonthEnergy) -> Array:
    """By unit. No meter is behind an injection meter, so there is nothing to net."""
    meters = {name: m.unit for name, m in energy.meters.items() if m.direction == "injection" and m.unit}
    metered, total = energy.metered, zeros(len(energy.units), energy.hours)
    for meter, hours in accepted(energy.state, energy.month, meters).items():
        total[energy.unit_row[meters[meter]]] += hours.wh * (metered.sources[metered.row[meter]] != MISSING)
    return total


def _dropped_wh(energy: MonthEnergy) -> Iterator[tuple[str, Array]]:
    """Readings that came before their meter's dates were narrowed. A programme is no measurement, and just lapses."""
    metered, names = energy.metered, list(energy.meters)
    in_part = [names[at] for at in np.flatnonzero((metered.sources == MISSING).any(axis=1))]
    for meter, hours in sorted(accepted(energy.state, energy.month, in_part).items()):
        is_measured = (hours.sources != MISSING) & (hours.sources != SOURCES.index("schedule"))
        if (wh := hours.wh * (is_measured & (metered.sources[metered.row[meter]] == MISSING))).any():
            yield meter, wh
