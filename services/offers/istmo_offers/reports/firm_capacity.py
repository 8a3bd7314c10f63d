"""How each unit's proposed firm capacity comes about (RC 5.3.1.2 to 5.3.1.9)."""

from typing import Any

from istmo_market.declaring.results import Report
from istmo_offers.decide.firm_capacity import Basis, bases

REPORTS: list[Report[Any]] = [Report("firm-capacity-basis", Basis, "year", bases)]
