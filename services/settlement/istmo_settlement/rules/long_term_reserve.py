"""Long-term reserve (RC 10.6)."""

from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term


def terms(month: MarketMonth) -> list[Term]:
    return []


def net_bought_w(month: MarketMonth) -> dict[str, int]:
    """Bought less sold, for the daily capacity balance (RC 7.4.1.1, 7.5.1.2)."""
    return {}
