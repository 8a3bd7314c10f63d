"""What this service takes, what it reads, and what it reports."""

from istmo_eventlog.service import Service
from istmo_guarantees.decide import amounts, instruments, objections, releases, reviews, warnings
from istmo_guarantees.reports import deadlines, standing
from istmo_market.declaring.intake import takes
from istmo_market.guarantees.flags_seen import FLAGS_SEEN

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
        takes(FLAGS_SEEN),
    ],
)
REPORTS = [*standing.REPORTS, *deadlines.REPORTS]
