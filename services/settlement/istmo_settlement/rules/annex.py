"""Contracts' money, which is bilateral and outside the pool (RC 4.4.4, 4.4.5, 6.5.2, 6.5.3)."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, dot
from istmo_exact.calendar import days_of
from istmo_exact.quantities import USD_PER_W_E4, USD_PER_WH_E4, e4, half_up
from istmo_market.contracts.contract_terms import hourly_term
from istmo_market.offers.exchange import FUEL_PRICES
from istmo_market.settlement.statements import ContractLine
from istmo_settlement.rules.availability import Backing
from istmo_settlement.rules.contracts import Delivery, by_line
from istmo_settlement.state import MarketMonth


def annex(month: MarketMonth) -> dict[str, list[ContractLine]]:
    """By buyer, a line for each contract. Each amount is rounded half up once, whatever changed within the month."""
    lines, backing = defaultdict(list), Backing(month)
    for (name, seller, buyer), group in by_line(month.deliveries):
        parts = list(group)
        line = ContractLine(
            contract=name,
            seller=seller,
            energy_wh=sum(int(part.energy_wh.sum()) for part in parts),
            energy_cents=half_up(100 * sum(energy_usd(month, part) for part in parts)),
            capacity_cents=half_up(100 * sum(capacity_usd(month, part, backing) for part in parts)),
            option_cents=half_up(100 * sum(option_usd(month, part) for part in parts)),
        )
        lines[buyer].append(line)
    return lines


def _value_e4(month: MarketMonth, delivery: Delivery, quantities: Array, price: str) -> int | Fraction:
    """Σ hours quantity × the contract's price in that hour (RC 4.4.4.1, 4.4.4.2)."""
    if not delivery.periods:
        flat = getattr(delivery.contract, price)
        return int(quantities.sum()) * e4(flat) if flat else 0
    prices_e4 = hourly_term(month.state, delivery.contract, delivery.periods, days_of(month.name), price, 4)
    return dot(quantities[None], prices_e4.tolist())[0]


def energy_usd(month: MarketMonth, delivery: Delivery) -> Fraction:
    """An indexed price adds the month's fuel: 1,000 × bbl/kWh × USD/bbl, not rounded (RC 6.5.3.1)."""
    contract = delivery.contract
    usd = _value_e4(month, delivery, delivery.energy_wh, "energy_price") * USD_PER_WH_E4
    if contract.bbl_per_kwh and (energy_wh := int(delivery.energy_wh.sum())):
        quoted = FUEL_PRICES.keyed(month.state, month.name).get((month.name, contract.fuel))
        if quoted is None:
            raise Refusal(
                "settlement.no_contract_fuel_price",
                "RC 6.5.3.1",
                fuel=contract.fuel,
                month=month.name,
                contract=contract.contract,
            )
        usd += Fraction(energy_wh, 1000) * Fraction(contract.bbl_per_kwh) * Fraction(quoted[0].price)
    return usd


def capacity_usd(month: MarketMonth, delivery: Delivery, backing: Backing) -> Fraction | int:
    """An hour costs the monthly price over the month's hours.

    With a target, only what was available is paid, up to the target (RC 6.5.2.7), less the penalty on what was
    missing to reach it (RC 6.5.2.5).
    """
    contract = delivery.contract
    if not contract.capacity_mw:
        return 0
    paid_w, penalty_e4 = contract.capacity_w * delivery.days.repeat(24), 0
    if contract.availability_percent is not None:
        availability = backing.of(delivery)
        paid_w = availability.paid_w
        penalty_e4 = (
            int((availability.target_w - paid_w).sum()) * e4(contract.penalty_price) if contract.penalty_price else 0
        )
    return (_value_e4(month, delivery, paid_w, "capacity_price") - penalty_e4) * USD_PER_W_E4 / month.energy.hours


def option_usd(month: MarketMonth, delivery: Delivery) -> Fraction | int:
    """The contracted MW at the price's excess over the strike; at the strike exactly, nothing (RC 4.4.5.5)."""
    if (strike := delivery.contract.strike) is None:
        return 0
    excess_e4 = np.maximum(np.array(month.price_e4) - e4(strike), 0) * delivery.days.repeat(24)
    return delivery.contract.capacity_w * int(excess_e4.sum()) * USD_PER_WH_E4
