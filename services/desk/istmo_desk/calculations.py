"""Runs a calculation, after those that it needs."""

import datetime as dt
from typing import Any

from istmo_desk.predispatch import run_predispatch
from istmo_eventlog.log import Log
from istmo_eventlog.runtime import Outcome
from istmo_market.declaring.results import Calculation
from istmo_market.dispatch_price.predispatch import PREDISPATCH


def run_calculation(log: Log, calculation: Calculation[Any], period: str, actor: str) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for earlier in calculation.needs:
        outcomes += run_calculation(log, earlier, period, actor)
        if outcomes[-1].refusals:
            return outcomes
    if calculation is PREDISPATCH:
        return outcomes + run_predispatch(log, dt.date.fromisoformat(period), actor)
    return outcomes + log.send([calculation.command(period=period)], actor)
