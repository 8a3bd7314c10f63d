"""From which day the books are run again, when a row that they rest on is given, corrected or withdrawn."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any

from istmo_collections.decide.books import BEGINNING, keep
from istmo_eventlog.messages import Event
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_market.collections.changes import REGIONAL_DEBTS
from istmo_market.collections.ledger import BooksReopened, Posted, closed_before, kept_through, notes_day
from istmo_market.collections.payments import INTEREST_MARGIN, REFERENCE_RATE
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.changes import LATE_HOLIDAYS
from istmo_market.contracts.registry import HOLIDAYS, ClockAdvanced
from istmo_market.declaring.parameters import PARAMETER_VALUES
from istmo_market.guarantees.changes import DRAWN_INSTRUMENTS
from istmo_market.guarantees.instruments import GUARANTORS, INSTRUMENTS, REGIONAL_DEFAULTS, RELEASES
from istmo_market.guarantees.regional import day_in_books
from istmo_market.settlement.versions import VersionIssued


def _closed(state: State, days: Iterable[dt.date]) -> list[dt.date]:
    through = kept_through(state)
    return [day for day in days if through and day <= through]


def reopen(state: State, days: Iterable[dt.date]) -> list[Event]:
    """For the service's own tables, whose new rows only a later decision can read."""
    closed = _closed(state, days)
    return [BooksReopened(since=min(closed))] if closed else []


def _touched(event: Any) -> tuple[Any, ...]:
    return (*event.rows, *event.withdrawn)


def _on_version(state: State, issued: VersionIssued) -> Iterator[Event]:
    billed = [issued.date] if any(carry.statement for carry in issued.carries) else []
    return keep(state, [notes_day(issued.month)] if issued.payable else billed)


def _on_rates(state: State, event: Any) -> Iterator[Event]:
    names = (REFERENCE_RATE.name, INTEREST_MARGIN.name)
    return keep(state, _closed(state, (row.from_ or BEGINNING for row in _touched(event) if row.name in names)))


def _on_dates(state: State, event: Any) -> Iterator[Event]:
    return keep(state, _closed(state, (row.date for row in _touched(event))))


def _on_holidays(state: State, event: Any) -> Iterator[Event]:
    """An amendment that comes late moves nothing. But a row that came in time may be withdrawn, and restored."""
    withdrawn = {row.date for earlier in state.events(HOLIDAYS.event) for row in HOLIDAYS.withdrawn_in(earlier)}
    days = (row.date for row in _touched(event) if row.date in withdrawn or not LATE_HOLIDAYS.applies(state))
    return keep(state, _closed(state, days))


def _days_of_draws(state: State) -> set[dt.date]:
    """Each follows a notice of default, or the regional operator's request."""
    notices = {dt.date.fromisoformat(day) for _, day, kind, _ in state.subjects(Posted) if kind == "default"}
    asked = REGIONAL_DEFAULTS.rows(state) if REGIONAL_DEBTS.applies(state) else ()
    return {business_day_after(state, day) for day in notices} | {day_in_books(state, row) for row in asked}


def _on_instruments(state: State, event: Any) -> Iterator[Event]:
    """A correction may move an instrument's start past a draw that was made on it."""
    start, names = min(row.from_ or BEGINNING for row in _touched(event)), {row.instrument for row in _touched(event)}
    days = [day for day in _days_of_draws(state) if day >= start]
    for subject in state.subjects(Posted) if DRAWN_INSTRUMENTS.applies(state) else ():
        if subject[2] == "draw":
            days += [part.date for part in state.events(Posted, *subject) if names & {row.ref for row in part.rows}]
    return keep(state, _closed(state, days))


def _on_regional_defaults(state: State, event: Any) -> Iterator[Event]:
    """From the month's notes, since a correction does not tell the date that it replaces."""
    undivided = closed_before(state, REGIONAL_DEBTS)
    if undivided < dt.date.max:
        days = (max(min(notes_day(row.month), row.due), undivided + DAY) for row in _touched(event))
        yield from keep(state, _closed(state, days))


HANDLERS = [
    on(ClockAdvanced, lambda state, _: keep(state)),
    on(BooksReopened, lambda state, event: keep(state, [event.since])),
    on(VersionIssued, _on_version),
    on(PARAMETER_VALUES.event, _on_rates),
    on(HOLIDAYS.event, _on_holidays),
    on(RELEASES.event, _on_dates),
    on(INSTRUMENTS.event, _on_instruments),
    on(GUARANTORS.event, lambda state, _: keep(state, _closed(state, _days_of_draws(state)))),
    on(REGIONAL_DEFAULTS.event, _on_regional_defaults),
]
