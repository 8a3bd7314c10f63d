"""What the operator publishes about the contracts in force (RC 4.2.1.6)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_contracts.state import PROVISIONAL
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.quantities import fixed
from istmo_market.contracts.contract_terms import contracts_on
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword


class BookLine(Model):
    """Each buyer's part of the contracts in force on a day, as amended (RC 4.2.1.6). Periods may vary it by hour."""

    contract: str
    kind: Keyword
    seller: str
    buyer: str
    status: Keyword
    capacity_mw: Decimal
    capacity_price: Decimal | None
    energy_rule: Keyword | None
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


REPORTS: list[Report[Any]] = [Report("contract-book", BookLine, "date", book_lines)]
