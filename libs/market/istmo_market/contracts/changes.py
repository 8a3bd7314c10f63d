"""The changes of result in contracts, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

LATE_HOLIDAYS = Change(
    "late-holidays",
    2,
    "MGP.11.3",
    "A holiday that is added or taken out once the clock has passed it moves no deadline, draw or payout.",
)
NAMED_UNITS = Change(
    "named-units",
    2,
    "RC 4.1.1.4",
    "A contract may name a unit that its seller owns or has bought as reserve. Contracts that together take more of "
    "it than that are refused.",
)
BACKED_ENERGY = Change(
    "backed-energy",
    2,
    "RC 4.1.1.4",
    "Energy sold with no fleet is refused. Energy above what the seller's fleet could make is flagged.",
)
SHARES_OF_ONE_BUYER = Change(
    "shares-of-one-buyer", 2, "RC 8.3.1.1", "Share contracts that together pass their buyer's consumption are flagged."
)
PLANNED_FLEETS = Change(
    "planned-fleets",
    2,
    "RC 12.2.1.3",
    "The forecast of a ppa counts the reserve that its seller has bought, and no more output than there is.",
)
CLOCK_GUARD = Change(
    "clock-guard",
    2,
    "RC 14.9.1.4",
    "Moving the clock past today is flagged, and refused if the day is also far beyond all that the market knows.",
)
COMMITTED_RESERVE = Change(
    "committed-reserve",
    2,
    "RC 5.5.4.1",
    "A contract, or a change to one, that sells capacity committed as long-term reserve is refused.",
)
PROPOSALS = Change(
    "proposals",
    2,
    "RC 4.2.1.2, 7.3.1.1, 9.2.1.1",
    "A participant's declaration for a day that has begun, above its unit's size or far from the operator's last cost "
    "waits for the operator. A party is told of the other's contract hours, and may object. Impossible values are "
    "flagged when the operator enters them.",
)
AWARDS_AS_ASKED = Change(
    "awards-as-asked", 2, "RC 6.6.1.1", "A tender whose awards pass what its distributors asked for is flagged."
)
DISTRIBUTORS_SET_CAP = Change(
    "distributors-set-cap",
    2,
    "RC 5.4.1.2",
    "Only a distributor's pass-through contract sets the maximum capacity price.",
)
RESERVE_CHAINS = Change(
    "reserve-chains",
    2,
    "RC 4.1.3.2",
    "Of contracts that come together, reserve that is sold on is judged before any supply, whatever the ids.",
)
