"""Long-term firm capacity: what it is proposed from, and breaches of it (RC 5.3)."""

from decimal import Decimal
from typing import Literal

from pydantic import Field

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Month, months_of
from istmo_exact.quantities import Mw, Percent
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ParticipantId, Row, Text, UnitId
from istmo_market.declaring.tables import Stake, Table

EXCEEDANCE = Parameter(
    "firm_exceedance_percent", "%", "RC 5.3.1.3", "share of years in which firm capacity is reached", 95, most=100
)
REPEATED_BREACHES = Parameter(
    "repeated_breach_months",
    "months",
    "RC 5.3.1.8, 5.5.5.2",
    "months of one year with a breach that make breaches repeated",
    default=3,
    most=12,
    places=0,
)


class PeakOutput(Row):
    """What a hydro, wind or solar plant could sustain through the system's peak period, in a past or simulated month.

    The model that gives it accounts for the reservoir, the plant and those upstream (RC 5.3.1.4).
    """

    month: Month
    unit: UnitId
    mw: Mw


class CommittedAvailability(Row):
    """The availability that a thermal unit's owner commits for a month (RC 5.3.1.5)."""

    month: Month
    unit: UnitId
    percent: Percent = Field(description="of its effective capacity")


class CapacityBreach(Row):
    """Committed capacity that the operator found was not supplied on a day (RC 5.3.1.6, 5.5.5.1)."""

    date: Date
    participant: ParticipantId
    commitment: Literal["contract", "long_term_reserve"]
    unit: UnitId | None = Field(default=None, description="whose unavailability caused it")
    mw: Mw = Field(description="0 takes a recorded breach back")
    contingency: Text | None = Field(
        default=None, description="an extraordinary one, duly justified, which spares the unit the cap of RC 5.3.1.8"
    )


class ProposedFirmCapacity(Model):
    """Rows for `firm_capacity` (RC 5.3.1.2 to 5.3.1.9). `report firm-capacity-basis` shows how each comes about."""

    month: Month
    unit: str
    mw: Decimal


PEAK_OUTPUT = Table(
    "peak_output",
    PeakOutput,
    "offers",
    "PeakOutputRecorded",
    key=("unit", "month"),
    by=("unit",),
    spanish="potencia en punta",
    owners=("unit",),
)
COMMITTED_AVAILABILITY = Table(
    "committed_availability",
    CommittedAvailability,
    "offers",
    "AvailabilityCommitted",
    key=("month", "unit"),
    by=("month",),
    spanish="disponibilidad comprometida",
    submitters=("operator", "participant"),
    owners=("unit",),
    stake=Stake(
        "That of the buyers and sellers of long-term reserve, through firm capacity.",
        "It moves nothing: the operator proposes firm capacity from it, and enters the figures that count.",
    ),
)
CAPACITY_BREACHES = Table(
    "capacity_breaches",
    CapacityBreach,
    "offers",
    "CapacityBreachesRecorded",
    key=("date", "participant", "commitment", "unit"),
    by=("month",),
    spanish="incumplimientos de potencia",
    owners=("participant",),
    stage=70,
)
PROPOSED_FIRM_CAPACITY = Calculation("firm-capacity", ProposedFirmCapacity, "year", "offers", "FirmCapacityProposed")


def breaches_in(state: State, year: int) -> list[CapacityBreach]:
    """Those that stand, in order of date."""
    return [row for month in months_of(year) for row in CAPACITY_BREACHES.rows(state, month) if row.mw]
