"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_settlement import diff
from istmo_settlement.decide import (
    availability,
    balances,
    claims,
    day_ahead,
    estimates,
    market_power,
    market_reports,
    outliers,
    oversight,
    regional,
    statements,
    wholesale_costs,
)

SERVICE = Service(
    "settlement",
    reads=["contracts", "metering", "offers", "dispatch-price", "collections"],
    handlers=[
        *claims.HANDLERS,
        *day_ahead.HANDLERS,
        *oversight.HANDLERS,
        *wholesale_costs.HANDLERS,
        *estimates.HANDLERS,
        *regional.HANDLERS,
        *statements.HANDLERS,
    ],
)
REPORTS = [
    *balances.REPORTS,
    *claims.REPORTS,
    *day_ahead.REPORTS,
    *diff.REPORTS,
    *market_reports.REPORTS,
    *availability.REPORTS,
    *market_power.REPORTS,
    *outliers.REPORTS,
    *oversight.REPORTS,
    *wholesale_costs.REPORTS,
    *regional.REPORTS,
    *statements.REPORTS,
]
