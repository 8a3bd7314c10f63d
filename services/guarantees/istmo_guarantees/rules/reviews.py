"""The three changes that call for a review within the year (MGP.9.2)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import add_months, months_of
from istmo_exact.quantities import half_up, micro, rounded
from istmo_guarantees.state import CONTRACTS_STREAM, forecast_prices
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import contracts_between
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.demand import serves_in
from istmo_market.contracts.forecasts import FORECASTS
from istmo_market.contracts.planned_contracts import Planned, by_rule_wh
from istmo_market.guarantees.amounts import Basis, Requirement
from istmo_market.settlement.statements import MonthSettled

ENERGY_CHANGE = Fraction(15, 100)
AMOUNT_CHANGE = Fraction(10, 100)
PRICE_RISE = Fraction(10, 100)
PRICE_MONTHS = 3


def change_usd(old: Basis, new: Basis) -> Fraction:
    return Fraction(new.energy_mwh) * Fraction(new.price) - Fraction(old.energy_mwh) * Fraction(old.price)


def triggers(required: Requirement, new: Basis) -> Iterator[tuple[str, Phrase]]:
    """Article and reason. Exactly 15% of energy is not enough; exactly 10% of the amount, or of the price, is."""
    old = required.basis
    if abs(Fraction(new.energy_mwh - old.energy_mwh)) > ENERGY_CHANGE * Fraction(old.energy_mwh):
        yield "MGP.9.2 a", Phrase("guarantees.purchase_moved", old_mwh=old.energy_mwh, new_mwh=new.energy_mwh)
    committed_mwh = new.contracted_mwh + new.added_mwh - old.contracted_mwh - old.added_mwh
    usd = Fraction(new.energy_mwh - old.energy_mwh) * Fraction(old.price)
    if committed_mwh and usd and 100 * abs(usd) >= AMOUNT_CHANGE * (required.local_cents + required.mer_cents):
        yield (
            "MGP.9.2 b",
            Phrase("guarantees.contracts_changed", mwh=committed_mwh, usd=rounded(usd, 2)),
        )
    if new.energy_mwh and new.price > old.price and Fraction(new.price) >= (1 + PRICE_RISE) * Fraction(old.price):
        yield "MGP.9.2 c", Phrase("guarantees.prices_rose", price=new.price)


def price_rise(state: State, last_month: str) -> Fraction | None:
    """Real over forecast prices in the three months through that one, if each was 10% or more above its forecast."""
    months = [add_months(last_month, -back) for back in range(PRICE_MONTHS)]
    forecast = forecast_prices(state, months)
    closings = [closing for month in months if forecast and (closing := state.latest(MonthSettled, month))]
    if len(forecast) < PRICE_MONTHS or len(closings) < PRICE_MONTHS or not all(forecast):
        return None
    real = [Fraction(int(closing.price_e4.sum()), len(closing.price_e4) * 10**4) for closing in closings]
    risen = all(price >= (1 + PRICE_RISE) * expected for price, expected in zip(real, forecast, strict=True))
    return sum(real, Fraction()) / sum(forecast) if risen else None


def contracted_since(state: State, year: str, contracts_seq: int) -> Counter[str]:
    """The Wh that supply contracts registered or changed after that event buy in the year, less those they sell."""
    first, last = dt.date(int(year), 1, 1), dt.date(int(year), 12, 31)
    old, new = (set(contracts_between(s, first, last)) for s in (state.at({CONTRACTS_STREAM: contracts_seq}), state))
    net_wh: Counter[str] = Counter()
    for contract in old ^ new:
        if contract.kind == "supply":
            energy_wh = _year_wh(state, year, contract) * (1 if contract in new else -1)
            net_wh[contract.buyer] += energy_wh
            net_wh[contract.seller] -= energy_wh
    return net_wh


def _year_wh(state: State, year: str, contract: Contract) -> int:
    energy_wh = 0
    for month in (month for month in months_of(year) if serves_in(contract, month)):
        forecast = FORECASTS.keyed(state, month).get((month, contract.buyer))
        with suppress(Refusal):  # a plant's output that nobody has forecast raises no review
            consumption_mwh = forecast[0].consumption_mwh if forecast else None
            energy_wh += half_up(by_rule_wh(Planned(state, month, contract), micro(consumption_mwh or Decimal())))
    return energy_wh
