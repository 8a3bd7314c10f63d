"""The yearly cycle (RC 5, 6)."""

from typing import Any

from istmo_eventlog.service import Handler
from istmo_market.results import Report

HANDLERS: list[Handler] = []
REPORTS: list[Report[Any]] = []
