"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_offers.decide import (
    breaches,
    daily,
    declarations,
    exchange,
    firm_capacity,
    interruptible,
    long_term_reserve,
    regional,
    yearly_requests,
)
from istmo_offers.reports import firm_capacity as firm_capacity_reports
from istmo_offers.reports import long_term_reserve as long_term_reserve_reports
from istmo_offers.reports import minutes
from istmo_offers.reports import regional as regional_reports
from istmo_offers.reports import yearly_requests as yearly_requests_reports

SERVICE = Service(
    "offers",
    reads=["contracts", "dispatch-price"],
    handlers=[
        *daily.HANDLERS,
        *declarations.HANDLERS,
        *exchange.HANDLERS,
        *interruptible.HANDLERS,
        *long_term_reserve.HANDLERS,
        *firm_capacity.HANDLERS,
        *breaches.HANDLERS,
        *yearly_requests.HANDLERS,
        *regional.HANDLERS,
    ],
)
REPORTS = [
    *minutes.REPORTS,
    *long_term_reserve_reports.REPORTS,
    *firm_capacity_reports.REPORTS,
    *yearly_requests_reports.REPORTS,
    *regional_reports.REPORTS,
]
