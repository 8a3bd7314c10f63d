"""Gives each submission the next number."""

from istmo_eventlog.messages import Event
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.contracts.submissions import OpenSubmission, SubmissionOpened, last_number


def number(state: State, command: OpenSubmission) -> list[Event]:
    return [SubmissionOpened(number=last_number(state) + 1, docket=command.docket)]


HANDLERS = [on(OpenSubmission, number)]
