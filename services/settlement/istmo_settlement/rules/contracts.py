"""The energy that each contract moves (RC 8.2, 8.3.1)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, Mask, portion, times, zeros
from istmo_exact.calendar import day_count, days_of, days_within, first_day, last_day
from istmo_exact.quantities import MAX_READING_WH, micro
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.contract_changes import ContractPeriod
from istmo_market.contracts.contract_terms import agreements, hourly_term
from istmo_market.contracts.contracts import CONTRACT_HOURS, Contract
from istmo_market.dispatch_price.energy import MonthEnergy


@dataclass(frozen=True)
class Delivery:
    """One buyer's part of one contract, on the days of a month that have the same terms."""

    contract: Contract
    days: Mask
    """On which it is in force."""
    energy_wh: Array
    periods: Sequence[ContractPeriod] = ()


def deliveries(energy: MonthEnergy) -> list[Delivery]:
    """A producer under the regulator's order has no contracts on those days (RC 14.10.1.6)."""
    state, month, result = energy.state, energy.month, []
    orders, first, last = CONTRACT_SUSPENSIONS.rows(state), first_day(month), last_day(month)
    counted = np.zeros(energy.hours, bool)
    counted[energy.span] = True
    for agreement in agreements(state).values():
        for contract in agreement.terms(state, first, last):
            days, periods = np.zeros(day_count(month), bool), agreement.contract_periods
            days[days_within(month, contract.from_, contract.to)] = True
            for order in orders:
                if order.participant in (contract.seller, contract.buyer):
                    days[days_within(month, order.from_, order.to)] = False
            energy_wh = _hourly_wh(energy, contract, periods) * (days.repeat(24) & counted)
            result.append(Delivery(contract, days, energy_wh, periods))
    return result


def by_line(parts: Iterable[Delivery]) -> Iterator[tuple[tuple[str, str, str], Iterator[Delivery]]]:
    """By contract, seller and buyer. A contract whose terms change within the month has several parts."""
    return groupby(parts, key=lambda d: (d.contract.contract, d.contract.seller, d.contract.buyer))


def _hourly_wh(energy: MonthEnergy, contract: Contract, periods: Sequence[ContractPeriod]) -> Array:
    """Each hour is rounded half up to the Wh. A share is of each buyer's own consumption."""
    if contract.follows_output:
        units, effective_w = backing_units(energy, contract)
        made_wh, effective_w = energy.generation_wh[units].sum(axis=0) * (effective_w > 0), np.maximum(effective_w, 1)
        if contract.capacity_w and (made_wh // effective_w > MAX_READING_WH // contract.capacity_w).any():
            raise Refusal("settlement.contract_too_large", "RC 8.2.1.1", contract=contract.contract)
        return times(made_wh, contract.capacity_w, effective_w)
    if contract.energy_rule == "schedule":
        scheduled = CONTRACT_HOURS.hourly(energy.state, energy.month, [contract.contract])["mwh"][0]
        return portion(scheduled, contract.buyer_share)
    if contract.energy_value is None or contract.energy_rule is None:
        return zeros(energy.hours)
    value_e6: Array | int = micro(contract.energy_value)
    if periods:
        value_e6 = hourly_term(energy.state, contract, periods, days_of(energy.month), "energy_value", 6)
    if contract.energy_rule == "share":
        return times(energy.withdrawal_wh[energy.participant_row[contract.buyer]], value_e6, 100 * 10**6)
    return portion(zeros(energy.hours) + value_e6, contract.buyer_share)


def backing_units(energy: MonthEnergy, contract: Contract) -> tuple[list[int], Array]:
    """The rows of the named unit, or of the seller's fleet, and their effective W in each hour."""
    units = list(energy.units.values())
    rows = [at for at, u in enumerate(units) if u.participant == contract.seller and contract.unit in (None, u.unit)]
    effective_w = np.array([micro(units[at].effective_mw) for at in rows], np.int64)
    return rows, effective_w @ energy.units_in_service[rows]
