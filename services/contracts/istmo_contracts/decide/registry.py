"""Participants, units, parameters, holidays and the clock."""

from collections.abc import Iterator
from decimal import Decimal

from istmo_contracts.decide.authorization import review_units
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.contracts.market_parameters import ANCILLARY_PERCENT
from istmo_market.contracts.registry import HOLIDAYS, PARTICIPANTS, UNITS, AdvanceClock, ClockAdvanced, today
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.parameters import PARAMETER_VALUES, ParameterValue


def advance(state: State, command: AdvanceClock) -> Iterator[Event]:
    now = today(state)
    if now and command.date < now:
        raise Refusal(f"the market's clock is at {now} and does not go back to {command.date}")
    if command.date != now:
        yield ClockAdvanced(date=command.date)


def check_parameter(state: State, row: ParameterValue) -> Iterator[Event]:
    if row.name == ANCILLARY_PERCENT.name and not Decimal("0.5") <= row.value <= 2:
        reason = f"{row.value} is outside 0.5 to 2 percent"
        yield Flagged(topic="parameters", what=PARAMETER_VALUES.label(row), reason=reason, article="RC 10.2.1.2")


HANDLERS = [
    takes(PARTICIPANTS),
    takes(UNITS, review_units),
    takes(HOLIDAYS),
    takes(PARAMETER_VALUES, each(PARAMETER_VALUES, check_parameter)),
    on(AdvanceClock, advance),
]
