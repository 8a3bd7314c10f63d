"""The energy that each contract moves (RC 8.2, 8.3.1)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from istmo_exact.arrays import Array, Mask, portion, times, zeros
from istmo_exact.calendar import day_count, days_of, days_within, first_day, last_day
from istmo_exact.quantities import micro
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.contract_changes import ContractPeriod
from istmo_market.contracts.contract_terms import agreements, hourly_term
from istmo_market.contracts.contracts import CONTRACT_HOURS, Contract
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_settlement.rules.output import Stretch, Taking, moved_wh, takings


@dataclass(frozen=True)
class Delivery:
    """One buyer's part of one contract, on the days of a month that have the same terms."""

    contract: Contract
    days: Mask
    """On which it is in force."""
    energy_wh: Array
    periods: Sequence[ContractPeriod] = ()
    taken: Sequence[Taking] = ()
    """Where its energy comes from, if it follows output."""


def in_force(energy: MonthEnergy) -> list[Delivery]:
    """With no energy yet. A producer under the regulator's order has no contracts on those days (RC 14.10.1.6)."""
    state, month, result, nothing = energy.state, energy.month, [], zeros(energy.hours)
    orders, first, last = CONTRACT_SUSPENSIONS.rows(state), first_day(month), last_day(month)
    for agreement in agreements(state).values():
        for contract in agreement.terms(state, first, last):
            days = np.zeros(day_count(month), bool)
            days[days_within(month, contract.from_, contract.to)] = True
            for order in orders:
                if order.participant in (contract.seller, contract.buyer):
                    days[days_within(month, order.from_, order.to)] = False
            result.append(Delivery(contract, days, nothing, agreement.contract_periods))
    return result


def delivered(energy: MonthEnergy, contracts: Sequence[Delivery], month: Sequence[Stretch]) -> Iterator[Delivery]:
    """A contract across the border has the energy that was scheduled under it, whatever its own rule."""
    counted = np.zeros(energy.hours, bool)
    counted[energy.span] = True
    for key, delivery in enumerate(contracts):
        contract = delivery.contract
        taken = list(takings(energy, key, contract, month)) if contract.follows_output else []
        if (energy_wh := energy.border.contract_wh(contract)) is None:
            ruled_wh = moved_wh(energy, taken, month) if taken else _hourly_wh(energy, contract, delivery.periods)
            energy_wh = ruled_wh * counted
        yield replace(delivery, energy_wh=energy_wh * delivery.days.repeat(24), taken=taken)


def by_line(parts: Iterable[Delivery]) -> Iterator[tuple[tuple[str, str, str], Iterator[Delivery]]]:
    """By contract, seller and buyer. A contract whose terms change within the month has several parts."""
    return groupby(parts, key=lambda d: (d.contract.contract, d.contract.seller, d.contract.buyer))


def _hourly_wh(energy: MonthEnergy, contract: Contract, periods: Sequence[ContractPeriod]) -> Array:
    """Each hour is rounded half up to the Wh. A share is of each buyer's own consumption."""
    if contract.energy_rule == "schedule":
        scheduled = CONTRACT_HOURS.hourly(energy.state, energy.month, [contract.contract])["mwh"][0]
        return portion(scheduled, contract.buyer_share)
    if contract.energy_value is None or contract.energy_rule is None:
        return zeros(energy.hours)
    value_e6: Array | int = micro(contract.energy_value)
    if periods:
        value_e6 = hourly_term(energy.state, contract, periods, days_of(energy.month), "energy_value", 6)
    if contract.energy_rule == "share":
        return times(energy.load_wh[energy.participant_row[contract.buyer]], value_e6, 100 * 10**6)
    return portion(zeros(energy.hours) + value_e6, contract.buyer_share)
