"""What this service takes, what it reads, and what it reports."""

from istmo_contracts.decide import (
    access,
    approvals,
    clock,
    contracts,
    obligation,
    projections,
    registers,
    registry,
    submissions,
    taking_back,
    yearly,
)
from istmo_contracts.reports import book, holidays, notices, scenarios
from istmo_eventlog.service import Service

SERVICE = Service(
    "contracts",
    reads=["offers"],
    handlers=[
        *access.HANDLERS,
        *approvals.HANDLERS,
        *contracts.HANDLERS,
        *clock.HANDLERS,
        *registry.HANDLERS,
        *registers.HANDLERS,
        *projections.HANDLERS,
        *yearly.HANDLERS,
        *obligation.HANDLERS,
        *submissions.HANDLERS,
        *taking_back.HANDLERS,
    ],
)
REPORTS = [*book.REPORTS, *holidays.REPORTS, *notices.REPORTS, *scenarios.REPORTS]
