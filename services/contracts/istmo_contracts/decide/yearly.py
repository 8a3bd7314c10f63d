"""Forecasts, the indicative demand report, and approved firm capacity (RC 5.1 to 5.3)."""

from collections.abc import Iterable, Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, months_of
from istmo_exact.quantities import micro, share, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.demand import consumers_in, forecast_demand
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY, FirmCapacity
from istmo_market.contracts.forecasts import (
    CONTRACT_FORECASTS,
    DEMAND_APPROVALS,
    DEMAND_REPORT,
    DEMAND_SCENARIOS,
    FORECASTS,
    PRICE_FORECAST,
    GenerationDemand,
)
from istmo_market.contracts.projections import PLANNING_DEMAND, PLANNING_GAP
from istmo_market.contracts.registry import unit_register
from istmo_market.contracts.yearly_results import listed, takes_approvals
from istmo_market.declaring.intake import each, takes

_FIGURES = [name for name in GenerationDemand.model_fields if name.endswith(("_mw", "_mwh"))]


def system_demand(rows: Iterable[GenerationDemand]) -> GenerationDemand:
    """The sum of a month's consumers. A figure that none of them has stays blank."""
    consumers = list(rows)
    given = {name: [value for row in consumers if (value := getattr(row, name)) is not None] for name in _FIGURES}
    totals = {name: sum(values) if values else None for name, values in given.items()}
    return consumers[0].model_copy(update={"participant": None, **totals})


def demand_report(state: State, year: str) -> Iterator[GenerationDemand | Event]:
    months = {month: rows for month in months_of(year) if (rows := forecast_demand(state, month))}
    if not months:
        raise Refusal("demand.no_forecasts", "RC 5.1.1.2", year=year)
    for rows in months.values():
        system = system_demand(rows)
        yield system
        yield from rows
        yield from _against_planning(state, system)
    lacking = {
        row.participant
        for month in months_of(year)
        for whole in [{d.participant for d in months.get(month, []) if None not in (d.peak_mw, d.consumption_mwh)}]
        for row in consumers_in(state, month)
        if row.participant not in whole
    }
    if lacking:
        reason = Phrase("demand.totals_incomplete", participants=listed(lacking))
        yield Flagged(topic="demand", what=Phrase("demand.report", period=year), reason=reason, article="RC 5.1.1.9")


def _against_planning(state: State, system: GenerationDemand) -> Iterator[Flagged]:
    """A gap of exactly the parameter is not flagged (RC 5.1.1.5)."""
    for planned in PLANNING_DEMAND.rows(state, system.month):
        gap = PLANNING_GAP.on(state, first_day(system.month))
        for name in ("peak_mw", "consumption_mwh"):
            ours, theirs = getattr(system, name), getattr(planned, name)
            if ours is not None and abs(micro(ours) - micro(theirs)) > micro(theirs) * share(gap):
                ours, theirs = shortest(ours), shortest(theirs)
                reason = Phrase("demand.far_from_planning", figure=name, forecast=ours, planned=theirs, percent=gap)
                what = Phrase("demand.report", period=system.month)
                yield Flagged(topic="demand", what=what, reason=reason, article="RC 5.1.1.5")


def check_firm_capacity(state: State, row: FirmCapacity) -> Iterator[Event]:
    unit = unit_register(state).on(row.unit, first_day(row.month))
    if row.mw > unit.effective_mw:
        reason = Phrase("contracts.firm_over_effective", mw=shortest(row.mw), effective_mw=shortest(unit.effective_mw))
        what = FIRM_CAPACITY.label(row)
        yield Flagged(topic="firm-capacity", what=what, reason=reason, article="RC 5.3.1.5", party=unit.participant)


HANDLERS = [
    takes(FORECASTS),
    takes(PRICE_FORECAST),
    takes(CONTRACT_FORECASTS),
    takes(DEMAND_SCENARIOS),
    takes(FIRM_CAPACITY, each(FIRM_CAPACITY, check_firm_capacity)),
    takes_approvals(DEMAND_APPROVALS, DEMAND_REPORT, "RC 5.2.1.3"),
    DEMAND_REPORT.handler(demand_report),
]
