"""How far firm capacity and contracts cover each participant in a month (RC 5.5.1, 6.2)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import DAY, first_day
from istmo_exact.quantities import micro
from istmo_market.contracts.contract_terms import agreements, contracts_on
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.demand import demand_in_force, serves_in
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY
from istmo_market.contracts.forecasts import FORECASTS
from istmo_market.contracts.market_parameters import CONTRACT_LEAD
from istmo_market.contracts.registry import PRODUCERS, participant_register, unit_register
from istmo_market.declaring.tables import R, Recorded


@dataclass(frozen=True)
class Cover:
    """One participant's month, with contracts as they stand on its first day."""

    kind: str
    demand_w: int | None
    """A consumer's maximum generation demand; None where it has no forecast."""
    own_w: int
    """The firm capacity of its units (RC 5.3.1.10); of a distributor's, what it commits (RC 6.2.1.1)."""
    reserve_w: int
    """Bought less sold under reserve contracts."""
    supply_w: int
    """Sold by a producer, or bought by a consumer, under supply contracts."""
    late_w: int = 0
    """The part that a consumer bought without the notice of RC 5.5.1.4."""

    @property
    def firm_w(self) -> int:
        """The firm capacity that it trades (RC 5.5.1.9)."""
        return self.own_w + self.reserve_w

    @property
    def produces(self) -> bool:
        return self.kind in PRODUCERS

    @property
    def uncovered_w(self) -> int:
        """RC 5.5.1.10 for a producer; RC 5.5.1.6, 5.5.1.7 and 5.5.1.11 for a consumer."""
        if self.produces:
            return max(self.supply_w - self.firm_w, 0)
        return max((self.demand_w or 0) - self.firm_w - (self.supply_w - self.late_w), 0)

    @property
    def uncommitted_w(self) -> int:
        """The firm capacity that a producer may offer (RC 5.5.2.2)."""
        return max(self.firm_w - self.supply_w, 0) if self.produces else 0


def covers(state: State, month: str) -> dict[str, Cover]:
    """By national participant in the market that month. A self-generator counts as a producer only."""
    day, demands = first_day(month), demand_in_force(state, month)
    units = unit_register(state).all_on(day)
    firm_w, reserve_w, sold_w, bought_w, late_w = (Counter[str]() for _ in range(5))
    for approved in FIRM_CAPACITY.rows(state, month):
        if serves_in(units[approved.unit], month):
            firm_w[units[approved.unit].participant] += micro(approved.mw)
    committed = {row.participant: row.own_firm_mw for row in FORECASTS.rows(state, month)}
    timely_w = _timely_w(state, day)
    for contract in contracts_on(state, day):
        if contract.kind == "reserve":
            reserve_w[contract.buyer] += contract.capacity_w
            reserve_w[contract.seller] -= contract.capacity_w
        elif watts := contract.capacity_w:
            sold_w[contract.seller] += watts
            bought_w[contract.buyer] += watts
            late_w[contract.buyer] += max(watts - timely_w.get((contract.contract, contract.buyer), 0), 0)
    result = {}
    for who, participant in participant_register(state).all_on(day).items():
        if participant.kind == "foreign" or not serves_in(participant, month):
            continue
        if participant.kind in PRODUCERS:
            result[who] = Cover(participant.kind, None, firm_w[who], reserve_w[who], sold_w[who])
            continue
        own_w = firm_w[who] if participant.kind == "distributor" else 0
        if (declared := committed.get(who)) is not None:
            own_w = min(own_w, micro(declared))
        demand = demands[who].generation_demand_mw if who in demands else None
        result[who] = Cover(
            participant.kind, None if demand is None else micro(demand), own_w, 0, bought_w[who], late_w[who]
        )
    return result


Versions = dict[tuple[str, str], list[Contract]]


def _evolve(versions: Versions, event: Recorded) -> Versions:
    for row in event.rows:
        versions.setdefault((row.contract, row.buyer), []).append(row)
    return versions


_VERSIONS: Fold[Versions] = Fold((CONTRACTS.event,), dict, _evolve)


def _timely_w(state: State, day: dt.date) -> dict[tuple[str, str], int]:
    """By contract and buyer, the W of that day as they were agreed with the notice of RC 5.5.1.4.

    So a correction, an amendment or a period that came later is late only for the MW that it adds.
    """
    new_year = day.replace(month=1)
    cutoff = new_year - int(CONTRACT_LEAD.on(state, new_year)) * DAY

    def timely(rows: Iterable[R]) -> tuple[R, ...]:
        return tuple(row for row in rows if row.received is None or row.received.date() < cutoff)

    versions = state.fold(_VERSIONS)
    return {
        (name, contract.buyer): contract.capacity_w
        for name, now in agreements(state).items()
        for contract in now._replace(
            contracts=tuple(row for c in now.contracts for row in timely(versions[name, c.buyer])[-1:]),
            contract_amendments=timely(now.contract_amendments),
            contract_periods=timely(now.contract_periods),
        ).terms(state, day, day)
    }
