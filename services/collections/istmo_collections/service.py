"""What this service takes, what it reads, and what it reports."""

from istmo_collections.decide import calendar, notes, orders, payments, reruns
from istmo_collections.reports import accounts, arrears, movements
from istmo_eventlog.service import Service
from istmo_market.collections.issuer import ISSUER
from istmo_market.declaring.intake import takes

SERVICE = Service(
    "collections",
    reads=["contracts", "settlement", "guarantees"],
    handlers=[
        *notes.HANDLERS,
        *reruns.HANDLERS,
        *calendar.HANDLERS,
        *payments.HANDLERS,
        *orders.HANDLERS,
        takes(ISSUER),
    ],
)
REPORTS = [*accounts.REPORTS, *arrears.REPORTS, *movements.REPORTS]
