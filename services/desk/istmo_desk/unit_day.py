"""A unit's declaration for one day: what to start from, and the fewest rows that state it (RC 9.2, 9.5.2.1)."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from istmo_desk.unit_month import declared
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import DAY, hours_of, month_of
from istmo_exact.quantities import fixed, plain, scaled
from istmo_market.contracts.registry import Unit
from istmo_market.declaring.proposals import Proposal
from istmo_market.declaring.series import SeriesTable
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_market.offers.proposals import DECLARATION_NOTICES
from istmo_offers.rules.declarations import OperatorCosts

DAYS_BACK = 62

Figures = tuple[int, ...]
"""An hour's, in the order of its table's columns, as the log counts them."""
Day = list[Figures | None]


def table_for(day: dt.date, present: dt.date) -> SeriesTable[Any]:
    """A coming day's figures are expected ones, for the predispatch. Those of a day that has begun are real."""
    return EXPECTED_DECLARATIONS if day > present else DECLARATIONS


def usual(values: Sequence[int]) -> int:
    return Counter(values).most_common(1)[0][0]


class UnitDay:
    """`sender` is the participant who declares, or None for the operator."""

    def __init__(self, state: State, table: SeriesTable[Any], unit: Unit, day: dt.date, sender: str | None) -> None:
        self.state, self.table, self.unit, self.day, self._sender = state, table, unit, day, sender
        self._months: dict[tuple[str, str], dict[str, Array]] = {}
        self.in_force = _over(self._of(table, day), self._of(DECLARATIONS, day))
        self._other = DECLARATIONS if table is EXPECTED_DECLARATIONS else EXPECTED_DECLARATIONS

    @cached_property
    def waiting(self) -> list[Proposal]:
        """The proposals about that day which the caller may see."""
        found = (one for one in DECLARATION_NOTICES.open(self.state, self.unit.unit) if one.table is self.table)
        seen = (one for one in found if self._sender in (None, one.sender))
        return [one for one in seen if any(row.date == self.day for row in one.rows)]

    @cached_property
    def _proposed(self) -> dict[int | None, Figures]:
        """By hour; None is the whole day. The operator answers a proposal, and does not start from it."""
        rows = (row for one in self.waiting if self._sender for row in one.rows if row.date == self.day)
        return {row.hour: tuple(scaled(getattr(row, c), n) for c, n in self.table.places.items()) for row in rows}

    @cached_property
    def sent(self) -> Day:
        """What would hold if the sender's proposals were authorised."""
        whole = [None if hour in self._own_hours else self._proposed.get(None) for hour in range(1, 25)]
        return _over([self._proposed.get(hour) for hour in range(1, 25)], _over(whole, self.in_force))

    @cached_property
    def start(self) -> tuple[dt.date, list[Figures]] | None:
        """What was sent for the day, or else for the latest day that has anything, and which day that is."""
        if any(self.sent):
            return self.day, self._whole(self.sent)
        for day in (self.day - back * DAY for back in range(DAYS_BACK)):
            if any(hours := _over(self._of(self.table, day), self._of(self._other, day))):
                return day, self._whole(hours)
        return None

    @cached_property
    def operators_cost(self) -> Decimal | None:
        """From which an owner may move only so far (RC 9.2.1.1)."""
        return OperatorCosts(self.state, self.table, self.unit.unit).last(self.day, None)

    def rows(self, hours: Sequence[Figures]) -> list[dict[str, str]]:
        """None if that is what was sent. They restate the rows that wait, so that they replace their proposal."""
        if any(self.sent) and list(hours) == self._whole(self.sent):
            return []
        keys: set[int | None] = set(self._proposed)
        if len(set(hours)) == 1 and not self._own_hours:
            keys.add(None)
        else:  # an hour's own row would override the day's, and an owner cannot take it back
            standing = self._whole(self.in_force) if any(self.in_force) and None not in keys else None
            keys |= {hour for hour in range(1, 25) if not standing or hours[hour - 1] != standing[hour - 1]}
        whole = Counter(hours).most_common(1)[0][0]
        return [self._row(hour, hours[hour - 1] if hour else whole) for hour in sorted(keys, key=lambda at: at or 0)]

    def _row(self, hour: int | None, figures: Figures) -> dict[str, str]:
        columns = zip(self.table.places.items(), figures, strict=True)
        key = {"date": str(self.day), "hour": str(hour or ""), "unit": self.unit.unit}
        return key | {column: plain(fixed(value, places)) for (column, places), value in columns}

    @cached_property
    def _own_hours(self) -> list[int]:
        row = self.table.row.model_construct(date=self.day, hour=None, unit=self.unit.unit)
        return self.table.hours_of_their_own(self.state, row)

    def _of(self, table: SeriesTable[Any], day: dt.date) -> Day:
        """In the columns of the table that is being sent. An expected declaration has no reserve."""
        if (key := (table.name, month_of(day))) not in self._months:
            self._months[key] = declared(self.state, table, key[1], self.unit.unit)
        month = self._months[key]
        columns = [month[c][hours_of(day)].tolist() if c in month else [0] * 24 for c in self.table.places]
        return [None if figures[0] == MISSING else figures for figures in zip(*columns, strict=True)]

    def _whole(self, hours: Day) -> list[Figures]:
        """An hour with no row is unavailable (RC 9.2), and takes the day's usual cost."""
        columns = zip(self.table.places, zip(*filter(None, hours), strict=True), strict=True)
        unavailable = tuple(usual(values) if column == "cost" else 0 for column, values in columns)
        return [figures or unavailable for figures in hours]


def _over(upper: Sequence[Figures | None], lower: Sequence[Figures | None]) -> Day:
    return [one or other for one, other in zip(upper, lower, strict=True)]
