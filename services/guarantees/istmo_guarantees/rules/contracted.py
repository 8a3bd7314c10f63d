"""The energy that each participant has contracted for a year, beyond what its forecasts include (MGP.9.2 a, b)."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, hours_within, last_day, months_of
from istmo_exact.quantities import half_up, micro
from istmo_guarantees.state import CONTRACTS_STREAM
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS, ContractSuspension
from istmo_market.contracts.contract_terms import Agreement, agreements, contracts_between
from istmo_market.contracts.demand import serves_in
from istmo_market.contracts.forecasts import FORECASTS
from istmo_market.contracts.planned_contracts import Planned, by_rule_wh
from istmo_market.offers.exchange import AWARDS, running


def _span(year: str) -> tuple[dt.date, dt.date]:
    return dt.date(int(year), 1, 1), dt.date(int(year), 12, 31)


def contracted_since(state: State, year: str, contracts_seq: int) -> Counter[str]:
    """The Wh that changes of contracts after that event, and suspensions, buy in the year, less those they sell."""
    then = state.at({CONTRACTS_STREAM: contracts_seq})
    old, new = agreements(then), agreements(state)
    orders = CONTRACT_SUSPENSIONS.rows(state)
    suspended = {order.participant for order in orders}
    net_wh: Counter[str] = Counter()
    for name in sorted(old.keys() | new.keys()):
        before, after = old.get(name, Agreement()), new.get(name, Agreement())
        if before != after or any({row.seller, row.buyer} & suspended for row in after.contracts):
            net_wh.update(_bought_wh(state, year, after, orders))
            net_wh.subtract(_bought_wh(state, year, before, (), then))
    return net_wh


def _bought_wh(
    state: State, year: str, agreement: Agreement, orders: Sequence[ContractSuspension], then: State | None = None
) -> Counter[str]:
    """A named unit is taken to run as its fleet does. A suspended party's contracts move nothing (RC 14.10.1.6)."""
    net_wh: Counter[str] = Counter()
    for month in months_of(year):
        for contract in agreement.terms(state, first_day(month), last_day(month)):
            of_fleet = contract.model_copy(update={"unit": None})
            part = Planned(state, month, of_fleet, agreement.contract_periods, registered=then)
            if energy_wh := _expected_wh(part):
                left = part.profile.copy()
                for order in (order for order in orders if order.participant in (contract.seller, contract.buyer)):
                    left[hours_within(month, order.from_, order.to)] = 0
                energy_wh = half_up(Fraction(energy_wh * int(left.sum()), int(part.profile.sum())))
                net_wh[contract.buyer] += energy_wh
                net_wh[contract.seller] -= energy_wh
    return net_wh


def _expected_wh(part: Planned) -> int:
    forecast = FORECASTS.keyed(part.state, part.month).get((part.month, part.contract.buyer))
    with suppress(Refusal):  # a plant's output that nobody has forecast raises no review
        return half_up(by_rule_wh(part, micro((forecast[0].consumption_mwh if forecast else None) or Decimal())))
    return 0


def supplied_since(state: State, year: str, contracts_seq: int) -> Counter[str]:
    """`contracted_since` before `whole-reviews`: supply contracts alone, with no periods or suspensions."""
    old, new = (set(contracts_between(s, *_span(year))) for s in (state.at({CONTRACTS_STREAM: contracts_seq}), state))
    net_wh: Counter[str] = Counter()
    for contract in (contract for contract in old ^ new if contract.kind == "supply"):
        months = (month for month in months_of(year) if serves_in(contract, month))
        energy_wh = sum(_expected_wh(Planned(state, month, contract)) for month in months)
        net_wh[contract.buyer] += energy_wh if contract in new else -energy_wh
        net_wh[contract.seller] -= energy_wh if contract in new else -energy_wh
    return net_wh


def awarded_wh(state: State, year: str) -> Counter[str]:
    """What the awards in force buy in the year, less what they sell."""
    net_wh: Counter[str] = Counter()
    for auction in running(state, *_span(year)):
        for award in AWARDS.rows(state, auction.auction) or ():
            energy_wh = half_up(micro(award.mwh) * auction.part_within(*_span(year)))
            net_wh[award.participant] += energy_wh if award.side == "buy" else -energy_wh
    return net_wh


def last_forecast_seqs(state: State, year: str) -> Counter[str]:
    """By participant, the event that last changed its forecast of contracted energy."""
    seqs, known = Counter[str](), dict[tuple[str, str], Decimal | None]()
    for place in (place for month in months_of(year) for place in state.places(FORECASTS.event, month)):
        event = state.entry(place).message()
        gone = ((row, None) for row in FORECASTS.withdrawn_in(event))
        for row, mwh in (*gone, *((row, row.contracted_mwh) for row in FORECASTS.rows_in(event))):
            if known.get((row.month, row.participant)) != mwh:
                known[row.month, row.participant] = mwh
                seqs[row.participant] = max(seqs[row.participant], place.seq)
    return seqs
