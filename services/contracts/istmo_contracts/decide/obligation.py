"""Each distributor's obligation to contract, and its shortfall (RC 6.1 to 6.4)."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, months_of
from istmo_exact.quantities import fixed, micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.cover import Cover, covers
from istmo_market.contracts.demand import demand_in_force, own_generation_wh, shown
from istmo_market.contracts.forecasts import GenerationDemand
from istmo_market.contracts.obligation import OBLIGATION, OBLIGATION_RULINGS, Obligation, ObligationRuling
from istmo_market.contracts.planned_contracts import planned_contracts
from istmo_market.contracts.registry import participant_on
from istmo_market.contracts.yearly_results import listed
from istmo_market.declaring.intake import each, takes


def check_ruling(state: State, row: ObligationRuling) -> None:
    if participant_on(state, row.participant, row.from_).kind != "distributor":
        raise Refusal("obligation.only_distributors", "RC 6.1.1.1")


def _assess(state: State, who: str, demand: GenerationDemand, cover: Cover) -> Obligation:
    """Its contracts serve its regulated clients first (RC 6.1.1.3). Covering exactly all of it is enough."""
    month, obligation_w = demand.month, micro(demand.regulated_demand_mw or fixed(0, 6))
    shortfall_w = max(obligation_w - cover.firm_w - cover.supply_w, 0)
    own_wh = contracted_wh = shortfall_wh = None
    if demand.regulated_mwh is not None:
        own_wh = own_generation_wh(state, month, who)
        parts = planned_contracts(state, month, who, micro(demand.consumption_mwh or demand.regulated_mwh))
        contracted_wh = sum(part.energy_wh for part in parts)
        shortfall_wh = max(micro(demand.regulated_mwh) - own_wh - contracted_wh, 0)
    short = bool(shortfall_w or shortfall_wh)
    rulings = [r for r in OBLIGATION_RULINGS.rows(state) if r.participant == who and r.holds_on(first_day(month))]
    ruling = rulings[-1] if short and rulings else None
    return Obligation(
        month=month,
        participant=who,
        obligation_mw=fixed(obligation_w, 6),
        own_mw=fixed(cover.firm_w, 6),
        contracted_mw=fixed(cover.supply_w, 6),
        shortfall_mw=fixed(shortfall_w, 6),
        obligation_mwh=demand.regulated_mwh,
        own_mwh=shown(own_wh),
        contracted_mwh=shown(contracted_wh),
        shortfall_mwh=shown(shortfall_wh),
        status=("excused" if ruling.justified else "ordered") if ruling else "short" if short else "met",
        contract_by=ruling.to if ruling else None,
    )


def assess(state: State, year: str) -> Iterator[Obligation | Event]:
    rows: list[Obligation] = []
    unknown = set()
    for month in months_of(year):
        demands = demand_in_force(state, month)
        for who, cover in covers(state, month).items():
            if cover.kind == "distributor" and cover.demand_w is None:
                unknown.add(who)
            elif cover.kind == "distributor":
                rows.append(_assess(state, who, demands[who], cover))
    if not rows:
        raise Refusal("obligation.no_forecasts", "RC 5.2.1.4", year=year)
    yield from rows
    for who in sorted({row.participant for row in rows if row.status == "short"}):
        months = [row.month for row in rows if row.participant == who and row.status == "short"]
        reason = Phrase("obligation.not_covered", months=listed(months))
        what = Phrase("obligation.of_distributor", year=year, participant=who)
        yield Flagged(topic="obligation", what=what, reason=reason, article="RC 6.4.1.1", party=who)
    if unknown:
        reason = Phrase("obligation.not_assessed", participants=listed(unknown))
        what = Phrase("obligation.of_year", year=year)
        yield Flagged(topic="obligation", what=what, reason=reason, article="RC 5.2.1.4")


HANDLERS = [takes(OBLIGATION_RULINGS, each(OBLIGATION_RULINGS, check_ruling)), OBLIGATION.handler(assess)]
