"""Capacity that is committed as long-term reserve cannot be sold again (RC 5.5.4.1)."""

from collections.abc import Iterator

from istmo_contracts.rules.limits import Position, Steps, levels, marks, mega, when
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, last_day, months_of
from istmo_exact.quantities import micro
from istmo_market.contracts.changes import COMMITTED_RESERVE
from istmo_market.contracts.demand import serves_in
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY
from istmo_market.contracts.registry import Unit
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.declaring.registers import Register
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE


def _provided_w(state: State, seller: str) -> Iterator[tuple[str, int]]:
    """By month."""
    for month in (month for year in LONG_TERM_RESERVE.periods(state) for month in months_of(year)):
        for row in month_rows(LONG_TERM_RESERVE, state, month):
            if row.participant == seller and row.sold_mw:
                yield month, micro(row.sold_mw)


def resold(state: State, seller: str, units: Register[Unit], position: Position, added_w: Steps) -> Refusal | None:
    """On every day on which `added_w` is positive, sales and reserve must fit firm capacity. All of it is allowed."""
    for month, provided_w in _provided_w(state, seller) if added_w and COMMITTED_RESERVE.applies(state) else ():
        approved = [row for row in FIRM_CAPACITY.rows(state, month) if serves_in(units.rows[row.unit], month)]
        quantities = (added_w, position.sold_w, position.bought_w, marks(units.days()))
        for day, (more_w, sold_w, bought_w, _) in levels(*quantities, since=first_day(month)):
            if day > last_day(month):
                break
            firm_w = bought_w + sum(micro(row.mw) for row in approved if units.on(row.unit, day).participant == seller)
            if more_w > 0 and sold_w + provided_w > firm_w:
                return Refusal(
                    "contracts.reserve_resold",
                    "RC 5.5.4.1",
                    seller=seller,
                    sold_mw=mega(sold_w),
                    when=when(day),
                    reserve_mw=mega(provided_w),
                    firm_mw=mega(firm_w),
                )
    return None
