"""Follows units' unavailability, and how participants keep their commitments of capacity (RC 5.3.1.6, 5.5.4)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.messages import Flagged, Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, days_of
from istmo_exact.quantities import fixed, micro, rounded, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.cover import covers
from istmo_market.contracts.registry import PRODUCERS, Unit
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.declaring.registers import Span
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import FAILURE_COSTS
from istmo_market.offers.daily import breached_hours
from istmo_market.offers.firm_capacity import CAPACITY_BREACHES
from istmo_market.offers.interruptible import INTERRUPTIBLE_OFFERS, blocks_in
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE, RESERVE_OFFERS
from istmo_market.settlement.statements import MonthSettled
from istmo_settlement.rules.capacity import daily_balance_w, peak_hours
from istmo_settlement.state import MarketMonth


class Unavailability(Model):
    """Unavailability and recorded breaches by unit, and by producer in the row with no unit (RC 5.3.1.6, 5.3.1.7).

    A hydro, wind or solar plant's unavailability includes what the weather withheld.
    """

    participant: str
    unit: str | None
    technology: Keyword | None
    effective_mwh: Decimal
    unavailable_mwh: Decimal
    unavailable_percent: Decimal
    contract_breach_days: int
    long_term_reserve_breach_days: int
    system_service_breach_hours: int
    short_term_reserve_breach_hours: int


def unavailability(state: State, month: str) -> Iterator[Unavailability]:
    """A producer's days count once however many units failed; its hours are the sum of its units'."""
    energy = MonthEnergy(state, month)
    if not energy.declared.given.any() and not state.places(MonthSettled, month):
        raise Refusal("settlement.no_declarations", "RC 5.3.1.6", month=month)
    lacking_w = np.maximum(energy.effective_w - energy.declared["available_mw"], 0)
    days: dict[tuple[str, str | None, str], set[dt.date]] = defaultdict(set)
    for breach in CAPACITY_BREACHES.rows(state, month):
        for unit in {breach.unit, None} if breach.mw else ():
            days[breach.participant, unit, breach.commitment].add(breach.date)
    hours = {service: breached_hours(state, month, service) for service in ("system", "reserve")}
    fleets: dict[str, list[Span[Unit]]] = {who: [] for who, _, _ in days}
    for span in energy.unit_spans:
        if energy.effective_w[span.at, span.hours].any():
            fleets.setdefault(span.facts.participant, []).append(span)
    for who, fleet in sorted(fleets.items()):
        for unit in [None, *dict.fromkeys(span.facts.unit for span in fleet)]:
            spans = [span for span in fleet if unit in (None, span.facts.unit)]
            whole, lacking = (sum(int(w[s.at, s.hours].sum()) for s in spans) for w in (energy.effective_w, lacking_w))
            system, reserve = (
                sum(int(h[s.facts.unit][s.hours].sum()) for s in spans if s.facts.unit in h) for h in hours.values()
            )
            yield Unavailability(
                participant=who,
                unit=unit,
                technology=spans[-1].facts.technology if unit else None,
                effective_mwh=fixed(whole, 6),
                unavailable_mwh=fixed(lacking, 6),
                unavailable_percent=rounded(Fraction(100 * lacking, whole or 1), 2),
                contract_breach_days=len(days[who, unit, "contract"]),
                long_term_reserve_breach_days=len(days[who, unit, "long_term_reserve"]),
                system_service_breach_hours=system,
                short_term_reserve_breach_hours=reserve,
            )


class Shortfall(Model):
    """The days on which a commitment of capacity was not backed, and the breach recorded for each (RC 5.3.1.6, 5.5.4).

    A producer's is its shortfall at the day's peak, which falls on its long-term reserve before its contracts.
    A consumer's is the reserve that it left unoffered, in its worst hour, at up to the first failure unit's cost.
    """

    date: Date
    participant: str
    commitment: Keyword
    short_mw: Decimal
    recorded_mw: Decimal


def _unoffered_w(state: State, day: dt.date, who: str, sold_w: int, month: str) -> int:
    """RC 5.5.4.2, 5.5.4.3 c."""
    blocks, cost = INTERRUPTIBLE_OFFERS.keyed(state, month).get((who, day), ()), FAILURE_COSTS[0].find(state, day)
    offered_w = (
        sum(micro(block.mw) for block in blocks_in(blocks, hour) if cost is None or block.price <= cost)
        for hour in range(1, 25)
    )
    return max(sold_w - min(offered_w), 0)


def shortfalls(month: MarketMonth) -> Iterator[Shortfall]:
    state, name = month.state, month.name
    balance_w = daily_balance_w(month, peak_hours(month))
    sold_w = {row.participant: micro(row.sold_mw) for row in month_rows(LONG_TERM_RESERVE, state, name) if row.sold_mw}
    produces = month.energy.is_of_kind(*PRODUCERS)
    short_w: dict[tuple[dt.date, str, str], int] = {}
    for at, day in enumerate(days_of(name)):
        producers = [month.participants[row] for row in np.flatnonzero(produces[:, at * 24]).tolist()]
        for who in producers:
            lacking_w = max(-int(balance_w[month.energy.participant_row[who], at]), 0)
            short_w[day, who, "long_term_reserve"] = min(lacking_w, sold_w.get(who, 0))
            short_w[day, who, "contract"] = max(lacking_w - sold_w.get(who, 0), 0)
        for who in sold_w.keys() - producers:
            short_w[day, who, "long_term_reserve"] = _unoffered_w(state, day, who, sold_w[who], name)
    recorded_w: dict[tuple[dt.date, str, str], int] = defaultdict(int)
    for breach in CAPACITY_BREACHES.rows(state, name):
        recorded_w[breach.date, breach.participant, breach.commitment] += micro(breach.mw)
    for key in sorted({key for found in (short_w, recorded_w) for key, watts in found.items() if watts}):
        yield Shortfall(
            date=key[0],
            participant=key[1],
            commitment=key[2],
            short_mw=fixed(short_w.get(key, 0), 6),
            recorded_mw=fixed(recorded_w[key], 6),
        )


def reserve_flags(month: MarketMonth) -> Iterator[Flagged]:
    """What the operator should look at before it sends a month's charges for long-term reserve."""
    state, name, year = month.state, month.name, month.name[:4]

    def flag(reason: Phrase, article: str, party: str = "") -> Flagged:
        what = Phrase("settlement.reserve", month=name)
        return Flagged(topic="long-term-reserve", what=what, reason=reason, article=article, party=party)

    if RESERVE_OFFERS.keyed(state, name) and not LONG_TERM_RESERVE.version(state, year):
        yield flag(Phrase("settlement.reserve_unassigned", year=year), "RC 5.5.3.1")
    sold_mw = {row.participant: row.sold_mw for row in month_rows(LONG_TERM_RESERVE, state, name) if row.sold_mw}
    if not sold_mw:
        return
    for who, cover in covers(state, name).items():
        if who in sold_mw and cover.produces and cover.uncommitted_w < micro(sold_mw[who]):
            sold, left = shortest(sold_mw[who]), shortest(fixed(cover.uncommitted_w, 6))
            reason = Phrase("settlement.reserve_not_firm", participant=who, sold_mw=sold, left_mw=left)
            yield flag(reason, "RC 5.5.4.1", who)
    days = [row for row in shortfalls(month) if row.commitment == "long_term_reserve"]
    for who in sorted({row.participant for row in days} - {row.participant for row in days if row.recorded_mw}):
        yield flag(Phrase("settlement.reserve_unbacked", participant=who, month=name), "RC 5.5.5.1", who)


REPORTS: list[Report[Any]] = [
    Report("unavailability", Unavailability, "month", unavailability),
    Report("commitment-shortfalls", Shortfall, "month", lambda s, name: shortfalls(MarketMonth(MonthEnergy(s, name)))),
]
