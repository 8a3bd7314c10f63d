"""What the operator publishes about the contracts in force (RC 4.2.1.6, 5.4.1.1)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal

from istmo_contracts.state import PROVISIONAL
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_market.contract_terms import contracts_on, max_capacity_price
from istmo_market.messages.contracts import MaxCapacityPrice
from istmo_market.messages.statements import MAX_CAPACITY_PRICE
from istmo_market.parameters import missing
from istmo_market.quantities import e4, fixed


def capacity_price(state: State, period: str) -> Iterator[MaxCapacityPrice]:
    day = dt.date.fromisoformat(period)
    if (found := max_capacity_price(state, day, contracts_on(state, day))) is None:
        raise missing([MAX_CAPACITY_PRICE], day)
    yield MaxCapacityPrice(date=day, price=fixed(e4(found[0]), 4), set_by=found[1])


class BookLine(Model):
    """Each buyer's part of the contracts in force on a day, as amended (RC 4.2.1.6). Periods may vary it by hour."""

    contract: str
    kind: str
    seller: str
    buyer: str
    status: str
    capacity_mw: Decimal
    capacity_price: Decimal | None
    energy_rule: str | None
    energy_value: Decimal | None
    energy_price: Decimal | None
    buyer_percent: Decimal
    node: str | None


def book_lines(state: State, period: str) -> Iterator[BookLine]:
    provisional = state.fold(PROVISIONAL)
    for row in contracts_on(state, dt.date.fromisoformat(period)):
        terms = {name: value for name, value in vars(row).items() if name in BookLine.model_fields}
        status = "provisional" if row.contract in provisional else "authorized"
        yield BookLine.model_validate(terms | {"status": status, "capacity_mw": fixed(row.capacity_w, 6)})
