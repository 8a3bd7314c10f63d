"""Taking back rows from which a result was calculated. Only the operator sends a result out, so it is told to."""

from collections.abc import Callable, Iterator
from typing import Any

from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.tables import R, Table
from istmo_market.declaring.taking_back import Shift, takes_back


def outdates(table: Table[R], calculation: Calculation[Any], bears_on: Callable[[R, str], bool]) -> Handler:
    """`bears_on` says whether a row is an input of a period's result."""

    def reconsider(state: State, shifts: list[Shift[R]]) -> Iterator[Shift[R] | Event]:
        yield from shifts
        for period in calculation.periods(state):
            if any(bears_on(row, period) for shift in shifts for row in shift.rows):
                reason = Phrase("declaring.calculate_again", calculation=calculation.name, period=period)
                yield Flagged(topic="calculations", what=Phrase("log.name", name=table.name), reason=reason)

    return takes_back(table, reconsider)
