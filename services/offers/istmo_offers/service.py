"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_offers.decide import daily, exchange, interruptible, long_term_reserve, regional

SERVICE = Service(
    "offers",
    reads=["contracts", "dispatch-price"],
    handlers=[
        *daily.HANDLERS,
        *exchange.HANDLERS,
        *interruptible.HANDLERS,
        *long_term_reserve.HANDLERS,
        *regional.HANDLERS,
    ],
)
REPORTS = [
    *daily.REPORTS,
    *exchange.REPORTS,
    *interruptible.REPORTS,
    *long_term_reserve.REPORTS,
    *regional.REPORTS,
]
