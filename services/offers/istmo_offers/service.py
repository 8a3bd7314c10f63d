"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_offers.decide import (
    breaches,
    daily,
    exchange,
    firm_capacity,
    interruptible,
    long_term_reserve,
    regional,
    yearly_requests,
)

SERVICE = Service(
    "offers",
    reads=["contracts", "dispatch-price"],
    handlers=[
        *daily.HANDLERS,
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
    *daily.REPORTS,
    *exchange.REPORTS,
    *interruptible.REPORTS,
    *long_term_reserve.REPORTS,
    *firm_capacity.REPORTS,
    *yearly_requests.REPORTS,
    *regional.REPORTS,
]
