"""Takes offers and choices of long-term reserve, and assigns it (RC 5.5)."""

import datetime as dt
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, months_of
from istmo_exact.quantities import fixed, micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.demand import demand_in_force, serves_in
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY
from istmo_market.contracts.registry import UNITS, participant_on, today
from istmo_market.contracts.yearly_results import listed, month_rows
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.outdating import outdates
from istmo_market.declaring.results import Calculate, asked_period
from istmo_market.declaring.rows import Row
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.offers.changes import MONTHS_BEGUN
from istmo_market.offers.long_term_reserve import (
    LONG_TERM_RESERVE,
    RESERVE_CHOICES,
    RESERVE_OFFERS,
    RESERVE_PROVIDERS,
    ReserveAssignment,
    ReserveChoice,
    ReserveOffer,
    ReserveProvider,
    disqualified,
)
from istmo_offers.rules.long_term_reserve import ReserveMonth, may_choose

TOPIC = "long-term-reserve"


def _check_before(year: str, row: Row, article: str) -> None:
    if row.received and row.received.year >= int(year):
        raise Refusal("offers.late_for_year", article, received=row.received.date(), year=int(year) - 1)


def check_offer(state: State, row: ReserveOffer) -> None:
    """Its price and size are judged at clearing, as contracts and firm capacity may still change."""
    _check_before(row.month[:4], row, "RC 5.5.2.1")


def check_choice(state: State, row: ReserveChoice) -> None:
    _check_before(row.year, row, "RC 5.5.1.8")
    if not may_choose(participant_on(state, row.participant, dt.date(int(row.year), 1, 1)), row.year):
        raise Refusal("offers.may_not_choose", "RC 5.5.1.8", year=row.year)


def check_provider(state: State, row: ReserveProvider) -> None:
    if participant_on(state, row.participant, row.from_).kind not in ("distributor", "large_client"):
        raise Refusal("offers.may_not_withdraw_demand", "RC 5.5.2.3")


def reserve_months(state: State, year: str) -> list[ReserveMonth]:
    """A month with neither forecast peaks nor firm capacity is left out."""
    months = [
        ReserveMonth(state, month)
        for month in months_of(year)
        if FIRM_CAPACITY.keyed(state, month)
        or any(d.peak_mw is not None for d in demand_in_force(state, month).values())
    ]
    if not months:
        raise Refusal("offers.no_reserve_inputs", "RC 5.5.1.2", year=year)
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


def assign_year(state: State, command: Calculate) -> Iterator[Event]:
    """Run again, it clears the months that have not begun from the inputs as they now stand."""
    year = asked_period("year", command.period)
    months, kept = reserve_months(state, year), _kept(state, year)
    cleared = {month.month: _assigned(month) for month in months}
    differ = [m for m in _begun(state, year) if cleared.get(m, []) != month_rows(LONG_TERM_RESERVE, state, m)]
    rows = (row for _, month in sorted((cleared | kept).items()) for row in month)
    if version := list(LONG_TERM_RESERVE.publish(state, year, rows)):
        yield from version
        yield from _gaps(state, year, months)
        yield from (flag for month in months if month.month not in kept for flag in _faults(month))
    if changed := [month for month in differ if month not in kept]:
        yield _flag(year, Phrase("offers.months_begun", months=listed(changed)), "RC 5.5.3.1")
    if unchanged := [month for month in differ if month in kept]:
        yield _flag(year, Phrase("offers.months_kept", months=listed(unchanged)), "RC 5.5.4.1")


def _begun(state: State, year: str) -> list[str]:
    """Of a year that has been assigned. A market that keeps no clock has reached the last month that it priced."""
    priced = [first_day(month) for (month,) in state.subjects(MonthPriced)] if MONTHS_BEGUN.applies(state) else []
    reached = max([today(state) or dt.date.min, *priced])
    return [name for name in months_of(year) if first_day(name) <= reached and LONG_TERM_RESERVE.version(state, year)]


def _kept(state: State, year: str) -> dict[str, list[ReserveAssignment]]:
    """A month cannot be settled with a provider that is barred (RC 5.5.5.2), so that one is cleared again."""
    begun = _begun(state, year) if MONTHS_BEGUN.applies(state) else []
    assigned = {name: month_rows(LONG_TERM_RESERVE, state, name) for name in begun}
    return {
        name: rows
        for name, rows in assigned.items()
        if disqualified(state, name).keys().isdisjoint(row.participant for row in rows if row.sold_mw)
    }


def _gaps(state: State, year: str, months: list[ReserveMonth]) -> Iterator[Flagged]:
    """What the assignment had to do without."""
    left_out, no_peak, no_capacity = set(months_of(year)) - {month.month for month in months}, [], []
    for month in months:
        approved = FIRM_CAPACITY.keyed(state, month.month)
        no_peak += [who for who, cover in month.covers.items() if not cover.produces and cover.demand_w is None]
        no_capacity += [
            u.unit for u in UNITS.rows(state) if serves_in(u, month.month) and (month.month, u.unit) not in approved
        ]
    if left_out:
        yield _flag(year, Phrase("offers.months_without_reserve", months=listed(left_out)), "RC 5.5.1.2")
    if no_peak:
        yield _flag(year, Phrase("offers.no_forecast_peak", participants=listed(no_peak)), "RC 5.5.1.11")
    if no_capacity:
        yield _flag(year, Phrase("offers.no_firm_capacity", units=listed(no_capacity)), "RC 5.5.1.9")
    if unlimited := [month.month for month in months if month.offers and month.max_price_e4 is None]:
        yield _flag(year, Phrase("offers.no_maximum_price", months=listed(unlimited)), "RC 5.5.2.5")


def _flag(period: str, reason: Phrase, article: str) -> Flagged:
    return Flagged(topic=TOPIC, what=Phrase("offers.reserve", period=period), reason=reason, article=article)


def _faults(month: ReserveMonth) -> Iterator[Flagged]:
    for block, valid_w, fault, article in month.offers:
        if fault:
            reason = Phrase("offers.invalid_block", mw=shortest(fixed(micro(block.mw) - valid_w, 6)), fault=fault)
            what = RESERVE_OFFERS.label(block)
            yield Flagged(topic=TOPIC, what=what, reason=reason, article=article, party=block.participant)
    bought_w = month.assignment.bought_w
    if short_w := sum(n.watts - bought_w.get(who, 0) for who, n in month.needs.items() if n.limit_e4 is None):
        reason = Phrase("offers.reserve_uncovered", mw=shortest(fixed(short_w, 6)))
        yield _flag(month.month, reason, "RC 5.5.3.2")


HANDLERS = [
    takes(RESERVE_OFFERS, each(RESERVE_OFFERS, check_offer)),
    takes(RESERVE_CHOICES, each(RESERVE_CHOICES, check_choice)),
    takes(RESERVE_PROVIDERS, each(RESERVE_PROVIDERS, check_provider)),
    outdates(RESERVE_OFFERS, LONG_TERM_RESERVE, lambda row, year: row.month[:4] == year),
    outdates(RESERVE_CHOICES, LONG_TERM_RESERVE, lambda row, year: row.year == year),
    outdates(RESERVE_PROVIDERS, LONG_TERM_RESERVE, lambda row, year: any(serves_in(row, m) for m in months_of(year))),
    on(LONG_TERM_RESERVE.command, assign_year),
]
