"""Penalties of interruptible demand (RC 9.4.1.7)."""

from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term


def terms(month: MarketMonth) -> list[Term]:
    return []
