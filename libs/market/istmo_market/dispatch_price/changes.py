"""The changes of result in dispatch-price, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

BORDER_FLOWS = Change(
    "border-flows",
    2,
    "RC 9.5.1.3",
    "At a border only what flowed is demand or supply, for the price, the day's peak and rationing.",
)
OWN_CONSUMPTION = Change(
    "own-consumption",
    2,
    "RC 8.3.1.1",
    "An export is not its agent's own consumption for a share contract, an exchange award or an interruption.",
)
UNDECLARED_ENERGY = Change(
    "undeclared-energy",
    2,
    "RC 9.5.1.3",
    "A unit's metered energy in an hour with no declaration stops the month, which was priced without that unit, and "
    "is flagged on the day's prices.",
)
ENERGY_OUT_OF_DATES = Change(
    "energy-out-of-dates",
    2,
    "RC 14.2.1.1",
    "Metered energy outside its meter's or its unit's dates stops the month, which left it out or did not price it.",
)
NEEDED_IN_PART = Change(
    "needed-in-part",
    2,
    "RC 9.6.1.6",
    "A unit is forced for demand only if it was available in a part of the hour whose price reached its cost.",
)
