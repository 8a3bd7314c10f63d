"""Unit declarations and standing capacity offers. A block above the maximum price is capped at clearing."""

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_market.declaring.intake import each, takes
from istmo_market.offers.daily import CAPACITY_OFFERS, DECLARATIONS, SERVICE_BREACHES, CapacityOffer
from istmo_market.offers.day_ahead import ENERGY_LIMITS, EXPECTED_DECLARATIONS, UNIT_LIMITS


def check_offer(_: State, block: CapacityOffer) -> None:
    if block.received and block.received.date() >= block.date:
        raise Refusal("offers.day_begun", "RC 7.6.2.1")


HANDLERS = [
    DECLARATIONS.handler(),
    takes(CAPACITY_OFFERS, each(CAPACITY_OFFERS, check_offer)),
    EXPECTED_DECLARATIONS.handler(),
    takes(UNIT_LIMITS),
    takes(ENERGY_LIMITS),
    takes(SERVICE_BREACHES),
]
