"""What the operator publishes of the daily capacity market and of losses (RC 7.3 to 7.6, 11.2.1.4)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.arrays import Array
from istmo_exact.calendar import hours_of, month_of
from istmo_exact.quantities import fixed, rounded
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.statements import statements
from istmo_settlement.reports.market_reports import as_settled
from istmo_settlement.rules.capacity import daily_balance_w, daily_clearings, daily_requirement_w, peak_hours
from istmo_settlement.state import MarketMonth


class CommercialCapacity(Model):
    """Each unit's availability in the day's peak hour (RC 7.3.1.2)."""

    hour: int
    participant: str
    unit: str
    mw: Decimal


class CapacityBalance(Model):
    """Each participant's capacity balance in the day's peak hour, and what it sold or bought (RC 7.4 to 7.6)."""

    hour: int
    participant: str
    available_mw: Decimal
    contracted_mw: Decimal
    required_mw: Decimal
    balance_mw: Decimal
    sold_mw: Decimal
    bought_mw: Decimal
    price: Decimal | None


class LossCharge(Model):
    """Each consumer's charge for a settled month's losses, and its price per MWh (RC 11.2.1.4)."""

    participant: str
    mwh: Decimal
    amount: Decimal
    price: Decimal


def _day(state: State, period: str) -> tuple[MarketMonth, Array]:
    day = dt.date.fromisoformat(period)
    month = MarketMonth(MonthEnergy(state, month_of(day), hours_of(day)))
    return month, peak_hours(month)


def commercial_capacity(state: State, period: str) -> Iterator[CommercialCapacity]:
    month, (peak,) = _day(state, period)
    for unit, watts in zip(month.energy.units.values(), month.energy.declared["available_mw"][:, peak], strict=True):
        yield CommercialCapacity(hour=peak % 24 + 1, participant=unit.participant, unit=unit.unit, mw=fixed(watts, 6))


def capacity_balances(state: State, period: str) -> Iterator[CapacityBalance]:
    """`contracted_mw` is bought less sold, by contract and as long-term reserve."""
    month, peaks = _day(state, period)
    balance_w, required_w = daily_balance_w(month, peaks), daily_requirement_w(month, peaks)
    available_w = month.energy.by_owner(month.energy.declared["available_mw"])[:, peaks]
    (clearing,) = daily_clearings(month, peaks, balance_w)
    covered = Fraction(clearing.quantity, -int(balance_w[balance_w < 0].sum()) or 1)
    columns = (watts[:, 0].tolist() for watts in (available_w, required_w, balance_w))
    for who, available, required, balance in zip(month.participants, *columns, strict=True):
        if available or required or balance:
            yield CapacityBalance(
                hour=peaks[0] % 24 + 1,
                participant=who,
                available_mw=fixed(available, 6),
                contracted_mw=fixed(balance - available + required, 6),
                required_mw=fixed(required, 6),
                balance_mw=fixed(balance, 6),
                sold_mw=rounded(Fraction(clearing.accepted.get(who, 0), 10**6), 6),
                bought_mw=rounded(max(-balance, 0) * covered / 10**6, 6),
                price=None if clearing.price is None else fixed(int(clearing.price), 4),
            )


def loss_charges(state: State, month: str) -> Iterator[LossCharge]:
    issued, settled = statements(state, month), MarketMonth(as_settled(state, month))
    for statement in issued:
        if cents := statement.lines_cents.get("losses"):
            wh = int(settled.consumption_wh[settled.energy.participant_row[statement.participant]].sum())
            price = rounded(Fraction(-cents * 10**4, wh) if wh else 0, 4)
            yield LossCharge(participant=statement.participant, mwh=fixed(wh, 6), amount=fixed(cents, 2), price=price)


REPORTS: list[Report[Any]] = [
    Report("commercial-capacity", CommercialCapacity, "date", commercial_capacity),
    Report("capacity", CapacityBalance, "date", capacity_balances),
    Report("losses", LossCharge, "month", loss_charges),
]
