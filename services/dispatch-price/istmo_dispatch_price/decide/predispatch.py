"""Checks a solver's answer, and publishes the day ahead: prices, programmes and calls (RC 9.4.1.4, 9.5.2)."""

import datetime as dt
from collections.abc import Iterator

from istmo_dispatch_price.rules.limits import Limits
from istmo_dispatch_price.rules.predispatch import programme_w
from istmo_dispatch_price.state import Outlook, outlook
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import hour_spans, hours_of, month_of
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import today
from istmo_market.declaring.results import Calculate, asked_period
from istmo_market.declaring.tables import in_blocks, json_size
from istmo_market.dispatch_price.interruptions import INTERRUPTION_ORDERS
from istmo_market.dispatch_price.predispatch import (
    DEMAND_FORECAST,
    PREDISPATCH,
    Call,
    DayPredispatched,
    PredispatchHour,
    SubmitDispatch,
    UnitProgramme,
    UnitsProgrammed,
    predispatched,
)


def next_version(state: State, expected: Outlook) -> int | None:
    """None if the inputs are those of the last. Calls are paid for, so an order or the day's end closes it."""
    date = expected.day.date
    last, now = predispatched(state, date), today(state)
    if last is None or last.basis == expected.basis:
        return None if last else 1
    ordered = any(order.date == date and order.mw for order in INTERRUPTION_ORDERS.rows(state, month_of(date)))
    if ordered:
        raise Refusal("predispatch.closed_by_orders", "RC 9.4.1.4", day=date)
    if now and date <= now:
        raise Refusal("predispatch.day_over", "RC 9.4.1.4", day=date)
    return last.version + 1


def publish(state: State, date: dt.date, solved: SubmitDispatch | None) -> Iterator[Event]:
    expected = outlook(state, date)
    day, version = expected.day, next_version(state, expected)
    if solved and solved.basis != expected.basis:
        raise Refusal("predispatch.inputs_changed", "RC 9.5.2.1")
    if version is None:
        return
    priced = day.priced(day.price_run.checked(solved.price_run_w if solved else None))
    run = day.load_run(priced)
    output_w = programme_w(run, run.checked(solved.load_run_w if solved else None))
    programmes = (
        UnitProgramme(
            unit=unit.unit,
            participant=unit.participant,
            output_w=output_w[row],
            available_w=day.units.available_w[row],
            cost_e4=day.units.cost_e4[row],
            min_w=day.limits.get(unit.unit, Limits()).min_w,
        )
        for row, unit in enumerate(expected.units)
    )
    for block in in_blocks(programmes, json_size):
        yield UnitsProgrammed(date=date, version=version, units=tuple(block))
    closing = DayPredispatched(
        date=date,
        version=version,
        basis=expected.basis,
        price_e4=priced.prices.price_e4,
        set_by=tuple(priced.prices.set_by),
        demand_w=day.demand_w,
        reserve_w=day.reserve_w,
        unserved_w=run.requirement_w - output_w.sum(axis=0),
        calls=tuple(Call(participant=who, called_w=watts) for who, watts in priced.called_w.items()),
    )
    yield closing
    yield from PREDISPATCH.publish(state, str(date), _hours(closing))
    if short := [hours_of(date).start + at for at in range(24) if closing.unserved_w[at]]:
        reason = Phrase("predispatch.unserved", hours=hour_spans(month_of(date), short))
        what = Phrase("predispatch.of_day", day=date)
        yield Flagged(topic="predispatch", what=what, reason=reason, article="RC 9.5.2.1")


def _hours(day: DayPredispatched) -> Iterator[PredispatchHour]:
    for at in range(24):
        yield PredispatchHour(
            date=day.date,
            hour=at + 1,
            price=fixed(int(day.price_e4[at]), 4),
            set_by=day.set_by[at],
            demand_mw=fixed(int(day.demand_w[at]), 6),
            interrupted_mw=fixed(sum(int(call.called_w[at]) for call in day.calls), 6),
            unserved_mw=fixed(int(day.unserved_w[at]), 6),
        )


def by_merit(state: State, command: Calculate) -> Iterator[Event]:
    return publish(state, dt.date.fromisoformat(asked_period("date", command.period)), None)


HANDLERS = [
    DEMAND_FORECAST.handler(),
    on(PREDISPATCH.command, by_merit),
    on(SubmitDispatch, lambda state, solved: publish(state, solved.date, solved)),
]
