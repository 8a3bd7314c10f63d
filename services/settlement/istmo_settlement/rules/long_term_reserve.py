"""Long-term reserve on the statement (RC 5.5.4.3, 5.5.5, 10.6)."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import days_of
from istmo_exact.quantities import e4, micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import PRODUCERS
from istmo_market.contracts.yearly_results import listed, month_rows
from istmo_market.declaring.parameters import PARAMETER_VALUES
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.prices import FAILURE_COSTS
from istmo_market.offers.firm_capacity import CAPACITY_BREACHES
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE, RESERVE_OFFERS, disqualified
from istmo_market.settlement.changes import CONSUMERS_RESERVE
from istmo_settlement.rules.terms import CAPACITY, HOURLY_POWER, Outlay, Term, dollars, mega, rate_for
from istmo_settlement.state import MarketMonth

CONCEPT = "long_term_reserve"


def net_bought_w(month: MarketMonth) -> Array:
    """Bought less sold, by participant and hour, for the daily capacity balance (RC 7.4.1.1).

    What a consumer sells is a duty to be interrupted, and is not subtracted (RC 5.5.4.2, 7.5.1.2).
    """
    energy, net_w = month.energy, zeros(len(month.participants), month.energy.hours)
    if rows := month_rows(LONG_TERM_RESERVE, month.state, month.name):
        parts_with_it = energy.is_of_kind(*PRODUCERS) | (not CONSUMERS_RESERVE.applies(month.state))
        for row in rows:
            at = energy.participant_row[row.participant]
            net_w[at] = micro(row.bought_mw) - micro(row.sold_mw) * parts_with_it[at]
    return net_w


def unsupplied_w(month: MarketMonth, sold_w: Mapping[str, int]) -> dict[str, int]:
    """Each provider's worst day of recorded breaches, at most what it sold (RC 5.5.5.1)."""
    daily_w = Counter[tuple[str, dt.date]]()
    for breach in CAPACITY_BREACHES.rows(month.state, month.name):
        if breach.commitment == CONCEPT and breach.mw and breach.participant in sold_w:
            daily_w[breach.participant, breach.date] += micro(breach.mw)
    worst_w: dict[str, int] = {}
    for (who, _), watts in daily_w.items():
        worst_w[who] = max(worst_w.get(who, 0), min(watts, sold_w[who]))
    return worst_w


def compensation(month: MarketMonth, sold_w: Mapping[str, int]) -> Term:
    """Producers pay the price's excess over the first failure unit; at exactly its cost, nothing (RC 5.5.4.3 b)."""
    produces, row = month.energy.is_of_kind(*PRODUCERS), month.energy.participant_row
    producers = [who for who in sold_w if produces[row[who]].any()]
    costs = [FAILURE_COSTS[0].find(month.state, day) for day in days_of(month.name)]
    excess_e4 = [
        0 if (cost := costs[hour // 24]) is None else max(price - e4(cost), 0)
        for hour, price in enumerate(month.price_e4)
    ]
    return Term(
        CONCEPT,
        Phrase("terms.reserve_compensation"),
        "RC 5.5.4.3 b",
        Phrase("terms.reserve_compensation_formula"),
        producers,
        month.hour_labels,
        np.array([sold_w[who] for who in producers], np.int64)[:, None] * produces[[row[who] for who in producers]],
        [-excess for excess in excess_e4],
        HOURLY_POWER,
        tables=[PARAMETER_VALUES],
    )


def terms(month: MarketMonth) -> list[Term]:
    """Buyers share the providers' net result by MW bought. If it is negative, they receive it (RC 10.6.1.2)."""
    rows = month_rows(LONG_TERM_RESERVE, month.state, month.name)
    if not rows:
        return []
    year = month.name[:4]
    sold_w = {row.participant: micro(row.sold_mw) for row in rows if row.sold_mw}
    bought_w = {row.participant: micro(row.bought_mw) for row in rows if row.bought_mw}
    if barred := sold_w.keys() & disqualified(month.state, month.name).keys():
        raise Refusal(
            "settlement.reserve_disqualified", "RC 5.5.5.2", month=month.name, providers=listed(barred), year=year
        )
    price_e4, failed_w = e4(rows[0].price), unsupplied_w(month, sold_w)
    version = LONG_TERM_RESERVE.version(month.state, year)
    source = {Phrase("terms.assignment"): Phrase("terms.year_version", year=year, version=version)}

    def monthly(title: Phrase, article: str, formula: Phrase, watts: Mapping[str, int], rate: int | Fraction) -> Term:
        quantities = np.array(list(watts.values()), np.int64).reshape(-1, 1)
        tables: list[Table[Any]] = [RESERVE_OFFERS, CAPACITY_BREACHES]
        return Term(
            CONCEPT, title, article, formula, list(watts), [month.name], quantities, [rate], CAPACITY, source, tables
        )

    forfeited_w = {who: sold_w[who] for who in failed_w}
    providers = [
        monthly(Phrase("terms.reserve_paid"), "RC 10.6.1.1", Phrase("terms.reserve_paid_formula"), sold_w, price_e4),
        monthly(
            Phrase("terms.reserve_lost"), "RC 5.5.5.1", Phrase("terms.reserve_lost_formula"), forfeited_w, -price_e4
        ),
        monthly(
            Phrase("terms.reserve_penalty"), "RC 5.5.5.1", Phrase("terms.reserve_penalty_formula"), failed_w, -price_e4
        ),
        compensation(month, sold_w),
    ]
    cost, total_w = sum((usd for term in providers for _, usd in term.amounts()), Fraction()), sum(bought_w.values())
    charge = monthly(
        Phrase("terms.reserve_share"),
        "RC 10.6.1.3",
        Phrase("terms.reserve_share_formula"),
        bought_w,
        -rate_for(cost, total_w, CAPACITY),
    )
    figures = {Phrase("terms.net_cost"): dollars(cost), Phrase("terms.all_bought"): mega(total_w, "MW")}

    def outlays() -> list[Outlay]:
        offers = [(RESERVE_OFFERS, RESERVE_OFFERS.rows(month.state, month.name))]
        failures = [row for row in CAPACITY_BREACHES.rows(month.state, month.name) if row.commitment == CONCEPT]
        paid, lost, penalty, compensated = providers
        taken_back = (Outlay(term, rows=[(CAPACITY_BREACHES, failures)]) for term in (lost, penalty))
        return [Outlay(paid, rows=offers), *taken_back, Outlay(compensated)]

    return [*providers, replace(charge, values=source | figures, passes_on=outlays)]
