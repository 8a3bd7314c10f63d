"""What this service takes, what it reads, and what it reports."""

from istmo_collections.decide import books, notes, payments
from istmo_collections.reports import accounts, arrears, movements
from istmo_eventlog.service import Service

SERVICE = Service(
    "collections",
    reads=["contracts", "settlement", "guarantees"],
    handlers=[*notes.HANDLERS, *books.HANDLERS, *payments.HANDLERS],
)
REPORTS = [*accounts.REPORTS, *arrears.REPORTS, *movements.REPORTS]
