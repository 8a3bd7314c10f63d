"""The changes of result in guarantees, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

DRAWN_INSTRUMENTS = Change(
    "drawn-instruments",
    2,
    "MGP.11.3",
    "A letter of credit or an escrow that was drawn can be corrected, except to a higher amount. The books are run "
    "again from the draw.",
)
STANDING_AMOUNTS = Change(
    "standing-amounts",
    2,
    "MGP.6",
    "An amount that was agreed, decided by the regulator or adopted stands when guarantees are calculated again. The "
    "difference raises a review.",
)
WHOLE_REVIEWS = Change(
    "whole-reviews",
    2,
    "MGP.9.2",
    "Amendments, terminations, periods, suspensions, reserve contracts and awards are tested for a review, as is "
    "taking one back. A review lapses when its cause does.",
)
