"""Solves a run of the predispatch with HiGHS. It is outside every decision: the service checks its answer exactly."""

from dataclasses import dataclass, field

import highspy
import numpy as np
from numpy.typing import NDArray

from istmo_dispatch_price.rules.limits import Limits
from istmo_dispatch_price.rules.predispatch import Outputs, Run
from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array

Floats = NDArray[np.floating | np.int64]

W_PER_MW = 10**6
SECONDS = 120
LEEWAY_W = 1000
"""How far a value may be moved from the solver's, to whole watts that fit every limit exactly."""


@dataclass
class Problem:
    """Columns and rows in watts. A switch is a column of 0 or 1: whether a unit runs."""

    costs: list[float] = field(default_factory=list)
    uppers_w: list[int] = field(default_factory=list)
    switches: list[int] = field(default_factory=list)
    rows: list[tuple[dict[int, int], dict[int, int], int | None, int]] = field(default_factory=list)
    """The weights of outputs, the watts of switches, and the least and the most of their sum."""

    def columns(self, costs: list[float], uppers_w: list[int]) -> range:
        self.costs += costs
        self.uppers_w += uppers_w
        return range(len(self.costs) - len(costs), len(self.costs))

    def limit(self, output: range, limits: Limits) -> None:
        on = self.columns([0] * 24, [1] * 24) if limits.min_w else None
        self.switches += on or ()
        for hour, column in enumerate(output):
            if on:
                self.rows.append(({column: 1}, {on[hour]: -self.uppers_w[column]}, None, 0))
                self.rows.append(({column: -1}, {on[hour]: limits.min_w}, None, 0))
            for other in (hour - 1, hour + 1):
                if limits.ramp_w is not None and 0 <= other < 24:
                    start_w = max(limits.min_w, limits.ramp_w)
                    running = {on[other]: start_w - limits.ramp_w} if on else {}
                    self.rows.append(({column: 1, output[other]: -1}, running, None, start_w))
        if limits.energy_wh is not None:
            self.rows.append((dict.fromkeys(output, 1), {}, None, limits.energy_wh))

    def nearly(self) -> Array:
        """The cheapest answer, found in MW and rounded to watts."""
        scale = np.full(len(self.costs), W_PER_MW)
        scale[self.switches] = 1
        rows = [
            (
                outputs | {column: watts / W_PER_MW for column, watts in switches.items()},
                -np.inf if least is None else least / W_PER_MW,
                most / W_PER_MW,
            )
            for outputs, switches, least, most in self.rows
        ]
        values = _highs(self.costs, np.zeros(len(scale)), self.uppers_w / scale, self.switches, rows)
        rounded: Array = np.clip(np.rint(values * scale).astype(np.int64), 0, self.uppers_w)
        return rounded

    def exactly(self, near: Array) -> Array:
        """Whole watts close to `near`, with the same units running. Floats hold such small moves exactly."""
        rows, fits = [], True
        for outputs, switches, least, most in self.rows:
            total = sum(weight * int(near[column]) for column, weight in (outputs | switches).items())
            low = -np.inf if least is None else least - total
            rows.append((dict[int, float](outputs), low, float(most - total)))
            fits &= low <= 0 <= most - total
        if fits:
            return near
        leeway = np.full(len(near), LEEWAY_W)
        leeway[self.switches] = 0
        lows, highs = np.maximum(-leeway, -near), np.minimum(leeway, self.uppers_w - near)
        moved: Array = near + np.rint(_highs(self.costs, lows, highs, list(range(len(near))), rows)).astype(np.int64)
        return moved


def _highs(
    costs: list[float], lows: Floats, highs: Floats, whole: list[int], rows: list[tuple[dict[int, float], float, float]]
) -> Floats:
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in {
        "output_flag": False,
        "threads": 1,
        "time_limit": SECONDS,
        "mip_feasibility_tolerance": 1e-8,
    }.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(costs), lows.astype(float), highs.astype(float))
    solver.changeColsCost(len(costs), np.arange(len(costs)), np.array(costs))
    solver.changeColsIntegrality(len(whole), np.array(whole, np.int32), np.ones(len(whole), np.uint8))
    for weights, least, most in rows:
        solver.addRow(least, most, len(weights), np.array(list(weights)), np.array(list(weights.values())))
    solver.run()
    if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        raise Refusal(
            "predispatch.not_solved", "RC 9.5.2.2", status=solver.modelStatusToString(solver.getModelStatus())
        )
    return np.array(solver.getSolution().col_value)


def solve(run: Run) -> Outputs:
    """Demand is left unserved only as a last resort. Equal costs lean to row order, as in the merit order."""
    problem, offers = Problem(), run.offers
    costs = offers.cost_e4 / 10**4 + np.linspace(0, 9e-5, len(offers.names))[:, None]
    columns = [problem.columns(*(a.tolist() for a in row)) for row in zip(costs, offers.available_w, strict=True)]
    columns.append(problem.columns([10 * costs.max() + 1000] * 24, run.requirement_w.tolist()))
    for hour, watts in enumerate(run.requirement_w.tolist()):
        problem.rows.append(({offer[hour]: 1 for offer in columns}, {}, watts, watts))
    for unit, limits in run.limits.items():
        problem.limit(columns[run.row(unit)], limits)
    answer = problem.exactly(problem.nearly())
    return {unit: answer[columns[run.row(unit)]] for unit in run.limits}
