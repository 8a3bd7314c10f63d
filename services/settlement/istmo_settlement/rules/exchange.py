"""The exchange's money (BE 3.6)."""

from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term


def terms(month: MarketMonth) -> list[Term]:
    return []
