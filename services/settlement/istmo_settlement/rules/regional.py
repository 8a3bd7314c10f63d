"""The regional market's charges (RC 13)."""

from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term


def terms(month: MarketMonth) -> list[Term]:
    return []
