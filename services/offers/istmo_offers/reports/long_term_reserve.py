"""Each participant's requirement of long-term reserve, and what became of its offers (RC 5.5.1, 5.5.2)."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Month
from istmo_exact.quantities import e4, fixed, micro
from istmo_language.phrases import Wording
from istmo_market.contracts.demand import shown
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.declaring.results import Report
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_offers.decide.long_term_reserve import reserve_months


class Requirement(Model):
    """Each participant's requirement of long-term reserve, and the firm capacity that it may offer (RC 5.5.1).

    `own_firm_mw` is its units' (RC 5.3.1.10), and `firm_mw` adds its reserve contracts. The row with no participant
    totals the month (RC 5.5.1.12). `provided_mw` is the reserve assigned to it, which it may not sell (RC 5.5.4.1).
    """

    month: Month
    participant: str | None
    generation_demand_mw: Decimal | None = None
    own_firm_mw: Decimal | None = None
    firm_mw: Decimal | None = None
    supply_contracts_mw: Decimal | None = None
    contracted_late_mw: Decimal | None = None
    required_mw: Decimal
    uncommitted_mw: Decimal
    provided_mw: Decimal


def requirements(state: State, year: str) -> Iterator[Requirement]:
    for month in reserve_months(state, year):
        provided_w = {r.participant: micro(r.sold_mw) for r in month_rows(LONG_TERM_RESERVE, state, month.month)}
        yield Requirement(
            month=month.month,
            participant=None,
            required_mw=fixed(sum(need.watts for need in month.needs.values()), 6),
            uncommitted_mw=fixed(sum(cover.uncommitted_w for cover in month.covers.values()), 6),
            provided_mw=fixed(sum(provided_w.values()), 6),
        )
        for who, cover in month.covers.items():
            yield Requirement(
                month=month.month,
                participant=who,
                generation_demand_mw=shown(cover.demand_w),
                own_firm_mw=shown(cover.own_w),
                firm_mw=shown(cover.firm_w),
                supply_contracts_mw=shown(cover.supply_w),
                contracted_late_mw=shown(cover.late_w),
                required_mw=fixed(month.needs[who].watts if who in month.needs else 0, 6),
                uncommitted_mw=fixed(cover.uncommitted_w, 6),
                provided_mw=fixed(provided_w.get(who, 0), 6),
            )


class OfferCheck(Model):
    """How much of each block of long-term reserve is valid, and why the rest is not (RC 5.5.2.6)."""

    month: Month
    participant: str
    price: Decimal
    offered_mw: Decimal
    valid_mw: Decimal
    fault: Wording
    article: str


def offer_checks(state: State, year: str) -> Iterator[OfferCheck]:
    for month in reserve_months(state, year):
        for block, valid_w, fault, article in month.offers:
            yield OfferCheck(
                month=month.month,
                participant=block.participant,
                price=fixed(e4(block.price), 4),
                offered_mw=fixed(micro(block.mw), 6),
                valid_mw=fixed(valid_w, 6),
                fault=fault,
                article=article,
            )


REPORTS: list[Report[Any]] = [
    Report("reserve-requirements", Requirement, "year", requirements),
    Report("reserve-offer-checks", OfferCheck, "year", offer_checks, private_to=("participant",)),
]
