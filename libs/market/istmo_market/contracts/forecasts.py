"""Forecasts, and the indicative demand report made from them (RC 5.1, 5.2)."""

from decimal import Decimal
from typing import Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Month, Year
from istmo_exact.quantities import EnergyPrice, Mw, Mwh, Number
from istmo_language.phrases import Invalid, Phrase
from istmo_market.contracts.yearly_results import Approval
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ContractId, Id, ParticipantId, Row, Text
from istmo_market.declaring.tables import Table

PEAK_LOSSES = Parameter("peak_loss_percent", "%", "RC 5.1.1.10", "typical losses at the system's peak", most=100)


class Forecast(Row):
    """A participant's month in the indicative demand report and the operating plan (RC 5.1.1.8, 5.1.1.9)."""

    month: Month
    participant: ParticipantId
    consumption_mwh: Mwh | None = None
    contracted_mwh: Mwh | None = Field(default=None, description="bought by a consumer, sold by a producer")
    generation_mwh: Mwh | None = Field(default=None, description="a distributor's is its own generation (RC 6.3.1.1)")
    import_mwh: Mwh | None = None
    station_mwh: Mwh | None = Field(default=None, description="a producer's own use")
    peak_mw: Mw | None = Field(default=None, description="its demand at the system's monthly peak")
    regulated_mwh: Mwh | None = Field(default=None, description="of a distributor's regulated clients; blank is all")
    regulated_peak_mw: Mw | None = Field(default=None, description="of those clients; blank is all")
    own_firm_mw: Mw | None = Field(
        default=None, description="of its own units, that a distributor commits (RC 6.2.1.1); blank is all"
    )

    @model_validator(mode="after")
    def _parts_within_wholes(self) -> Self:
        if (self.regulated_mwh or 0) > (self.consumption_mwh or 0):
            raise Invalid(Phrase("`regulated_mwh` is more than `consumption_mwh`"))
        if (self.regulated_peak_mw or 0) > (self.peak_mw or 0):
            raise Invalid(Phrase("`regulated_peak_mw` is more than `peak_mw`"))
        return self


class PriceForecast(Row):
    """The expected system marginal cost of a month (RC 12.2.1.1)."""

    month: Month
    price: EnergyPrice


class ContractForecast(Row):
    """The operating plan's energy for one buyer of a contract. It replaces what the contract's rule would give."""

    month: Month
    contract: ContractId
    buyer: ParticipantId
    mwh: Mwh


class DemandScenario(Row):
    """A scenario of growth, beside the one that `forecasts` holds (RC 5.1.1.6)."""

    year: Year
    scenario: Id
    percent: Number = Field(description="of the forecast demand: 103 is three percent above it")
    assumptions: Text | None = None


class GenerationDemand(Model):
    """The indicative demand report: each consumer's maximum generation demand, by month (RC 5.1.1.12, 5.2.1.1).

    The row with no participant is the system's. The regulated columns are a distributor's obligation to contract.
    """

    month: Month
    participant: str | None
    consumption_mwh: Decimal | None
    peak_mw: Decimal | None
    losses_mw: Decimal | None
    reserve_mw: Decimal | None
    generation_demand_mw: Decimal | None
    regulated_mwh: Decimal | None
    regulated_demand_mw: Decimal | None
    peak_loss_percent: Decimal
    reliability_reserve_percent: Decimal


FORECASTS = Table(
    "forecasts",
    Forecast,
    "contracts",
    "ForecastsRecorded",
    key=("month", "participant"),
    by=("month",),
    spanish="pronósticos",
    owners=("participant",),
)
PRICE_FORECAST = Table(
    "price_forecast",
    PriceForecast,
    "contracts",
    "PricesForecast",
    key=("month",),
    by=("month",),
    spanish="pronóstico de precios",
)
CONTRACT_FORECASTS = Table(
    "contract_forecasts",
    ContractForecast,
    "contracts",
    "ContractEnergyForecast",
    key=("month", "contract", "buyer"),
    by=("month",),
    spanish="pronósticos de contratos",
    owners=("buyer",),
)
DEMAND_SCENARIOS = Table(
    "demand_scenarios",
    DemandScenario,
    "contracts",
    "DemandScenariosSet",
    key=("year", "scenario"),
    spanish="escenarios de demanda",
)
DEMAND_REPORT = Calculation("demand-report", GenerationDemand, "year", "contracts", "DemandReportIssued")
DEMAND_APPROVALS = Table(
    "demand_approvals",
    Approval,
    "contracts",
    "DemandReportAnswered",
    key=("year", "version"),
    spanish="aprobaciones de demanda",
    submitters=("operator", "regulator"),
)
