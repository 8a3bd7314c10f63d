"""A month's readings as a map: a row for each meter and a cell for each day."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import MISSING
from istmo_exact.calendar import days_of
from istmo_gateway.portal.grid import Paging, paged, searched
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_market.dispatch_price.energy import MonthEnergy

METERS_SHOWN = 10


class Cell(NamedTuple):
    style: str
    hours: int = 0
    title: str = ""
    href: str = ""


class ReadingsMap(NamedTuple):
    rows: list[tuple[str, list[Cell]]]
    paging: Paging
    meters: int
    hours_missing: int
    meters_missing: int


def readings_map(visit: Visit, energy: MonthEnergy, running: dt.date) -> ReadingsMap:
    """The meters that lack most come first, then those with most substitutions. A day lacks nothing until it ends."""
    meters, days = list(energy.meters.values()), days_of(energy.month)
    unread, substituted, read = (
        mask.reshape(len(meters), len(days), 24).sum(axis=2)
        for mask in (energy.metered.uncovered, energy.metered.sources > 0, energy.metered.sources != MISSING)
    )
    missing = unread * np.array([day < running for day in days])
    worst_first = np.lexsort((-substituted.sum(axis=1), -missing.sum(axis=1))).tolist()
    found = searched(visit, worst_first, lambda row: f"{meters[row].meter} {meters[row].participant}")
    some, paging = paged(visit, found, METERS_SHOWN)

    def cell(row: int, at: int) -> Cell:
        meter, day = meters[row].meter, days[at]
        if hours := int(missing[row, at]):
            title = _("{meter}, {day}: hours missing: {hours}", meter=meter, day=day, hours=hours)
            return Cell("missing", hours, title, visit.url("/meter", id=meter, date=day))
        if hours := int(substituted[row, at]):
            title = _("{meter}, {day}: hours substituted: {hours}", meter=meter, day=day, hours=hours)
            return Cell("substituted", hours, title, visit.url("/meter", id=meter, date=day))
        return Cell("ahead" if unread[row, at] else "whole" if read[row, at] else "idle")

    rows = [(meters[row].meter, [cell(row, at) for at in range(len(days))]) for row in some]
    return ReadingsMap(rows, paging, len(meters), int(missing.sum()), int(missing.any(axis=1).sum()))
