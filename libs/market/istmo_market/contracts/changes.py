"""The changes of result in contracts, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

LATE_HOLIDAYS = Change(
    "late-holidays",
    2,
    "MGP.11.3",
    "A holiday that is added or taken out once the clock has passed it moves no deadline, draw or payout.",
)
