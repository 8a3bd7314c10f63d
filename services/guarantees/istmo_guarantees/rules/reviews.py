"""The three changes that call for a review within the year (MGP.9.2)."""

from collections.abc import Iterator
from fractions import Fraction

from istmo_eventlog.state import State
from istmo_exact.calendar import add_months
from istmo_exact.quantities import half_up, rounded
from istmo_guarantees.state import forecast_prices
from istmo_language.phrases import Phrase
from istmo_market.guarantees.amounts import Basis, Requirement
from istmo_market.settlement.statements import MonthSettled

ENERGY_CHANGE = Fraction(15, 100)
AMOUNT_CHANGE = Fraction(10, 100)
PRICE_RISE = Fraction(10, 100)
PRICE_MONTHS = 3


def moved(local_cents: int, mer_cents: int, old: Basis, new: Basis, regional: Fraction) -> tuple[int, int]:
    """Amounts on another basis. Energy is split between the two markets as before, and awards are local."""
    energy_usd = Fraction(new.energy_mwh) * Fraction(new.price) - Fraction(old.energy_mwh) * Fraction(old.price)
    local_usd = energy_usd * (1 - regional) + _awards_usd(old, new)
    return max(local_cents + half_up(100 * local_usd), 0), max(mer_cents + half_up(100 * energy_usd * regional), 0)


def _awards_usd(old: Basis, new: Basis) -> Fraction:
    return Fraction((new.exchange or 0) - (old.exchange or 0))


def triggers(required: Requirement, old: Basis, new: Basis) -> Iterator[tuple[str, Phrase]]:
    """Article and reason. Exactly 15% of energy is not enough; exactly 10% of the amount, or of the price, is."""
    if abs(Fraction(new.energy_mwh - old.energy_mwh)) > ENERGY_CHANGE * Fraction(old.energy_mwh):
        yield "MGP.9.2 a", Phrase("guarantees.purchase_moved", old_mwh=old.energy_mwh, new_mwh=new.energy_mwh)
    committed_mwh = new.contracted_mwh + new.added_mwh - old.contracted_mwh - old.added_mwh
    usd = Fraction(new.energy_mwh - old.energy_mwh) * Fraction(old.price) + _awards_usd(old, new)
    if (
        (committed_mwh or _awards_usd(old, new))
        and usd
        and 100 * abs(usd) >= AMOUNT_CHANGE * (required.local_cents + required.mer_cents)
    ):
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
