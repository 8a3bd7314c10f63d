"""The contracts in force, as every service reads them."""

import datetime as dt
from collections.abc import Iterable

from istmo_eventlog.state import State
from istmo_market.calendar import first_day, last_day
from istmo_market.messages.contracts import CONTRACTS, Contract
from istmo_market.messages.statements import MAX_CAPACITY_PRICE
from istmo_market.quantities import e4


def contracts_between(state: State, first: dt.date, last: dt.date) -> list[Contract]:
    """The rows that hold on some day of the span. A contract whose terms change may have several."""
    return [c for c in CONTRACTS.rows(state) if (c.from_ or first) <= last and first <= (c.to or last)]


def contracts_in(state: State, month: str) -> list[Contract]:
    return contracts_between(state, first_day(month), last_day(month))


def contracts_on(state: State, day: dt.date) -> list[Contract]:
    return contracts_between(state, day, day)


def max_capacity_price_e4(state: State, day: dt.date, contracts: Iterable[Contract]) -> int | None:
    """The regulator's cap, else the dearest pass-through supply contract with capacity (RC 5.4.1.2, 5.4.1.3)."""
    if (cap := MAX_CAPACITY_PRICE.find(state, day)) is not None:
        return e4(cap)
    prices = [
        c.capacity_price
        for c in contracts
        if c.pass_through and c.kind == "supply" and c.capacity_mw and c.capacity_price is not None
        if c.holds_on(day)
    ]
    return e4(max(prices)) if prices else None
