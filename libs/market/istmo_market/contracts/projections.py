"""Projections of demand, and the forecasts proposed from them (RC 5.1.1.2 to 5.1.1.9)."""

from decimal import Decimal
from typing import Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Hour, Month, Year
from istmo_exact.quantities import Mw, Mwh, Percent
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ParticipantId, Row
from istmo_market.declaring.tables import Stake, Table

PLANNING_GAP = Parameter(
    "planning_gap_percent",
    "%",
    "RC 5.1.1.5",
    "gap between the forecasts and the transmission company's projection above which it is flagged",
    default=5,
    most=100,
)


class Projection(Row):
    """A participant's own projection, due before 10 October (RC 5.1.1.3).

    It gives every month of the next five years, and at least one month of each of the five after them.
    """

    month: Month
    participant: ParticipantId
    consumption_mwh: Mwh | None = None
    max_mw: Mw | None = Field(default=None, description="its own highest demand, whenever the system's falls")
    regulated_mwh: Mwh | None = Field(default=None, description="of a distributor's regulated clients; blank is all")
    regulated_max_mw: Mw | None = Field(default=None, description="their part of `max_mw`; blank is all")
    import_mwh: Mwh | None = Field(default=None, description="imports that a consumer has contracted")
    export_mwh: Mwh | None = Field(default=None, description="exports that a producer has committed")

    @model_validator(mode="after")
    def _parts_within_wholes(self) -> Self:
        if (self.regulated_mwh or 0) > (self.consumption_mwh or 0):
            raise Invalid(Phrase("`regulated_mwh` is more than `consumption_mwh`"))
        if (self.regulated_max_mw or 0) > (self.max_mw or 0):
            raise Invalid(Phrase("`regulated_max_mw` is more than `max_mw`"))
        return self


class LoadCurve(Row):
    """A consumer's typical day (RC 5.1.1.3 a). An hour with no row is at its highest demand."""

    year: Year
    participant: ParticipantId
    hour: Hour | None = None
    percent: Percent = Field(description="of the month's `max_mw`")


class PlanningDemand(Row):
    """The system's demand in the transmission company's planning studies (RC 5.1.1.4)."""

    month: Month
    consumption_mwh: Mwh
    peak_mw: Mw


class ProposedForecast(Model):
    """Rows for `forecasts`, from participants' projections and typical days (RC 5.1.1.8, 5.1.1.9).

    The peak is each consumer's demand in the hour in which the sum of them all is highest, the earliest of equals.
    """

    month: Month
    participant: str
    consumption_mwh: Decimal | None
    import_mwh: Decimal | None
    peak_mw: Decimal | None
    regulated_mwh: Decimal | None
    regulated_peak_mw: Decimal | None


_PLANNED = Stake(
    "Other consumers', through the forecasts that share out reserve and guarantees.",
    "It moves nothing: the operator proposes forecasts from it, and enters those that count.",
)
PROJECTIONS = Table(
    "projections",
    Projection,
    "contracts",
    "DemandProjected",
    key=("month", "participant"),
    by=("month",),
    spanish="proyecciones",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=_PLANNED,
)
LOAD_CURVES = Table(
    "load_curves",
    LoadCurve,
    "contracts",
    "LoadCurvesProjected",
    key=("year", "participant", "hour"),
    by=("year",),
    spanish="curvas típicas",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=_PLANNED,
)
PLANNING_DEMAND = Table(
    "planning_demand",
    PlanningDemand,
    "contracts",
    "PlanningDemandProjected",
    key=("month",),
    by=("month",),
    spanish="demanda de planeamiento",
)
PROPOSED_FORECASTS = Calculation("forecasts", ProposedForecast, "year", "contracts", "ForecastsProposed")
