"""Every charge of a statement (RC 14.6.1.2)."""

from istmo_settlement.rules import (
    ancillary,
    awards,
    capacity,
    carried,
    exchange,
    fees,
    forced,
    interruption,
    long_term_reserve,
    losses,
    regional,
    spot,
)
from istmo_settlement.rules.terms import Term
from istmo_settlement.state import MarketMonth

CHARGES = (
    spot,
    losses,
    capacity,
    forced,
    ancillary,
    long_term_reserve,
    interruption,
    regional,
    exchange,
    awards,
    carried,
    fees,
)


def all_terms(month: MarketMonth) -> list[Term]:
    return [term for charge in CHARGES for term in charge.terms(month)]
