"""The energy that each contract moves (RC 8.2, 8.3.1), and its bilateral money (RC 4.4.4, 4.4.5.5)."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from istmo_market.arrays import Array, Mask, portion, times, zeros
from istmo_market.calendar import day_count, days_within
from istmo_market.contract_terms import contracts_in
from istmo_market.energy import MonthEnergy
from istmo_market.messages.contracts import CONTRACT_HOURS, Contract
from istmo_market.messages.payments import CONTRACT_SUSPENSIONS
from istmo_market.messages.statements import ContractLine
from istmo_market.quantities import USD_PER_W_E4, USD_PER_WH_E4, e4, half_up, micro, share


@dataclass(frozen=True)
class Delivery:
    """One buyer's part of one contract in one month."""

    contract: Contract
    days: Mask
    """On which it is in force."""
    energy_wh: Array


def deliveries(energy: MonthEnergy) -> list[Delivery]:
    """A producer under the regulator's order has no contracts on those days (RC 14.10.1.6)."""
    orders = CONTRACT_SUSPENSIONS.rows(energy.state)
    result = []
    for contract in contracts_in(energy.state, energy.month):
        days = np.zeros(day_count(energy.month), bool)
        days[days_within(energy.month, contract.from_, contract.to)] = True
        for order in orders:
            if order.participant in (contract.seller, contract.buyer):
                days[days_within(energy.month, order.from_, order.to)] = False
        hours = np.zeros(energy.hours, bool)
        hours[energy.span] = days.repeat(24)[energy.span]
        result.append(Delivery(contract, days, _hourly_wh(energy, contract) * hours))
    return result


def _hourly_wh(energy: MonthEnergy, contract: Contract) -> Array:
    """Each hour is rounded half up to the Wh. A share is of each buyer's own consumption."""
    if contract.follows_output:
        units, effective_w = backing_units(energy, contract)
        moved = times(energy.generation_wh[units].sum(axis=0), contract.capacity_w, np.maximum(effective_w, 1))
        return np.where(effective_w > 0, moved, 0)
    if contract.energy_rule == "schedule":
        scheduled = CONTRACT_HOURS.hourly(energy.state, energy.month, [contract.contract])["mwh"][0]
        return portion(scheduled, contract.buyer_share)
    if contract.energy_rule == "share" and contract.energy_value:
        return portion(energy.withdrawal_wh[energy.participant_row[contract.buyer]], share(contract.energy_value))
    if contract.energy_rule == "fixed" and contract.energy_value:
        return np.full(energy.hours, half_up(micro(contract.energy_value) * contract.buyer_share))
    return zeros(energy.hours)


def backing_units(energy: MonthEnergy, contract: Contract) -> tuple[list[int], Array]:
    """The rows of the named unit, or of the seller's fleet, and their effective W in each hour."""
    units = list(energy.units.values())
    rows = [at for at, u in enumerate(units) if u.participant == contract.seller and contract.unit in (None, u.unit)]
    effective_w = np.array([micro(units[at].effective_mw) for at in rows], np.int64)
    return rows, effective_w @ energy.units_in_service[rows]


def annex_line(delivery: Delivery, price_e4: Array) -> ContractLine:
    """Each amount is rounded half up on its own, as it is outside the pool."""
    contract, energy_wh = delivery.contract, int(delivery.energy_wh.sum())
    energy = energy_wh * e4(contract.energy_price) * USD_PER_WH_E4 if contract.energy_price else Fraction()
    capacity = option = Fraction()
    if contract.capacity_price:
        in_force = Fraction(int(delivery.days.sum()), len(delivery.days))
        capacity = contract.capacity_w * e4(contract.capacity_price) * USD_PER_W_E4 * in_force
    if contract.strike is not None:
        excess_e4 = np.maximum(price_e4 - e4(contract.strike), 0) * delivery.days.repeat(24)
        option = contract.capacity_w * int(excess_e4.sum()) * USD_PER_WH_E4
    return ContractLine(
        contract=contract.contract,
        seller=contract.seller,
        energy_wh=energy_wh,
        energy_cents=half_up(energy * 100),
        capacity_cents=half_up(capacity * 100),
        option_cents=half_up(option * 100),
    )
