"""The yearly cycle (RC 5, 6)."""

from typing import Any

from istmo_eventlog.service import Handler
from istmo_market.intake import takes
from istmo_market.messages.firm_capacity import FIRM_CAPACITY
from istmo_market.messages.forecasts import FORECASTS, PRICE_FORECAST
from istmo_market.results import Report

HANDLERS: list[Handler] = [takes(FORECASTS), takes(PRICE_FORECAST), takes(FIRM_CAPACITY)]
REPORTS: list[Report[Any]] = []
