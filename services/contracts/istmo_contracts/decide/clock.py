"""Moves the market's clock. It never goes back, so a day that is likely a slip is refused."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import gate, on
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import CLOCK_GUARD
from istmo_market.contracts.real_time import real_day
from istmo_market.contracts.registry import AdvanceClock, ClockAdvanced, today

LEAP_DAYS = 90
"""How far beyond all that the market knows a day after today may lie, unless the operator insists."""


def guard(state: State, command: AdvanceClock) -> Iterator[Event]:
    """A market that has no clock, calendar or readings yet is measured from today."""
    day, ended, real = command.date, today(state), real_day(state)
    if command.rehearsal or not (real and day > max(real, ended or real) and CLOCK_GUARD.applies(state)):
        return
    known = max(filter(None, (ended, command.horizon)), default=real)
    if (day - known).days > LEAP_DAYS and not command.future:
        raise Refusal("contracts.clock_leap", day=day, today=real, days=LEAP_DAYS, known=known)
    reason = Phrase("contracts.clock_ahead", day=day, today=real)
    yield Flagged(topic="clock", what=Phrase("contracts.the_clock"), reason=reason)


def advance(state: State, command: AdvanceClock) -> Iterator[Event]:
    now = today(state)
    if now and command.date < now:
        raise Refusal("contracts.clock_back", now=now, day=command.date)
    if command.date != now:
        yield ClockAdvanced(date=command.date)


HANDLERS = [gate(AdvanceClock, guard), on(AdvanceClock, advance)]
