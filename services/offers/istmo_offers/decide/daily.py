"""Unit declarations and standing capacity offers. A block above the maximum price is capped at clearing."""

from typing import Any

from istmo_market.intake import takes
from istmo_market.messages.offers import CAPACITY_OFFERS, DECLARATIONS, SERVICE_BREACHES
from istmo_market.messages.predispatch import ENERGY_LIMITS, EXPECTED_DECLARATIONS, UNIT_LIMITS
from istmo_market.results import Report

HANDLERS = [
    DECLARATIONS.handler(),
    takes(CAPACITY_OFFERS),
    EXPECTED_DECLARATIONS.handler(),
    takes(UNIT_LIMITS),
    takes(ENERGY_LIMITS),
    takes(SERVICE_BREACHES),
]
REPORTS: list[Report[Any]] = []
