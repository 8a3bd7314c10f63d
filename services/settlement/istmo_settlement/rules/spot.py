"""Spot energy (RC 8.3.2, 9.5.3.3)."""

from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import TERMS
from istmo_market.contracts.contracts import CONTRACT_HOURS
from istmo_settlement.rules.terms import Term
from istmo_settlement.state import MarketMonth


def terms(month: MarketMonth) -> list[Term]:
    """Energy sold under a reserve contract counts once, though RC 8.3.2.2 lists it in (a) and in (b)."""
    return [
        Term(
            "spot",
            Phrase("terms.spot"),
            "RC 8.3.2",
            Phrase("terms.spot_formula"),
            month.participants,
            month.hour_labels,
            month.position_wh,
            month.price_e4,
            tables=[*TERMS, CONTRACT_HOURS],
        )
    ]
