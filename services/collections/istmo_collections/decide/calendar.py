"""Takes in the settlement calendar (RC 14.9.1.4), and points out its dates on which banks are closed."""

from collections.abc import Iterator
from typing import Any

from istmo_collections.decide.reruns import reopen
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.quantities import fixed
from istmo_market.collections.banking import closed_dates
from istmo_market.collections.changes import PAYMENT_GUARDS
from istmo_market.collections.ledger import entries, notes_day
from istmo_market.collections.payments import CALENDAR, PaymentDates
from istmo_market.contracts.registry import HOLIDAYS
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.taking_back import Shift, takes_back


def _closed_flags(state: State, row: PaymentDates) -> Iterator[Flagged]:
    for reason in closed_dates(state, row):
        yield Flagged(topic="calendar", what=CALENDAR.label(row), reason=reason, article="RC 14.9.1.4")


def _check(state: State, row: PaymentDates) -> Iterator[Event]:
    """New dates would order the payouts recovered. To mean that, the operator withdraws the row first."""
    if paid := sum(cents for entry, cents in entries(state, row.month) if entry.kind in ("payout", "set_off")):
        raise Refusal("collections.month_paid_out", "RC 14.9.1.4", month=row.month, usd=fixed(paid, 2))
    return _closed_flags(state, row)


def take_calendar(state: State, rows: list[PaymentDates]) -> list[PaymentDates | Event]:
    judged: list[PaymentDates | Event] = list(
        each(CALENDAR, _check)(state, rows) if PAYMENT_GUARDS.applies(state) else rows
    )
    return [*judged, *reopen(state, (notes_day(row.month) for row in judged if isinstance(row, PaymentDates)))]


def take_back_calendar(state: State, shifts: list[Shift[PaymentDates]]) -> list[Shift[PaymentDates] | Event]:
    return [*shifts, *reopen(state, (notes_day(shift.rows[0].month) for shift in shifts))]


def _on_holidays(state: State, event: Any) -> Iterator[Event]:
    days = {row.date for row in (*event.rows, *event.withdrawn)}
    for row in CALENDAR.rows(state) if PAYMENT_GUARDS.applies(state) else ():
        if days & {row.due, row.payout}:
            yield from _closed_flags(state, row)


HANDLERS = [takes(CALENDAR, take_calendar), takes_back(CALENDAR, take_back_calendar), on(HOLIDAYS.event, _on_holidays)]
