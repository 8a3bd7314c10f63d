"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_guarantees import deadlines, reports
from istmo_guarantees.decide import amounts, instruments, objections, releases, reviews, warnings

SERVICE = Service(
    "guarantees",
    reads=["contracts", "offers", "settlement", "collections"],
    handlers=[
        *amounts.HANDLERS,
        *instruments.HANDLERS,
        *objections.HANDLERS,
        *releases.HANDLERS,
        *reviews.HANDLERS,
        *warnings.HANDLERS,
    ],
)
REPORTS = [*reports.REPORTS, deadlines.REPORT]
