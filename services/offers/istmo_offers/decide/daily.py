"""Standing capacity offers, and breaches of services. A block above the maximum price is capped at clearing."""

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_market.declaring.intake import each, takes
from istmo_market.offers.daily import CAPACITY_OFFERS, SERVICE_BREACHES, CapacityOffer


def check_offer(_: State, block: CapacityOffer) -> None:
    if block.received and block.received.date() >= block.date:
        raise Refusal("offers.day_begun", "RC 7.6.2.1")


HANDLERS = [
    takes(CAPACITY_OFFERS, each(CAPACITY_OFFERS, check_offer)),
    takes(SERVICE_BREACHES),
]
