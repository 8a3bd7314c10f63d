"""Distributors' forecast wholesale costs, and the inputs that only they need (RC 12.2)."""

from decimal import Decimal
from typing import Literal

from pydantic import Field

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Month
from istmo_exact.quantities import CapacityPrice, EnergyPrice, Percent, Usd
from istmo_market.contracts.yearly_results import Approval
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Keyword, ParticipantId, Row
from istmo_market.declaring.tables import Table

Group = Literal["energy", "capacity", "transmission"]


class PlannedMonth(Row):
    """What the operating plan expects of a month, beyond its price (RC 12.2.1.1)."""

    month: Month
    forced_cost: EnergyPrice = Field(description="of forced generation, for each MWh consumed")
    losses_percent: Percent = Field(description="energy lost, over energy consumed")
    capacity_price: CapacityPrice = Field(description="in the daily capacity market")


class TransmissionForecast(Row):
    """What a distributor will pay in a month under the transmission tariffs, losses apart (RC 12.2.1.7)."""

    month: Month
    participant: ParticipantId
    amount: Usd


class ForecastCost(Model):
    """Each distributor's forecast wholesale costs, by month and item, with what justifies them (RC 12.2).

    A cost is positive where the distributor pays. `report wholesale-costs` gives the totals.
    """

    month: Month
    participant: str
    group: Group
    item: Keyword
    contract: str | None
    quantity: Decimal | None
    unit: Literal["MWh", "MW"] | None
    price: Decimal | None
    cost: Decimal
    article: str


OPERATING_PLAN = Table(
    "operating_plan",
    PlannedMonth,
    "settlement",
    "OperationPlanned",
    key=("month",),
    by=("month",),
    spanish="programación de la operación",
)
TRANSMISSION_FORECAST = Table(
    "transmission_forecast",
    TransmissionForecast,
    "settlement",
    "TransmissionChargesForecast",
    key=("month", "participant"),
    by=("month",),
    spanish="pronóstico de transmisión",
    owners=("participant",),
    private=True,
)
COST_FORECAST = Calculation(
    "cost-forecast", ForecastCost, "year", "settlement", "WholesaleCostsForecast", private_to=("participant",)
)
COST_APPROVALS = Table(
    "cost_approvals",
    Approval,
    "settlement",
    "CostForecastAnswered",
    key=("year", "version"),
    spanish="aprobaciones de costos",
    submitters=("operator", "regulator"),
)
