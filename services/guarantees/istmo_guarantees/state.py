"""What a year's guarantees are worked from, and what each participant has been told."""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from istmo_eventlog.envelope import stream_name
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import add_months, months_of
from istmo_exact.quantities import cents, micro
from istmo_market.contracts.forecasts import FORECASTS, PRICE_FORECAST
from istmo_market.contracts.registry import today
from istmo_market.guarantees.amounts import (
    HISTORY,
    GuaranteesNotified,
    GuaranteesWorked,
    GuaranteeTerms,
    NoticeWithdrawn,
    Requirement,
    ReviewDropped,
    ReviewRaised,
)
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.versions import VERSIONS, stated_lines

CONTRACTS_STREAM = stream_name("contracts", 0)


@dataclass
class Outlook:
    """A participant's forecasts, summed over a year. A blank figure adds nothing."""

    months: int = 0
    consumption_wh: int = 0
    contracted_wh: int = 0
    supply_wh: int = 0
    """Generation and imports."""
    station_wh: int = 0


def outlooks(state: State, year: str) -> dict[str, Outlook]:
    sums: dict[str, Outlook] = defaultdict(Outlook)
    for month in months_of(year):
        for (row,) in FORECASTS.keyed(state, month).values():
            figures = (row.consumption_mwh, row.contracted_mwh, row.generation_mwh, row.import_mwh, row.station_mwh)
            consumption, contracted, generation, imports, station = (micro(mwh) if mwh else 0 for mwh in figures)
            outlook = sums[row.participant]
            outlook.months += 1
            outlook.consumption_wh += consumption
            outlook.contracted_wh += contracted
            outlook.supply_wh += generation + imports
            outlook.station_wh += station
    return sums


def forecast_prices(state: State, months: list[str]) -> list[Fraction]:
    return [Fraction(row.price) for month in months for row in PRICE_FORECAST.rows(state, month)]


def mean_price(state: State, year: str) -> Fraction:
    """CMS, in USD/MWh: the mean of the months that have a forecast (MGP.5)."""
    prices = forecast_prices(state, months_of(year))
    if not prices:
        raise Refusal("guarantees.no_price_forecast", "MGP.5.1.1", year=year)
    return sum(prices, Fraction()) / len(prices)


@dataclass
class Past:
    """What a participant paid in the twelve months, by concept."""

    months: int = 0
    paid_cents: Counter[str] = field(default_factory=Counter)


def history_months(year: str) -> list[str]:
    """The twelve that end in the November before."""
    return [add_months(month, -13) for month in months_of(year)]


def pasts(state: State, year: str) -> dict[str, Past]:
    """A month in which a concept was a net credit counts as zero.

    Where the platform has a participant's statement, its latest version gives the concepts that statements have,
    and its `regional` line stands for `mer` unless the table has one.
    """
    sums: dict[str, Past] = defaultdict(Past)
    for month in history_months(year):
        versions = state.fold(VERSIONS).get(month)
        own = stated_lines(state, month, versions[-1].version) if versions else {}
        lines = {who: amounts | {"mer": amounts.get("regional", 0)} for who, amounts in own.items()}
        for (row,) in HISTORY.keyed(state, month).values():
            if row.participant not in own or row.concept not in CONCEPTS:
                lines.setdefault(row.participant, {})[row.concept] = cents(row.amount)
        for who, amounts in lines.items():
            sums[who].months += 1
            sums[who].paid_cents.update({concept: -amount for concept, amount in amounts.items() if amount < 0})
    return sums


def _work(terms: dict[str, GuaranteeTerms], event: GuaranteesWorked) -> dict[str, GuaranteeTerms]:
    terms.update((row.participant, row) for row in event.rows)
    return terms


TERMS: Fold[dict[str, GuaranteeTerms]] = Fold((GuaranteesWorked,), dict, _work)
"""By participant. Fold it for one year."""


class Notice(NamedTuple):
    date: dt.date
    cause: str
    requirement: Requirement
    worked: GuaranteeTerms
    """The last calculation when it was given."""


class _Told(NamedTuple):
    terms: dict[str, GuaranteeTerms]
    notices: dict[str, list[Notice]]


def _tell(told: _Told, event: GuaranteesWorked | GuaranteesNotified | NoticeWithdrawn) -> _Told:
    if isinstance(event, GuaranteesWorked):
        _work(told.terms, event)
    elif isinstance(event, NoticeWithdrawn):
        told.notices[event.participant].pop()
    else:
        for row in event.rows:
            notice = Notice(event.date, event.cause, row, told.terms[row.participant])
            told.notices.setdefault(row.participant, []).append(notice)
    return told


_TOLD: Fold[_Told] = Fold((GuaranteesWorked, GuaranteesNotified, NoticeWithdrawn), lambda: _Told({}, {}), _tell)


def notices_to(state: State, year: str, participant: str) -> list[Notice]:
    """Oldest first, less those withdrawn."""
    return list(state.fold(_TOLD, year).notices.get(participant, ()))


def notices(state: State, year: str, day: dt.date | None = None) -> dict[str, Notice]:
    """Each participant's last notice for the year; for a day that the clock has left behind, the last by then."""
    ended = today(state)
    known = day if day and ended and day < ended else dt.date.max
    return {who: n for who, all_ in state.fold(_TOLD, year).notices.items() for n in all_ if n.date <= known}


def notified_years(state: State) -> list[str]:
    return [year for (year,) in state.subjects(GuaranteesNotified)]


def last_notice(state: State, year: str, participant: str) -> Notice:
    if given := notices_to(state, year, participant):
        return given[-1]
    raise Refusal("guarantees.not_notified", "MGP.6", participant=participant, year=year)


def _review(waiting: dict[str, ReviewRaised], event: ReviewRaised | ReviewDropped) -> dict[str, ReviewRaised]:
    if isinstance(event, ReviewRaised):
        waiting[event.participant] = event
    else:
        del waiting[event.participant]
    return waiting


_REVIEWS: Fold[dict[str, ReviewRaised]] = Fold((ReviewRaised, ReviewDropped), dict, _review)


def waiting_review(state: State, year: str, required: Requirement) -> ReviewRaised | None:
    """The last one raised, unless it was dropped, or the amounts have been worked out again since."""
    raised = state.fold(_REVIEWS, year).get(required.participant)
    return raised if raised and raised.against == required.basis else None
