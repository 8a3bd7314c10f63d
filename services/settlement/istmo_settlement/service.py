"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_settlement.decide import claims, estimates, inputs, issuing, rationing, wholesale_costs
from istmo_settlement.reports import (
    availability,
    balances,
    contract_availability,
    diff,
    market_power,
    market_reports,
    outliers,
    oversight,
    regional,
)
from istmo_settlement.reports import claims as claims_reports
from istmo_settlement.reports import wholesale_costs as wholesale_costs_reports

SERVICE = Service(
    "settlement",
    reads=["contracts", "metering", "offers", "dispatch-price", "collections"],
    handlers=[
        *claims.HANDLERS,
        *rationing.HANDLERS,
        *inputs.HANDLERS,
        *wholesale_costs.HANDLERS,
        *estimates.HANDLERS,
        *issuing.HANDLERS,
    ],
)
REPORTS = [
    *balances.REPORTS,
    *claims_reports.REPORTS,
    *contract_availability.REPORTS,
    *diff.REPORTS,
    *market_reports.REPORTS,
    *availability.REPORTS,
    *market_power.REPORTS,
    *outliers.REPORTS,
    *oversight.REPORTS,
    *wholesale_costs_reports.REPORTS,
    *regional.REPORTS,
]
