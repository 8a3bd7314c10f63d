"""What this service takes, what it reads, and what it reports."""

from typing import Any

from istmo_eventlog.service import Service
from istmo_market.intake import takes
from istmo_market.messages.payments import CONTRACT_SUSPENSIONS
from istmo_market.results import Report

SERVICE = Service(
    "collections", reads=["contracts", "settlement", "guarantees"], handlers=[takes(CONTRACT_SUSPENSIONS)]
)
REPORTS: list[Report[Any]] = []
