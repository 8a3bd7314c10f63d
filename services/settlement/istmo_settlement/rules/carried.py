"""Amounts carried from other months: adjustments and late interest."""

from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term


def terms(month: MarketMonth) -> list[Term]:
    return []
