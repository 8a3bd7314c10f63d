"""Checks participants' projections, and proposes the year's forecasts from them (RC 5.1.1.2 to 5.1.1.9)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, hour_count, months_of
from istmo_exact.quantities import micro, rounded, scaled
from istmo_language.phrases import Phrase
from istmo_market.contracts.demand import consumers_in
from istmo_market.contracts.projections import (
    LOAD_CURVES,
    PLANNING_DEMAND,
    PROJECTIONS,
    PROPOSED_FORECASTS,
    Projection,
    ProposedForecast,
)
from istmo_market.contracts.registry import participant_register
from istmo_market.contracts.yearly_results import listed
from istmo_market.declaring.intake import takes

DETAILED_YEARS, ALL_YEARS = 5, 10
_WHOLE = 100 * 10**6
"""100 percent, in the millionths that curves are kept to."""


def review(state: State, rows: list[Projection]) -> Iterator[Projection | Event]:
    """A late or incoherent projection is still information, so it is recorded and flagged."""
    late: dict[str, list[str]] = defaultdict(list)
    incoherent: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        yield row
        if row.received and row.received.date() >= dt.date(int(row.month[:4]) - 1, 10, 10):
            late[row.participant].append(row.month)
        if row.max_mw is not None and (row.consumption_mwh or 0) > row.max_mw * hour_count(row.month):
            incoherent[row.participant].append(row.month)
    for who in sorted({*late, *incoherent}):
        flag = partial(Flagged, topic="demand", what=Phrase("demand.projections_of", participant=who), party=who)
        if late[who]:
            yield flag(reason=Phrase("demand.projection_late", months=listed(late[who])), article="RC 5.1.1.3")
        if incoherent[who]:
            yield flag(reason=Phrase("demand.energy_over_peak", months=listed(incoherent[who])), article="RC 5.1.1.5")


def _curves(state: State, year: str) -> dict[str, list[int]]:
    """A row for one hour overrides the whole day's, which sorts before it."""
    curves: dict[str, list[int]] = defaultdict(lambda: [_WHOLE] * 24)
    for row in LOAD_CURVES.rows(state, year):
        for hour in range(24) if row.hour is None else [row.hour - 1]:
            curves[row.participant][hour] = scaled(row.percent, 6)
    return curves


def _times(figure: Decimal | None, factor: Fraction | int = 1) -> Decimal | None:
    return None if figure is None else rounded(Fraction(figure) * factor, 6)


def propose(state: State, year: str) -> Iterator[ProposedForecast | Event]:
    curves, participants = _curves(state, year), participant_register(state)
    months = {
        month: [
            row
            for row in PROJECTIONS.rows(state, month)
            if participants.on(row.participant, first_day(month)).kind != "generator"
        ]
        for month in months_of(year)
    }
    if not any(months.values()):
        raise Refusal("demand.no_projections", "RC 5.1.1.3", year=year)
    for rows in months.values():
        loads = [(micro(row.max_mw), curves[row.participant]) for row in rows if row.max_mw]
        peak_hour = max(range(24), key=lambda hour: sum(watts * curve[hour] for watts, curve in loads))
        for row in rows:
            coincident = Fraction(curves[row.participant][peak_hour], _WHOLE)
            yield ProposedForecast(
                month=row.month,
                participant=row.participant,
                consumption_mwh=_times(row.consumption_mwh),
                import_mwh=_times(row.import_mwh),
                peak_mw=_times(row.max_mw, coincident),
                regulated_mwh=_times(row.regulated_mwh),
                regulated_peak_mw=_times(row.regulated_max_mw, coincident),
            )
    if lacking := _incomplete(state, int(year)):
        reason = Phrase("demand.projections_incomplete", participants=listed(lacking))
        what = Phrase("demand.projections_for", year=year)
        yield Flagged(topic="demand", what=what, reason=reason, article="RC 5.1.1.3")


def _incomplete(state: State, first: int) -> set[str]:
    """The distributors and large clients that have not projected all ten years."""
    periods = [[month] for year in range(first, first + DETAILED_YEARS) for month in months_of(year)]
    periods += [months_of(year) for year in range(first + DETAILED_YEARS, first + ALL_YEARS)]
    lacking = set()
    for months in periods:
        given = {who for month in months for _, who in PROJECTIONS.keyed(state, month)}
        lacking |= {c.participant for c in consumers_in(state, months[0]) if c.participant not in given}
    return lacking


HANDLERS = [takes(PROJECTIONS, review), takes(LOAD_CURVES), takes(PLANNING_DEMAND), PROPOSED_FORECASTS.handler(propose)]
