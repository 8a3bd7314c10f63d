"""The energy exchange (BE): an auction's steps, its award, and its minutes."""

from istmo_offers.decide.exchange import after_opening, award, before_opening

HANDLERS = [*before_opening.HANDLERS, *award.HANDLERS, *after_opening.HANDLERS]
