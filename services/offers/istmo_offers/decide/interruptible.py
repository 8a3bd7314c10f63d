"""Interruptible demand (RC 9.4)."""

from typing import Any

from istmo_eventlog.service import Handler
from istmo_market.results import Report

HANDLERS: list[Handler] = []
REPORTS: list[Report[Any]] = []
