"""The demand report's scenarios (RC 5.2)."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

from istmo_contracts.decide.yearly import system_demand
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Month, months_of
from istmo_exact.quantities import fixed, micro, rounded, share
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.demand import demand_in_force
from istmo_market.contracts.forecasts import DEMAND_SCENARIOS
from istmo_market.contracts.projections import PLANNING_DEMAND
from istmo_market.declaring.results import Report


class ScenarioMonth(Model):
    """The system's demand in each scenario of growth, and in the transmission company's studies (RC 5.1.1.6)."""

    month: Month
    scenario: Wording
    consumption_mwh: Decimal | None
    peak_mw: Decimal | None
    generation_demand_mw: Decimal | None
    assumptions: str | None


def scenarios(state: State, year: str) -> Iterator[ScenarioMonth]:
    growth: list[tuple[Wording, Fraction, str | None]] = [(Phrase("demand.forecast_scenario"), Fraction(1), None)]
    growth += [
        (row.scenario, share(row.percent), row.assumptions) for row in DEMAND_SCENARIOS.rows(state) if row.year == year
    ]
    months = [system_demand(rows.values()) for month in months_of(year) if (rows := demand_in_force(state, month))]
    if not months:
        raise Refusal("demand.no_forecasts", "RC 5.1.1.2", year=year)
    for system in months:
        for name, factor, assumptions in growth:
            energy, peak, demand = (
                None if value is None else rounded(Fraction(value) * factor, 6)
                for value in (system.consumption_mwh, system.peak_mw, system.generation_demand_mw)
            )
            yield ScenarioMonth(
                month=system.month,
                scenario=name,
                consumption_mwh=energy,
                peak_mw=peak,
                generation_demand_mw=demand,
                assumptions=assumptions,
            )
        for planned in PLANNING_DEMAND.rows(state, system.month):
            yield ScenarioMonth(
                month=system.month,
                scenario=Phrase("demand.planning_scenario"),
                consumption_mwh=fixed(micro(planned.consumption_mwh), 6),
                peak_mw=fixed(micro(planned.peak_mw), 6),
                generation_demand_mw=None,
                assumptions=None,
            )


REPORTS: list[Report[Any]] = [Report("demand-scenarios", ScenarioMonth, "year", scenarios)]
