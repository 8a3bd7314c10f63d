"""Requests to adjust the forecasts and firm capacity, and their answers (RC 5.1.1.7, 5.2.1.2, 5.3.1.9)."""

import datetime as dt

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_market.contracts.yearly_results import issued_on
from istmo_market.declaring.intake import each, takes
from istmo_market.offers.firm_capacity import PROPOSED_FIRM_CAPACITY
from istmo_market.offers.yearly_requests import YEARLY_ANSWERS, YEARLY_REQUESTS, YearlyRequest

REQUEST_DAYS = 10


def check_request(state: State, row: YearlyRequest) -> None:
    """Producers have through the tenth day after the latest proposal, or after 4 November if it has no date."""
    if earlier := YEARLY_REQUESTS.keyed(state).get((row.request,)):
        if earlier[0].participant != row.participant:
            raise Refusal("offers.request_id_taken")
        if (row.request,) in YEARLY_ANSWERS.keyed(state):
            raise Refusal("offers.request_answered")
    if row.subject == "firm_capacity" and row.received:
        sent = issued_on(PROPOSED_FIRM_CAPACITY, state, row.year) or dt.date(int(row.year) - 1, 11, 4)
        if row.received.date() > (due := sent + REQUEST_DAYS * DAY):
            raise Refusal("offers.late_request", "RC 5.3.1.9", received=row.received.date(), due=due)


HANDLERS = [takes(YEARLY_REQUESTS, each(YEARLY_REQUESTS, check_request)), takes(YEARLY_ANSWERS)]
