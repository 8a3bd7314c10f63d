"""The daily capacity market (RC 7)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from typing import Any

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import Array, portion, zeros
from istmo_exact.calendar import day_count, days_of, first_day
from istmo_exact.merit_order import Clearing, Offer, clear
from istmo_exact.quantities import e4, half_up, micro, share
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import TERMS, max_capacity_price_e4
from istmo_market.contracts.market_parameters import MAX_CAPACITY_PRICE, RELIABILITY_RESERVE
from istmo_market.declaring.parameters import PARAMETER_VALUES, missing
from istmo_market.declaring.tables import Table
from istmo_market.offers.daily import CAPACITY_OFFERS, DECLARATIONS, CapacityOffer
from istmo_settlement.rules.long_term_reserve import net_bought_w
from istmo_settlement.rules.terms import CAPACITY, Outlay, Term, number
from istmo_settlement.state import MarketMonth

_UNCAPPED = 10**12
_INPUTS: list[Table[Any]] = [*TERMS, DECLARATIONS, CAPACITY_OFFERS, PARAMETER_VALUES]


def peak_hours(month: MarketMonth) -> Array:
    """The hour of highest injection, the earliest of equals, of each day in the month's span (RC 7.2.1.1)."""
    span = month.energy.span
    by_day = month.energy.supplied_wh[span].reshape(-1, 24)
    peaks: Array = by_day.argmax(axis=1) + np.arange(span.start, span.stop, 24)
    return peaks


def _days(month: MarketMonth, peaks: Array) -> list[dt.date]:
    days = days_of(month.name)
    return [days[hour // 24] for hour in peaks.tolist()]


def _required_per_wh(month: MarketMonth, peaks: Array) -> list[Fraction]:
    """The day's peak generation and the reliability reserve, over all withdrawal in that hour (RC 7.2.1.2)."""
    energy, factors = month.energy, []
    for day, hour in zip(_days(month, peaks), peaks, strict=True):
        reserve, withdrawn = share(RELIABILITY_RESERVE.on(month.state, day)), int(energy.taken_wh[hour])
        factors.append(Fraction(int(energy.supplied_wh[hour]), withdrawn) * (1 + reserve) if withdrawn else Fraction())
    return factors


def daily_requirement_w(month: MarketMonth, peaks: Array) -> Array:
    """Of distributors, large clients and exports. A self-generator has none."""
    obliged_wh = month.charged_wh("distributor", "large_client")
    per_wh = zip(peaks, _required_per_wh(month, peaks), strict=True)
    return np.column_stack([portion(obliged_wh[:, hour], factor) for hour, factor in per_wh])


def _export_requirements_w(month: MarketMonth, peaks: Array) -> dict[tuple[str | None, str | None], Array]:
    """By contract and agent, the part of the agent's requirement that is that export's."""
    flowed_wh: dict[tuple[str | None, str | None], Array] = defaultdict(lambda: zeros(month.energy.hours))
    for trade in month.exports:
        flowed_wh[trade.contract, trade.participant][trade.hour] += trade.wh
    factors = _required_per_wh(month, peaks) if flowed_wh else []
    return {
        key: np.array([half_up(wh * factor) for wh, factor in zip(hourly[peaks].tolist(), factors, strict=True)])
        for key, hourly in flowed_wh.items()
    }


def daily_balance_w(month: MarketMonth, peaks: Array) -> Array:
    """Availability at the peak + capacity bought − capacity sold − requirement (RC 7.4, 7.5).

    Across the border only the national party's balance moves, and an import's by no more than what was scheduled
    at the peak (RC 13.2.1.5, MHI.2.4.3, 2.4.5). An export contract's MW cover that export's own requirement.
    """
    energy, row, uncovered_w = month.energy, month.energy.participant_row, _export_requirements_w(month, peaks)
    balance_w = (energy.by_owner(energy.declared["available_mw"]) + net_bought_w(month))[:, peaks]
    balance_w -= daily_requirement_w(month, peaks)
    for delivery in month.deliveries:
        if watts := delivery.contract.capacity_w:
            contract, in_force_w = delivery.contract, watts * delivery.days[peaks // 24]
            if not month.crosses_border(delivery):
                balance_w[row[contract.buyer]] += in_force_w
                balance_w[row[contract.seller]] -= in_force_w
            elif contract.seller in energy.foreign:
                balance_w[row[contract.buyer]] += np.minimum(in_force_w, delivery.energy_wh[peaks])
            else:
                required_w = uncovered_w.get((contract.contract, contract.seller), zeros(len(peaks)))
                covered_w = np.minimum(in_force_w, required_w)
                required_w -= covered_w
                balance_w[row[contract.seller]] -= in_force_w - covered_w
    return balance_w


def surplus_offers(who: str, surplus_w: int, blocks: list[CapacityOffer], cap_e4: int) -> Iterator[Offer[str]]:
    """Its standing blocks, cheapest first and capped, then the rest at the maximum price (RC 7.6.2)."""
    for block in sorted(blocks, key=lambda block: block.price):
        offered_w = min(micro(block.mw), surplus_w)
        yield Offer(who, offered_w, min(e4(block.price), cap_e4))
        surplus_w -= offered_w
    yield Offer(who, surplus_w, cap_e4)


def daily_clearings(month: MarketMonth, peaks: Array, balance_w: Array) -> Iterator[Clearing[str]]:
    """All accepted MW get the last accepted price (RC 7.6.3)."""
    made: dict[dt.date, dict[str, list[CapacityOffer]]] = {}
    for block in capacity_offers_around(month.state, month.name):
        made.setdefault(block.date, {}).setdefault(block.participant, []).append(block)
    standing: dict[str, list[CapacityOffer]] = {}
    priced = [d for d in month.deliveries if d.contract.pass_through]
    for at, day in enumerate(_days(month, peaks)):
        for date in sorted(date for date in made if date <= day):
            standing |= made.pop(date)
        cap_e4 = max_capacity_price_e4(month.state, day, (delivery.contract for delivery in priced))
        balances = balance_w[:, at]
        offers = [
            offer
            for row in np.flatnonzero(balances > 0).tolist()
            for who in [month.participants[row]]
            for offer in surplus_offers(
                who, int(balances[row]), standing.get(who, []), _UNCAPPED if cap_e4 is None else cap_e4
            )
        ]
        clearing = clear(offers, -int(balances[balances < 0].sum()))
        if clearing.price == _UNCAPPED:
            raise missing([MAX_CAPACITY_PRICE], day)
        yield clearing


def terms(month: MarketMonth) -> list[Term]:
    """A day costs the monthly price over the days in the month. Scarce surplus goes by shortfall."""
    peaks = peak_hours(month)
    balance_w = daily_balance_w(month, peaks)
    shortfall_w, clearings = np.maximum(-balance_w, 0), list(daily_clearings(month, peaks, balance_w))
    steps = [month.hour_labels[hour] for hour in peaks]
    daily_e4 = [Fraction(clearing.price or 0, day_count(month.name)) for clearing in clearings]
    covered = [
        Fraction(c.quantity, max(short, 1))
        for c, short in zip(clearings, shortfall_w.sum(axis=0).tolist(), strict=True)
    ]
    values = {Phrase("terms.days_in_month"): number(day_count(month.name))}
    bought = Term(
        "capacity",
        Phrase("terms.shortfall_bought"),
        "RC 7.6.3",
        Phrase("terms.shortfall_bought_formula"),
        month.participants,
        steps,
        shortfall_w,
        [-rate * part for rate, part in zip(daily_e4, covered, strict=True)],
        CAPACITY,
        values,
        _INPUTS,
    )
    sold = []
    for who in sorted({who for clearing in clearings for who in clearing.accepted}):
        surplus_w = np.maximum(balance_w[month.energy.participant_row[who]], 0)
        rates = [
            rate * clearing.accepted[who] / watts if who in clearing.accepted else 0
            for rate, clearing, watts in zip(daily_e4, clearings, surplus_w.tolist(), strict=True)
        ]
        formula = Phrase("terms.surplus_sold_formula")
        sold.append(
            Term(
                "capacity",
                Phrase("terms.surplus_sold"),
                "RC 7.6.3",
                formula,
                [who],
                steps,
                surplus_w[None],
                rates,
                CAPACITY,
                values,
                _INPUTS,
            )
        )

    def outlays() -> list[Outlay]:
        offers = capacity_offers_around(month.state, month.name)
        first = {
            b.participant: b.date for b in sorted(offers, key=attrgetter("date")) if b.date <= first_day(month.name)
        }
        standing = [block for block in offers if block.date >= first.get(block.participant, block.date)]
        return [Outlay(term, rows=[(CAPACITY_OFFERS, standing)]) for term in sold]

    return [replace(bought, passes_on=outlays), *sold]


def capacity_offers_around(state: State, month: str) -> list[CapacityOffer]:
    """The month's offers, after each participant's from the last earlier month in which it made any."""
    earlier: dict[str, list[str]] = {}
    for when, who in state.subjects(CAPACITY_OFFERS.event):
        if when < month:
            earlier.setdefault(who, []).insert(0, when)
    before: list[CapacityOffer] = []
    for who, months in earlier.items():  # the offers of the latest may all have been withdrawn
        before += next(filter(None, (CAPACITY_OFFERS.rows(state, when, who) for when in months)), [])
    return before + CAPACITY_OFFERS.rows(state, month)
