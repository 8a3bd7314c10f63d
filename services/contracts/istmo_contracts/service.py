"""What this service takes, what it reads, and what it reports."""

from istmo_contracts.decide import access, contracts, registry, yearly
from istmo_eventlog.service import Service

SERVICE = Service(
    "contracts",
    reads=[],
    handlers=[*access.HANDLERS, *contracts.HANDLERS, *registry.HANDLERS, *yearly.HANDLERS],
)
REPORTS = [*contracts.REPORTS, *registry.REPORTS, *yearly.REPORTS]
