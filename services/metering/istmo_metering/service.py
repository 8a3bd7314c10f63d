"""What this service takes, and what it reads."""

from istmo_eventlog.service import Service, on
from istmo_market.metering.meters import PARTITIONS, SubmitIntervals, SubmitReadings
from istmo_metering.decide import meters
from istmo_metering.decide.future import flagging_the_future
from istmo_metering.decide.readings import record_intervals, record_readings
from istmo_metering.decide.together import POSTS

SERVICE = Service(
    "metering",
    reads=["contracts"],
    handlers=[
        *meters.HANDLERS,
        on(SubmitReadings, flagging_the_future(record_readings)),
        on(SubmitIntervals, flagging_the_future(record_intervals)),
    ],
    partitions=PARTITIONS,
    together=POSTS,
)
