"""Forecasts, and the indicative demand report made from them (RC 5.1, 5.2)."""

from pydantic import Field

from istmo_market.calendar import Month
from istmo_market.parameters import Parameter
from istmo_market.quantities import EnergyPrice, Mw, Mwh
from istmo_market.rows import ParticipantId, Row
from istmo_market.tables import Table

PEAK_LOSSES = Parameter("peak_loss_percent", "%", "RC 5.1.1.10", "typical losses at the system's peak", most=100)


class Forecast(Row):
    """A participant's month in the indicative demand report and the operating plan (RC 5.1.1.8, 5.1.1.9)."""

    month: Month
    participant: ParticipantId
    consumption_mwh: Mwh | None = None
    contracted_mwh: Mwh | None = Field(default=None, description="bought by a consumer, sold by a producer")
    generation_mwh: Mwh | None = None
    import_mwh: Mwh | None = None
    station_mwh: Mwh | None = Field(default=None, description="a producer's own use")
    peak_mw: Mw | None = Field(default=None, description="its demand at the system's monthly peak")


class PriceForecast(Row):
    """The expected system marginal cost of a month (RC 12.2.1.1)."""

    month: Month
    price: EnergyPrice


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
