"""What this service takes, what it reads, and what it reports."""

from typing import Any

from istmo_eventlog.service import Service, on
from istmo_market.intake import takes
from istmo_market.messages.metering import METERS, PARTITIONS, SubmitReadings
from istmo_market.results import Report
from istmo_metering.decide import record_readings, review_meters
from istmo_metering.implausible import IMPLAUSIBLE

SERVICE = Service(
    "metering",
    reads=["contracts"],
    handlers=[takes(METERS, review_meters), on(SubmitReadings, record_readings)],
    partitions=PARTITIONS,
)
REPORTS: list[Report[Any]] = [IMPLAUSIBLE]
