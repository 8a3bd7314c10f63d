"""Participants, units, parameters and holidays."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal

from istmo_contracts.decide.authorization import review_units
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import LATE_HOLIDAYS
from istmo_market.contracts.feeds import FEED_MAPPINGS
from istmo_market.contracts.four_eyes import FOUR_EYES, is_on, operators
from istmo_market.contracts.market_parameters import ANCILLARY_PERCENT
from istmo_market.contracts.registry import HOLIDAYS, PARTICIPANTS, UNITS, Holiday, today
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.parameters import PARAMETER_VALUES, ParameterValue


def check_parameter(state: State, row: ParameterValue) -> Iterator[Event]:
    if row.name == FOUR_EYES.name and not row.value and is_on(state):
        raise Refusal("four_eyes.stays_on")
    if row.name == FOUR_EYES.name and row.value and len(set(operators(state).values())) < 2:
        yield Flagged(topic="parameters", what=PARAMETER_VALUES.label(row), reason=Phrase("four_eyes.too_few"))
    if row.name == ANCILLARY_PERCENT.name and not Decimal("0.5") <= row.value <= 2:
        reason = Phrase("contracts.ancillary_out_of_range", percent=row.value)
        yield Flagged(topic="parameters", what=PARAMETER_VALUES.label(row), reason=reason, article="RC 10.2.1.2")


def check_holiday(state: State, row: Holiday) -> Iterator[Event]:
    if row.date <= (today(state) or dt.date.min) and LATE_HOLIDAYS.applies(state):
        yield Flagged(topic="holidays", what=HOLIDAYS.label(row), reason=Phrase("contracts.late_holiday"))


HANDLERS = [
    takes(FEED_MAPPINGS),
    takes(PARTICIPANTS),
    takes(UNITS, review_units),
    takes(HOLIDAYS, each(HOLIDAYS, check_holiday)),
    takes(PARAMETER_VALUES, each(PARAMETER_VALUES, check_parameter)),
]
