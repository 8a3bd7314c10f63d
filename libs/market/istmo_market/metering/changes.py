"""The changes of result in metering, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

READINGS_IN_BLOCKS = Change(
    "readings-in-blocks",
    2,
    "RC 14.2.1.2",
    "The readings of several meters are recorded in one event, and restated from time to time. No amount changes.",
)
METER_SWAPS = Change(
    "meter-swaps", 2, "RC 14.2.1.1", "A meter that begins in hours that the one which it replaces still has is flagged."
)
FUTURE_READINGS = Change("future-readings", 2, "RC 14.2.1.2", "A metered reading of a day after today is flagged.")
