"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_settlement.decide import balances, claims, day_ahead, market_reports, regional, statements

SERVICE = Service(
    "settlement",
    reads=["contracts", "metering", "offers", "dispatch-price", "collections"],
    handlers=[
        *claims.HANDLERS,
        *day_ahead.HANDLERS,
        *market_reports.HANDLERS,
        *regional.HANDLERS,
        *statements.HANDLERS,
    ],
)
REPORTS = [
    *balances.REPORTS,
    *claims.REPORTS,
    *day_ahead.REPORTS,
    *market_reports.REPORTS,
    *regional.REPORTS,
    *statements.REPORTS,
]
