"""Orders to withdraw demand, their check against the meters, and the loss of authorisation (RC 9.4.1.5 to 9.4.1.8)."""

import datetime as dt
from collections.abc import Iterable, Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, add_months, hours_of
from istmo_exact.quantities import fixed, micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.results import Calculate, asked_period
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.interruptions import (
    BREACH_DAYS,
    INTERRUPTION_ORDERS,
    INTERRUPTIONS,
    InterruptibilityWithdrawn,
    InterruptionCheck,
    InterruptionOrder,
)
from istmo_market.dispatch_price.predispatch import predispatched
from istmo_market.offers.interruptible import authorisations


def check_order(state: State, order: InterruptionOrder) -> None:
    """Only demand that the predispatch called can be ordered off (RC 9.4.1.5)."""
    day = predispatched(state, order.date)
    called_w = sum(
        int(c.called_w[order.hour - 1]) for c in (day.calls if day else ()) if c.participant == order.participant
    )
    if micro(order.mw) > called_w:
        raise Refusal("interruptions.more_than_called", "RC 9.4.1.5", called_mw=shortest(fixed(called_w, 6)))
    if order.mw > order.baseline_mw:
        raise Refusal("interruptions.over_baseline", "RC 9.4.1.5")


def compliance(energy: MonthEnergy, order: InterruptionOrder) -> InterruptionCheck:
    """What was metered above the baseline less the order was not withdrawn, up to the whole order (RC 9.4.1.6)."""
    metered_wh = int(energy.load_wh[energy.participant_row[order.participant], hours_of(order.date, order.hour)][0])
    ordered_wh, allowed_wh = micro(order.mw), micro(order.baseline_mw - order.mw)
    return InterruptionCheck(
        date=order.date,
        hour=order.hour,
        participant=order.participant,
        ordered_mwh=fixed(ordered_wh, 6),
        allowed_mwh=fixed(allowed_wh, 6),
        metered_mwh=fixed(metered_wh, 6),
        not_withdrawn_mwh=fixed(min(max(metered_wh - allowed_wh, 0), ordered_wh), 6),
    )


def _breach_days(checks: Iterable[InterruptionCheck]) -> list[tuple[str, dt.date]]:
    return sorted({(check.participant, check.date) for check in checks if check.not_withdrawn_mwh})


def withdrawals(state: State, month: str, checks: list[InterruptionCheck]) -> dict[str, dt.date]:
    """Days of breach count within the last 365, and since the consumer's authorisation began (RC 9.4.1.8)."""
    earlier = (check for back in range(1, 13) for check in INTERRUPTIONS.rows(state, add_months(month, -back)) or ())
    days: dict[str, list[dt.date]] = {}
    for who, day in _breach_days([*earlier, *checks]):
        days.setdefault(who, []).append(day)
    last_days: dict[str, dt.date] = {}
    for who, day in _breach_days(checks):
        granted = authorisations(state, day).get(who)
        since = max(day - 364 * DAY, (granted and granted.from_) or dt.date.min)
        repeated = sum(since <= breach <= day for breach in days[who]) >= BREACH_DAYS.on(state, day)
        if repeated and (who not in last_days or last_days[who] < since):
            last_days[who] = day
    return last_days


def _publish(energy: MonthEnergy, orders: list[InterruptionOrder]) -> Iterator[Event]:
    state, month = energy.state, energy.month
    checks = [compliance(energy, order) for order in orders]
    yield from INTERRUPTIONS.publish(state, month, checks)
    last_days, before = withdrawals(state, month, checks), state.latest(InterruptibilityWithdrawn, month)
    if last_days != (before.last_days if before else {}):
        yield InterruptibilityWithdrawn(month=month, last_days=last_days)
        for who, day in sorted(last_days.items() - (before.last_days.items() if before else set())):
            reason = Phrase("interruptions.authorisation_ends", day=day)
            what = Phrase("interruptions.consumer", participant=who)
            yield Flagged(topic="interruptions", what=what, reason=reason, article="RC 9.4.1.8", party=who)


def _orders(state: State, month: str) -> list[InterruptionOrder]:
    return [order for order in INTERRUPTION_ORDERS.rows(state, month) if order.mw]


def check_month(energy: MonthEnergy) -> Iterator[Event]:
    """A month that never had an order records nothing."""
    if INTERRUPTION_ORDERS.keyed(energy.state, energy.month):
        yield from _publish(energy, _orders(energy.state, energy.month))


def check_so_far(state: State, command: Calculate) -> Iterator[Event]:
    """It needs readings only from the first order through the last, so it can run within the month."""
    month = asked_period("month", command.period)
    orders = _orders(state, month)
    hours = [hours_of(order.date, order.hour).start for order in orders]
    return _publish(MonthEnergy(state, month, slice(min(hours), max(hours) + 1) if hours else None), orders)


HANDLERS = [takes(INTERRUPTION_ORDERS, each(INTERRUPTION_ORDERS, check_order)), on(INTERRUPTIONS.command, check_so_far)]
