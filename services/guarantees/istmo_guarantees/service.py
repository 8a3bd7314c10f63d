"""What this service takes, what it reads, and what it reports."""

from typing import Any

from istmo_eventlog.service import Service
from istmo_market.results import Report

SERVICE = Service("guarantees", reads=["contracts", "offers", "settlement", "collections"], handlers=[])
REPORTS: list[Report[Any]] = []
