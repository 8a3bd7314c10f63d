"""Requests to adjust the forecasts and firm capacity, and their answers (RC 5.1.1.7, 5.2.1.2, 5.3.1.9)."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, Literal

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_market.calendar import DAY
from istmo_market.intake import each, takes
from istmo_market.messages.firm_capacity import PROPOSED_FIRM_CAPACITY
from istmo_market.messages.yearly_requests import YEARLY_ANSWERS, YEARLY_REQUESTS, YearlyRequest
from istmo_market.results import Report
from istmo_market.yearly_results import issued_on

REQUEST_DAYS = 10


def check_request(state: State, row: YearlyRequest) -> None:
    """Producers have through the tenth day after the latest proposal, or after 4 November if it has no date."""
    if earlier := YEARLY_REQUESTS.keyed(state).get((row.request,)):
        if earlier[0].participant != row.participant:
            raise Refusal("another participant has used that id")
        if (row.request,) in YEARLY_ANSWERS.keyed(state):
            raise Refusal("it has been answered; make a new request")
    if row.subject == "firm_capacity" and row.received:
        sent = issued_on(PROPOSED_FIRM_CAPACITY, state, row.year) or dt.date(int(row.year) - 1, 11, 4)
        if row.received.date() > (due := sent + REQUEST_DAYS * DAY):
            raise Refusal(f"it came on {row.received.date()}, and was due by {due}", "RC 5.3.1.9")


class Answered(Model):
    """A year's requests and their answers. The rejected ones about demand are the annex of RC 5.2.1.2."""

    request: str
    participant: str
    subject: str
    grounds: str
    status: Literal["open", "accepted", "rejected"]
    reason: str | None


def answered(state: State, year: str) -> Iterator[Answered]:
    answers = YEARLY_ANSWERS.index(state)
    for row in YEARLY_REQUESTS.rows(state):
        if row.year == year:
            answer = answers.get(row.request)
            yield Answered(
                request=row.request,
                participant=row.participant,
                subject=row.subject,
                grounds=row.grounds,
                status="open" if answer is None else "accepted" if answer.accepted else "rejected",
                reason=answer.reason if answer else None,
            )


HANDLERS = [takes(YEARLY_REQUESTS, each(YEARLY_REQUESTS, check_request)), takes(YEARLY_ANSWERS)]
REPORTS: list[Report[Any]] = [Report("yearly-requests", Answered, "year", answered)]
