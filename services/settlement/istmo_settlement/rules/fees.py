"""Fees: shown on the statement, and owed outside the pool (RC 14.6.1.2 f, 14.7.1.2)."""

from dataclasses import replace

from istmo_exact.quantities import cents
from istmo_language.phrases import Phrase
from istmo_market.settlement.statements import FEES
from istmo_settlement.rules.terms import Term, lump_sums
from istmo_settlement.state import MarketMonth

_TITLES = {"dispatch": Phrase("terms.dispatch_fee"), "transmission": Phrase("terms.transmission_fee")}


def _title(service: str) -> Phrase:
    return _TITLES.get(service) or Phrase("terms.fee", service=service)


def terms(month: MarketMonth) -> list[Term]:
    services: dict[str, dict[str, int]] = {}
    for fee in FEES.rows(month.state, month.name):
        services.setdefault(fee.service, {})[fee.participant] = -cents(fee.amount)
    return [
        replace(lump_sums("fees", _title(service), "RC 14.7.1.2", month.name, owed), tables=[FEES])
        for service, owed in sorted(services.items())
    ]
