"""Requests to adjust the forecasts and firm capacity, beside their answers."""

from collections.abc import Iterator
from typing import Any, Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.offers.yearly_requests import YEARLY_ANSWERS, YEARLY_REQUESTS


class Answered(Model):
    """A year's requests and their answers. The rejected ones about demand are the annex of RC 5.2.1.2."""

    request: str
    participant: str
    subject: Keyword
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


REPORTS: list[Report[Any]] = [Report("yearly-requests", Answered, "year", answered)]
