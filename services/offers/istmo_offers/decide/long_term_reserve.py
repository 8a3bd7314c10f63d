"""Takes offers and choices of long-term reserve, and assigns it (RC 5.5)."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.messages import Event, Flagged, Model, Refusal
from istmo_eventlog.state import State
from istmo_market.calendar import Month, first_day, months_of
from istmo_market.demand import demand_in_force, serves_in, shown
from istmo_market.intake import each, takes
from istmo_market.messages.firm_capacity import FIRM_CAPACITY
from istmo_market.messages.long_term_reserve import (
    LONG_TERM_RESERVE,
    RESERVE_CHOICES,
    RESERVE_OFFERS,
    RESERVE_PROVIDERS,
    ReserveAssignment,
    ReserveChoice,
    ReserveOffer,
    ReserveProvider,
)
from istmo_market.messages.registry import PARTICIPANTS, UNITS, today
from istmo_market.quantities import e4, fixed, micro, plain
from istmo_market.results import Report
from istmo_market.rows import Row
from istmo_market.yearly_results import listed, month_rows
from istmo_offers.rules.long_term_reserve import ReserveMonth, may_choose

TOPIC = "long-term-reserve"


def _check_before(year: str, row: Row, article: str) -> None:
    if row.received and row.received.year >= int(year):
        raise Refusal(f"it came on {row.received.date()}, and was due in December {int(year) - 1}", article)


def check_offer(state: State, row: ReserveOffer) -> None:
    """Its price and size are judged at clearing, as contracts and firm capacity may still change."""
    _check_before(row.month[:4], row, "RC 5.5.2.1")


def check_choice(state: State, row: ReserveChoice) -> None:
    _check_before(row.year, row, "RC 5.5.1.8")
    if not may_choose(PARTICIPANTS.keyed(state)[row.participant,][0], row.year):
        raise Refusal(f"only a large client with 24 months in the market before {row.year} may choose", "RC 5.5.1.8")


def check_provider(state: State, row: ReserveProvider) -> None:
    if PARTICIPANTS.keyed(state)[row.participant,][0].kind not in ("distributor", "large_client"):
        raise Refusal("only a distributor or a large client offers withdrawals of demand", "RC 5.5.2.3")


def reserve_months(state: State, year: str) -> list[ReserveMonth]:
    """A month with neither forecast peaks nor firm capacity is left out."""
    months = [
        ReserveMonth(state, month)
        for month in months_of(year)
        if FIRM_CAPACITY.keyed(state, month)
        or any(d.peak_mw is not None for d in demand_in_force(state, month).values())
    ]
    if not months:
        raise Refusal(f"{year} has no `peak_mw` in forecasts and no rows in firm_capacity", "RC 5.5.1.2")
    return months


def _assigned(month: ReserveMonth) -> list[ReserveAssignment]:
    bought_w, sold_w, price_e4 = month.assignment
    return [
        ReserveAssignment(
            month=month.month,
            participant=who,
            bought_mw=fixed(bought_w.get(who, 0), 6),
            sold_mw=fixed(sold_w.get(who, 0), 6),
            price=fixed(price_e4, 4),
        )
        for who in month.covers
        if bought_w.get(who) or sold_w.get(who)
    ]


def assign_year(state: State, year: str) -> Iterator[ReserveAssignment | Event]:
    """Run again, it clears every month from the inputs as they now stand, and flags those that it changes too late."""
    months, clock = reserve_months(state, year), today(state)
    rows = {month.month: _assigned(month) for month in months}
    yield from (row for month in rows.values() for row in month)
    yield from _gaps(state, year, months)
    for month in months:
        yield from _faults(month)
    begun = [name for name in months_of(year) if clock and first_day(name) <= clock]
    changed = [name for name in begun if rows.get(name, []) != month_rows(LONG_TERM_RESERVE, state, name)]
    if changed and LONG_TERM_RESERVE.version(state, year):
        reason = f"it changes months that have begun, so settle again any that is settled: {listed(changed)}"
        yield Flagged(topic=TOPIC, what=f"reserve {year}", reason=reason, article="RC 5.5.3.1")


def _gaps(state: State, year: str, months: list[ReserveMonth]) -> Iterator[Flagged]:
    """What the assignment had to do without."""
    gaps: dict[tuple[str, str], list[str]] = defaultdict(list)
    gaps["no forecast peak or firm capacity, so no reserve, in", "RC 5.5.1.2"] = sorted(
        set(months_of(year)) - {month.month for month in months}
    )
    for month in months:
        approved = FIRM_CAPACITY.keyed(state, month.month)
        gaps["no forecast peak in some month, so no requirement there, for", "RC 5.5.1.11"] += [
            who for who, cover in month.covers.items() if not cover.produces and cover.demand_w is None
        ]
        gaps["no firm capacity approved in some month, so none counted there, for", "RC 5.5.1.9"] += [
            u.unit for u in UNITS.rows(state) if serves_in(u, month.month) and (month.month, u.unit) not in approved
        ]
        if month.offers and month.max_price_e4 is None:
            gaps["no maximum capacity price, so no limit on offers, in", "RC 5.5.2.5"].append(month.month)
    for (gap, article), names in gaps.items():
        if names:
            yield Flagged(topic=TOPIC, what=f"reserve {year}", reason=f"{gap} {listed(names)}", article=article)


def _faults(month: ReserveMonth) -> Iterator[Flagged]:
    for block, valid_w, fault, article in month.offers:
        if fault:
            reason = f"{plain(fixed(micro(block.mw) - valid_w, 6))} MW of a block are not valid: {fault}"
            what = RESERVE_OFFERS.label(block)
            yield Flagged(topic=TOPIC, what=what, reason=reason, article=article, party=block.participant)
    bought_w = month.assignment.bought_w
    if short_w := sum(n.watts - bought_w.get(who, 0) for who, n in month.needs.items() if n.limit_e4 is None):
        reason = f"valid offers leave {plain(fixed(short_w, 6))} MW of the requirement uncovered"
        yield Flagged(topic=TOPIC, what=f"reserve {month.month}", reason=reason, article="RC 5.5.3.2")


class Requirement(Model):
    """Each participant's requirement of long-term reserve, and the firm capacity that it may offer (RC 5.5.1).

    `own_firm_mw` is its units' (RC 5.3.1.10), and `firm_mw` adds its reserve contracts. The row with no participant
    totals the month (RC 5.5.1.12). `provided_mw` is the reserve assigned to it, which it may not sell (RC 5.5.4.1).
    """

    month: Month
    participant: str | None
    generation_demand_mw: Decimal | None = None
    own_firm_mw: Decimal | None = None
    firm_mw: Decimal | None = None
    supply_contracts_mw: Decimal | None = None
    contracted_late_mw: Decimal | None = None
    required_mw: Decimal
    uncommitted_mw: Decimal
    provided_mw: Decimal


def requirements(state: State, year: str) -> Iterator[Requirement]:
    for month in reserve_months(state, year):
        provided_w = {r.participant: micro(r.sold_mw) for r in month_rows(LONG_TERM_RESERVE, state, month.month)}
        yield Requirement(
            month=month.month,
            participant=None,
            required_mw=fixed(sum(need.watts for need in month.needs.values()), 6),
            uncommitted_mw=fixed(sum(cover.uncommitted_w for cover in month.covers.values()), 6),
            provided_mw=fixed(sum(provided_w.values()), 6),
        )
        for who, cover in month.covers.items():
            yield Requirement(
                month=month.month,
                participant=who,
                generation_demand_mw=shown(cover.demand_w),
                own_firm_mw=shown(cover.own_w),
                firm_mw=shown(cover.firm_w),
                supply_contracts_mw=shown(cover.supply_w),
                contracted_late_mw=shown(cover.late_w),
                required_mw=fixed(month.needs[who].watts if who in month.needs else 0, 6),
                uncommitted_mw=fixed(cover.uncommitted_w, 6),
                provided_mw=fixed(provided_w.get(who, 0), 6),
            )


class OfferCheck(Model):
    """How much of each block of long-term reserve is valid, and why the rest is not (RC 5.5.2.6)."""

    month: Month
    participant: str
    price: Decimal
    offered_mw: Decimal
    valid_mw: Decimal
    fault: str
    article: str


def offer_checks(state: State, year: str) -> Iterator[OfferCheck]:
    for month in reserve_months(state, year):
        for block, valid_w, fault, article in month.offers:
            yield OfferCheck(
                month=month.month,
                participant=block.participant,
                price=fixed(e4(block.price), 4),
                offered_mw=fixed(micro(block.mw), 6),
                valid_mw=fixed(valid_w, 6),
                fault=fault,
                article=article,
            )


HANDLERS = [
    takes(RESERVE_OFFERS, each(RESERVE_OFFERS, check_offer)),
    takes(RESERVE_CHOICES, each(RESERVE_CHOICES, check_choice)),
    takes(RESERVE_PROVIDERS, each(RESERVE_PROVIDERS, check_provider)),
    LONG_TERM_RESERVE.handler(assign_year),
]
REPORTS: list[Report[Any]] = [
    Report("reserve-requirements", Requirement, "year", requirements),
    Report("reserve-offer-checks", OfferCheck, "year", offer_checks, private_to=("participant",)),
]
