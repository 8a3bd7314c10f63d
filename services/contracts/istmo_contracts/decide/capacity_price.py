"""Publishes a day's maximum capacity price (RC 5.4.1.1)."""

import datetime as dt
from collections.abc import Iterator

from istmo_eventlog.state import State
from istmo_exact.quantities import e4, fixed
from istmo_market.contracts.contract_terms import contracts_on, max_capacity_price
from istmo_market.contracts.contracts import MaxCapacityPrice
from istmo_market.contracts.market_parameters import MAX_CAPACITY_PRICE
from istmo_market.declaring.parameters import missing


def capacity_price(state: State, period: str) -> Iterator[MaxCapacityPrice]:
    day = dt.date.fromisoformat(period)
    if (found := max_capacity_price(state, day, contracts_on(state, day))) is None:
        raise missing([MAX_CAPACITY_PRICE], day)
    yield MaxCapacityPrice(date=day, price=fixed(e4(found[0]), 4), set_by=found[1])
