"""The changes of result in offers, and in the views that it publishes."""

from istmo_market.declaring.changes import Change

INDEXED_OFFERS = Change(
    "indexed-offers",
    2,
    "BE 4.1",
    "An indexed offer is ranked at its own formula, and is refused from a producer whose backing is not thermal.",
)
MONTHS_BEGUN = Change(
    "reserve-months-begun",
    2,
    "RC 5.5.4.1",
    "Calculating long-term reserve again changes no month that has begun, unless one of its providers is barred.",
)
PROGRAMMED_ONCE = Change(
    "programmed-once",
    2,
    "MHI.2.4.4",
    "A registered contract's programmes for one hour are together cut to its MW, the non-firm ones first.",
)
