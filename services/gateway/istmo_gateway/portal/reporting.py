"""The services' reports, as a page reads them."""

import datetime as dt
from typing import Any

from istmo_eventlog.messages import Refusal
from istmo_gateway.intake.submissions import market_now
from istmo_gateway.portal.visit import Visit
from istmo_market.declaring.results import Report


def running_day(visit: Visit) -> dt.date:
    """Deadlines are judged on the market's clock, so that is the pages' today."""
    return market_now(visit.state).date()


def read_report(visit: Visit, report: Report[Any], period: str) -> list[Any]:
    return visit.permissions.results(report, report.read(visit.state, period))


def reported(visit: Visit, name: str, period: object, participant: str | None = None) -> list[Any]:
    """The rows that the caller may see, of one participant if named. Nothing to report yet is no rows."""
    try:
        rows = read_report(visit, visit.market.reports[name], str(period))
    except Refusal:
        return []
    return [row for row in rows if participant is None or row.participant in (participant, None, "")]
