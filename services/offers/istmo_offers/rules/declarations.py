"""What an owner may declare of its unit alone, and what is the operator's to state (RC 7.3.1.1, 9.2.1.1)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.state import State
from istmo_exact.calendar import add_months, month_of
from istmo_exact.quantities import shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import Unit
from istmo_market.declaring.series import SeriesTable
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_market.offers.proposals import COST_TOLERANCE

_WITH_COSTS: list[SeriesTable[Any]] = [DECLARATIONS, EXPECTED_DECLARATIONS]
_RECENT_MONTHS = 12
"""So many are looked up one by one, before the index of all history is read."""

DayCosts = dict[int | None, Decimal]
"""By hour; None is the whole day."""


class OperatorCosts:
    """The costs of one unit that the operator entered or accepted.

    What its owner put in force is left out, or it could move the cost by the tolerance again every day.
    """

    def __init__(self, state: State, table: SeriesTable[Any], unit: str) -> None:
        self.state, self.unit = state, unit
        self.tables = sorted(_WITH_COSTS, key=lambda one: one is table)
        self._months: dict[str, dict[dt.date, DayCosts]] = {}
        self._days: dict[dt.date, DayCosts] = {}

    def last(self, day: dt.date, hour: int | None) -> Decimal | None:
        """Of the latest day that is not after this one: that hour's, else the whole day's, else its last hour's."""
        if day not in self._days:
            months = (self._of(month) for month in self._months_back(month_of(day)))
            self._days[day] = next((days[max(past)] for days in months if (past := [d for d in days if d <= day])), {})
        costs = self._days[day]
        return costs.get(hour, costs.get(None, costs[max(costs, key=lambda at: at or 0)])) if costs else None

    def _months_back(self, month: str) -> Iterator[str]:
        yield from (add_months(month, -back) for back in range(_RECENT_MONTHS))
        known = {at for table in self.tables for at, unit in self.state.subjects(table.event) if unit == self.unit}
        yield from sorted((at for at in known if at < month), reverse=True)

    def _of(self, month: str) -> dict[dt.date, DayCosts]:
        """Where both tables have a day, that which is being sent counts."""
        if month not in self._months:
            self._months[month] = {}
            for table in self.tables:
                days: dict[dt.date, DayCosts] = {}
                for entry in map(self.state.entry, self.state.places(table.event, month, self.unit)):
                    if not entry.attributes["actor"].startswith("participant:"):
                        for row in table.withdrawn_in(event := entry.message()):
                            days.get(row.date, {}).pop(row.hour, None)
                        for row in table.rows_in(event):
                            days.setdefault(row.date, {})[row.hour] = row.cost
                self._months[month] |= {day: costs for day, costs in days.items() if costs}
        return self._months[month]


def over_size(row: Any, unit: Unit) -> Phrase | None:
    """Exactly its effective capacity is allowed."""
    for column in ("available_mw", "reserve_mw"):
        if (mw := getattr(row, column, Decimal(0))) > unit.effective_mw:
            size_mw = shortest(unit.effective_mw)
            return Phrase("proposals.over_size", day=row.date, column=column, mw=shortest(mw), size_mw=size_mw)
    return None


def beyond_its_owner(state: State, row: Any, unit: Unit, costs: OperatorCosts) -> Phrase | None:
    """Why a coming day's declaration must wait. A cost exactly on the tolerance need not."""
    if too_large := over_size(row, unit):
        return too_large
    if getattr(row, "reserve_mw", 0) > row.available_mw:
        return Phrase("proposals.reserve_over_availability", day=row.date)
    if (last := costs.last(row.date, row.hour)) is None:
        return Phrase("proposals.no_cost_yet")
    if unit.technology == "hydro" and row.cost != last:
        return Phrase("proposals.water_value", day=row.date, cost=shortest(row.cost), last=shortest(last))
    if abs(row.cost - last) * 100 > last * (percent := COST_TOLERANCE.on(state, row.date)):
        figures = {"cost": shortest(row.cost), "last": shortest(last), "percent": shortest(percent)}
        return Phrase("proposals.cost_beyond_tolerance", day=row.date, **figures)
    return None
