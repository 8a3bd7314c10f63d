"""The regional market (MHI, RC 13): agents' requests, their allocation, and the regional operator's answers."""

from istmo_offers.decide.regional import allocation, answers, requests

HANDLERS = [*requests.HANDLERS, *allocation.HANDLERS, *answers.HANDLERS]
