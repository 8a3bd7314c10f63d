"""Runs a calculation, after those that it needs."""

from typing import Any

from istmo_eventlog.log import Log
from istmo_eventlog.runtime import Outcome
from istmo_market.results import Calculation


def run_calculation(log: Log, calculation: Calculation[Any], period: str, actor: str) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for earlier in calculation.needs:
        outcomes += run_calculation(log, earlier, period, actor)
        if outcomes[-1].refusals:
            return outcomes
    return outcomes + log.send([calculation.command(period=period)], actor)
