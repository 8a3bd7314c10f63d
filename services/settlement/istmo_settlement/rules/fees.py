"""Fees: shown on the statement, and owed outside the pool (RC 14.6.1.2 f, 14.7.1.2)."""

from dataclasses import replace

from istmo_market.messages.statements import FEES
from istmo_market.quantities import cents
from istmo_settlement.state import MarketMonth
from istmo_settlement.terms import Term, lump_sums


def terms(month: MarketMonth) -> list[Term]:
    services: dict[str, dict[str, int]] = {}
    for fee in FEES.rows(month.state, month.name):
        services.setdefault(fee.service, {})[fee.participant] = -cents(fee.amount)
    return [
        replace(lump_sums("fees", f"Fee for {service}", "RC 14.7.1.2", month.name, owed), tables=[FEES])
        for service, owed in sorted(services.items())
    ]
