"""A unit's long-term firm capacity (RC 5.3.1.2 to 5.3.1.8)."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from math import ceil

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, month_of, months_of
from istmo_exact.quantities import micro
from istmo_market.contracts.registry import Unit, in_service, unit_register
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.firm_capacity import REPEATED_BREACHES, breaches_in


def exceeded_w(series_w: Sequence[int], probability: Fraction) -> int:
    """The highest value that at least that share of the series reaches, with no interpolation (RC 5.3.1.2).

    At 95% it is the second lowest of 20 years, and the lowest of fewer.
    """
    return sorted(series_w, reverse=True)[max(ceil(probability * len(series_w)), 1) - 1]


def repeat_offenders(state: State, year: int) -> set[str]:
    """The units behind breaches in enough months of that year, contingencies left out (RC 5.3.1.8)."""
    months: dict[str, set[str]] = defaultdict(set)
    for breach in breaches_in(state, year):
        if breach.unit and not breach.contingency:
            months[breach.unit].add(month_of(breach.date))
    limit = REPEATED_BREACHES.on(state, first_day(f"{year}-01"))
    return {unit for unit, breached in months.items() if len(breached) >= limit}


def verified_availability(state: State, unit: Unit, year: int) -> Fraction | None:
    """Available over effective MW-hours, on the days of that year for which any unit has declared.

    On those days an hour with no row is unavailable. None if there is no such day.
    """
    available, possible = 0, 0
    for month in months_of(year):
        if unit.unit not in (names := DECLARATIONS.ids(state, month)):
            names.append(unit.unit)
        declared = DECLARATIONS.hourly(state, month, names)
        days = declared.given.any(axis=0).reshape(-1, 24).any(axis=1)
        for run in unit_register(state).runs(unit.unit):
            hours, effective_w = days.repeat(24) & in_service(month, [run])[0], micro(run.effective_mw)
            available += int(np.minimum(declared["available_mw"][names.index(unit.unit)], effective_w)[hours].sum())
            possible += effective_w * int(hours.sum())
    return Fraction(available, possible) if possible else None
