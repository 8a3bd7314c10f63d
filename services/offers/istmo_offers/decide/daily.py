"""Unit declarations and standing capacity offers. A block above the maximum price is capped at clearing."""

from typing import Any

from istmo_market.intake import takes
from istmo_market.messages.offers import CAPACITY_OFFERS, DECLARATIONS
from istmo_market.results import Report

HANDLERS = [DECLARATIONS.handler(), takes(CAPACITY_OFFERS)]
REPORTS: list[Report[Any]] = []
