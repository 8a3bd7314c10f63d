"""Rationing, after the fact (RC 4.4.5.4, 5.5.6.2)."""

from decimal import Decimal
from typing import Literal

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Hour
from istmo_market.declaring.results import Calculation

Ground = Literal["contract", "long_term_reserve", "uncommitted"]


class RationedEnergy(Model):
    """Who has first claim on the energy of each hour of rationing, and on what ground (RC 4.4.5.4, 5.5.6.2)."""

    date: Date
    hour: Hour
    participant: str
    ground: Ground
    contract: str
    seller: str
    mwh: Decimal


RATIONING = Calculation("rationing", RationedEnergy, "date", "settlement", "RationedEnergyAssigned")
