"""The predispatch's steps outside the service: the solver before it, and the meters' last resort after it."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from istmo_dispatch_price.decide.predispatch import next_version
from istmo_dispatch_price.rules.predispatch import Outputs, Run
from istmo_dispatch_price.state import Outlook, outlook
from istmo_eventlog.log import Log
from istmo_eventlog.messages import Command, Refusal
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import hours_of, month_of
from istmo_market.contracts.registry import in_service
from istmo_market.dispatch_price.predispatch import PREDISPATCH, SubmitDispatch, predispatch
from istmo_market.metering.meters import METERS, Meter, Readings, reading_commands


def run_predispatch(log: Log, date: dt.date, actor: str) -> list[Outcome]:
    state, unsolved = log.state(), PREDISPATCH.command(period=str(date))
    try:
        expected = outlook(state, date)
        changed = next_version(state, expected) is not None
    except Refusal:
        return log.send([unsolved], actor)  # the service refuses it too, and records why
    outcomes = log.send([_solved(expected) if changed and expected.day.limits else unsolved], actor)
    if outcomes[-1].refusals:
        return outcomes
    return outcomes + log.send(list(reading_commands(_schedule(log.state(), expected))), actor)


def _solved(expected: Outlook) -> Command:
    day = expected.day
    price_run_w = _cheapest(day.price_run)
    load_run_w = _cheapest(day.load_run(day.priced(price_run_w)))
    return SubmitDispatch(
        date=day.date, basis=expected.basis, price_run_w=dict(price_run_w), load_run_w=dict(load_run_w)
    )


def _cheapest(run: Run) -> Outputs:
    if (outputs := run.by_merit()) is not None:
        return outputs
    from istmo_dispatch_price.solver import solve

    return solve(run)


def _schedule(state: State, expected: Outlook) -> Iterator[Readings]:
    """A unit's programme stands for its missing readings (RC 14.3.1.1), in the hours that it declared.

    Several meters of one unit take equal parts.
    """
    date, meters = expected.day.date, dict[str, list[Meter]]()
    for meter in METERS.rows(state):
        if meter.direction == "injection" and meter.unit and meter.holds_on(date):
            meters.setdefault(meter.unit, []).append(meter)
    for unit, declared in zip(predispatch(state, date).units, expected.declared, strict=True):
        serving = in_service(month_of(date), own := meters.get(unit.unit, []))[:, hours_of(date)]
        for meter, its_hours, at in zip(own, serving, serving.cumsum(axis=0) - 1, strict=True):
            wh = np.where(declared & its_hours, (unit.output_w + at) // np.maximum(serving.sum(axis=0), 1), MISSING)
            yield Readings(
                meter=meter.meter,
                month=month_of(date),
                source="schedule",
                minutes=60,
                first=hours_of(date).start,
                wh=wh,
            )
