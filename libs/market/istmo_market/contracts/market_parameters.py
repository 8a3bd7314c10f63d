"""The parameters that several services apply."""

from istmo_market.declaring.parameters import Parameter

ANCILLARY_PERCENT = Parameter(
    "ancillary_percent", "%", "RC 10.2.1.2", "ceiling of general ancillary services", default=1, most=100
)
RELIABILITY_RESERVE = Parameter(
    "reliability_reserve_percent", "%", "RC 7.2.1.2", "reserve added to each consumer's peak", most=100
)
MAX_CAPACITY_PRICE = Parameter(
    "max_capacity_price", "USD/kW-month", "RC 5.4.1.3", "optional: the regulator's cap on the capacity price"
)


CONTRACT_LEAD = Parameter(
    "reserve_lead_days",
    "days",
    "RC 5.5.1.4",
    "days before a year from which a new contract no longer lowers a consumer's long-term reserve in it",
    default=31,
    most=3660,
    places=0,
)
