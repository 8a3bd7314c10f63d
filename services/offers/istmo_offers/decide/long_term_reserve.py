"""Long-term reserve (RC 5.5)."""

from typing import Any

from istmo_eventlog.service import Handler
from istmo_market.intake import takes
from istmo_market.messages.long_term_reserve import RESERVE_OFFERS
from istmo_market.results import Report

HANDLERS: list[Handler] = [takes(RESERVE_OFFERS)]
REPORTS: list[Report[Any]] = []
