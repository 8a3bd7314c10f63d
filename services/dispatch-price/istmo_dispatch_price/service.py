"""What this service takes, what it reads, and what it reports."""

from istmo_dispatch_price.decide import interruptions, predispatch, prices
from istmo_dispatch_price.reports import operation, programme
from istmo_eventlog.service import Service

SERVICE = Service(
    "dispatch-price",
    reads=["contracts", "metering", "offers"],
    handlers=[*interruptions.HANDLERS, *predispatch.HANDLERS, *prices.HANDLERS],
)
REPORTS = [*programme.REPORTS, *operation.REPORTS]
