"""A month's readings as a map: a row for each meter and a cell for each day."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import MISSING
from istmo_exact.calendar import days_of
from istmo_gateway.access.permissions import may_submit
from istmo_gateway.portal.grid import Paging, paged, searched
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_tables.batch import READINGS

METERS_SHOWN = 15


class Cell(NamedTuple):
    style: str
    hours: int
    title: str
    href: str


def meter_days(visit: Visit, energy: MonthEnergy) -> tuple[list[tuple[str, list[Cell]]], Paging]:
    """The meters that lack most come first, then those with most substitutions. A gap leads to its form."""
    meters, days = list(energy.meters.values()), days_of(energy.month)
    missing, substituted, read = (
        mask.reshape(len(meters), len(days), 24).sum(axis=2)
        for mask in (energy.metered.uncovered, energy.metered.sources > 0, energy.metered.sources != MISSING)
    )
    worst_first = np.lexsort((-substituted.sum(axis=1), -missing.sum(axis=1))).tolist()
    found = searched(visit, worst_first, lambda row: f"{meters[row].meter} {meters[row].participant}")
    some, paging = paged(visit, found, METERS_SHOWN)
    may_fill = may_submit(visit.caller, READINGS) and not visit.at

    def cell(row: int, at: int) -> Cell:
        meter, day = meters[row].meter, days[at]
        if hours := int(missing[row, at]):
            first = int(energy.metered.uncovered[row, at * 24 : at * 24 + 24].argmax())
            end = dt.datetime.combine(day, dt.time()) + dt.timedelta(hours=first + 1)
            form = visit.url(
                "/form", table=READINGS, meter=meter, end=f"{end:%Y-%m-%dT%H:%M}", source="manual", minutes=60
            )
            title = _("{meter}, {day}: hours missing: {hours}", meter=meter, day=day, hours=hours)
            return Cell("missing", hours, title, form if may_fill else "")
        if hours := int(substituted[row, at]):
            title = _("{meter}, {day}: hours substituted: {hours}", meter=meter, day=day, hours=hours)
            return Cell("substituted", hours, title, "")
        return Cell("whole" if read[row, at] else "idle", 0, "", "")

    return [(meters[row].meter, [cell(row, at) for at in range(len(days))]) for row in some], paging
