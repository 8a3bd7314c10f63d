"""Distributors' real wholesale costs, beside the forecast ones (RC 12.3)."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, get_args

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import months_of
from istmo_exact.quantities import cents, fixed
from istmo_market.contracts.registry import participant_register
from istmo_market.contracts.yearly_results import approved_version, month_rows
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.settlement.statements import MonthSettled, StatementIssued, settled
from istmo_market.settlement.wholesale_costs import (
    COST_APPROVALS,
    COST_FORECAST,
    Group,
)
from istmo_settlement.rules.wholesale_costs import ITEMS, real_cents

Costs = Counter[tuple[str, str]]
"""Cents by item and contract."""


class Cost(Model):
    """Each distributor's wholesale costs: forecast, real, and real less forecast (RC 12.3). What it pays is positive.

    The forecast is the approved one, else the latest; it is blank unless it covers every settled month of the period.
    """

    participant: str
    group: Keyword
    item: Keyword
    contract: str | None
    forecast_cost: Decimal | None
    real_cost: Decimal | None
    difference: Decimal | None


def _compared(state: State, months: list[str]) -> Iterator[Cost]:
    """The months that are settled, or if none is, the forecast alone."""
    done = [month for month in months if state.places(MonthSettled, month)]
    version = approved_version(COST_APPROVALS, state, months[0][:4])
    expected: dict[str, Costs] = defaultdict(Counter)
    forecast_in: dict[str, set[str]] = defaultdict(set)
    for month in done or months:
        for row in month_rows(COST_FORECAST, state, month, version):
            expected[row.participant][row.item, row.contract or ""] += cents(row.cost)
            forecast_in[row.participant].add(month)
    if not done and not expected:
        raise Refusal("settlement.no_costs")
    versions, parties = {month: settled(state, month).version for month in done}, participant_register(state)
    for who in (who for who in parties.rows if any(row.kind == "distributor" for _, row in parties.history(who))):
        real: Costs = Counter()
        issued = [s for m, v in versions.items() if (s := state.latest(StatementIssued, m, v, who))]
        for statement in issued:
            real.update(real_cents(statement))
        comparable = who in expected and forecast_in[who] >= {statement.month for statement in issued}
        if issued or comparable:
            yield from _rows(who, expected[who] if comparable else None, real if done else None)


def _rows(who: str, expected: Costs | None, real: Costs | None) -> Iterator[Cost]:
    def row(group: str, item: str, keys: list[tuple[str, str]], contract: str = "") -> Cost:
        before, after = (None if side is None else fixed(sum(side[k] for k in keys), 2) for side in (expected, real))
        return Cost(
            participant=who,
            group=group,
            item=item,
            contract=contract or None,
            forecast_cost=before,
            real_cost=after,
            difference=None if before is None or after is None else after - before,
        )

    order = list(ITEMS)
    used = {key for side in (expected, real) if side for key, amount in side.items() if amount}
    keys = sorted(used, key=lambda key: (order.index(key[0]), key[1]))
    for group in get_args(Group):
        within = [key for key in keys if ITEMS[key[0]][0] == group]
        yield from (row(group, item, [(item, contract)], contract) for item, contract in within)
        yield row(group, "total", within)
    yield row("all", "total", keys)


REPORTS: list[Report[Any]] = [
    Report("wholesale-costs", Cost, "month", lambda state, month: _compared(state, [month]), ("participant",)),
    Report("yearly-costs", Cost, "year", lambda state, year: _compared(state, months_of(year)), ("participant",)),
]
