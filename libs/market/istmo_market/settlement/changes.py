"""The changes of result in settlement."""

from istmo_market.declaring.changes import Change

EXPORTS_CONSUME = Change(
    "exports-consume",
    2,
    "RC 13.3.1.4",
    "An export, and a foreign participant's own withdrawal, bear the charges of a large client.",
)
OUTPUT_SOLD_ONCE = Change(
    "output-sold-once",
    2,
    "RC 4.5.3.3",
    "A seller's fleet includes the reserve that it has bought, and contracts take no more of a unit than it made.",
)
AVAILABILITY_SOLD_ONCE = Change(
    "availability-sold-once",
    2,
    "RC 6.5.2.7",
    "An available MW backs one contract, and reserve bought backs its buyer only as far as it was available.",
)
RATIONED_ONCE = Change(
    "rationed-once",
    2,
    "RC 4.4.5.4",
    "In rationing each MWh is assigned once: an import to its contract, and a unit's output to those that name it.",
)
FORCED_STAYS_HOME = Change(
    "forced-stays-home", 2, "RC 13.2.1.5", "No contract hands the money for forced generation to a foreign buyer."
)
FORCED_IMPORTS = Change(
    "forced-imports", 2, "RC 13.3.1.3", "An opportunity import that is dearer than the price earns forced generation."
)
CONSUMERS_RESERVE = Change(
    "consumers-reserve",
    2,
    "RC 7.5.1.2",
    "The long-term reserve that a consumer sells is not subtracted from its capacity, nor in rationing from its "
    "energy.",
)
NO_DEFAULT_AT_ISSUE = Change(
    "no-default-at-issue",
    2,
    "RC 14.9.1.1",
    "A month is not first issued after its due date, unless its debtors had already paid.",
)
EARLY_ISSUE = Change("early-issue", 2, "RC 14.6.1.1", "A month that is issued before its end is flagged.")
AGREED_AWARDS = Change(
    "agreed-awards",
    2,
    "RC 14.8.1.3",
    "An award below the claim is an offer, which goes to the regulator unless the claimant accepts it. A second claim "
    "never replaces the first.",
)
