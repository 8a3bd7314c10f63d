"""A year as it looks today: the basis that each participant's guarantee would have (MGP.9.2)."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property, partial

from istmo_eventlog.state import State
from istmo_exact.calendar import add_months, months_of
from istmo_exact.quantities import fixed, micro, rounded
from istmo_guarantees.rules.amounts import CONSUMER, NEW_PRODUCER, PRODUCER, award_guarantee_usd, energy_mwh
from istmo_guarantees.rules.contracted import awarded_wh, contracted_since, last_forecast_seqs, supplied_since
from istmo_guarantees.rules.reviews import price_rise
from istmo_guarantees.state import CONTRACTS_STREAM, forecast_prices, mean_price, notices_to, outlooks
from istmo_market.guarantees.amounts import Basis, GuaranteeTerms
from istmo_market.guarantees.changes import WHOLE_REVIEWS


class YearOutlook:
    """A changed forecast of contracted energy is taken to include the contracts registered before it."""

    def __init__(self, state: State, year: str) -> None:
        self.state, self.year, self.forecast = state, year, outlooks(state, year)
        self._since = cache(partial(contracted_since if WHOLE_REVIEWS.applies(state) else supplied_since, state, year))

    @cached_property
    def _awarded_wh(self) -> Counter[str]:
        return awarded_wh(self.state, self.year)

    @cached_property
    def _exchange_usd(self) -> dict[str, Fraction]:
        return award_guarantee_usd(self.state, self.year)

    @cached_property
    def _forecast_seqs(self) -> Counter[str]:
        return last_forecast_seqs(self.state, self.year)

    @cached_property
    def _risen_price(self) -> Decimal | None:
        """By the last three months in a row that were dear, of those that a month of the year follows."""
        rises = (price_rise(self.state, add_months(month, -1)) for month in reversed(months_of(self.year)))
        rise = next(filter(None, rises), None) if forecast_prices(self.state, months_of(self.year)) else None
        return rounded(mean_price(self.state, self.year) * rise, 6) if rise else None

    def _contracted_mwh(self, who: str) -> Decimal:
        return fixed(self.forecast[who].contracted_wh, 6)

    def calculated_basis(self, worked: GuaranteeTerms) -> Basis:
        """A change of contracts that the forecasts have yet to include outlives a new calculation."""
        who = worked.participant
        basis = Basis(
            energy_mwh=worked.energy_mwh,
            price=worked.price,
            contracted_mwh=self._contracted_mwh(who),
            contracts_seq=self.state.cut[CONTRACTS_STREAM],
        )
        if not WHOLE_REVIEWS.applies(self.state):
            return basis
        included = {"exchange": worked.exchange, "awarded_mwh": fixed(self._awarded_wh[who], 6)}
        for old in (notice.requirement.basis for notice in notices_to(self.state, self.year, who)[-1:]):
            if old.contracted_mwh == basis.contracted_mwh:
                included["awarded_mwh"] = old.awarded_mwh
            basis = basis.model_copy(update={"contracts_seq": self._included_seq(who, old)})
        return basis.model_copy(update=included)

    def _included_seq(self, who: str, old: Basis) -> int:
        if old.contracted_mwh == self._contracted_mwh(who):
            return old.contracts_seq
        return max(self._forecast_seqs[who], old.contracts_seq)

    def basis(self, worked: GuaranteeTerms, old: Basis) -> Basis:
        """`old` is that of the amounts in force."""
        who = worked.participant
        price, awards_wh = self._risen_price or worked.price, self._awarded_wh[who] - micro(old.awarded_mwh)
        exchange = rounded(self._exchange_usd.get(who, Fraction()), 4)
        basis = self.with_contracts(worked, self._included_seq(who, old), price, awards_wh)
        return basis.model_copy(update={"awarded_mwh": old.awarded_mwh, "exchange": exchange})

    def with_contracts(self, worked: GuaranteeTerms, contracts_seq: int, price: Decimal, awards_wh: int = 0) -> Basis:
        who, article = worked.participant, worked.article
        added_wh = (self._since(contracts_seq)[who] + awards_wh) * (1 if article == CONSUMER else -1)
        outlook = replace(self.forecast[who], contracted_wh=self.forecast[who].contracted_wh + added_wh)
        article = PRODUCER if article == NEW_PRODUCER and outlook.contracted_wh else article
        return Basis(
            energy_mwh=rounded(energy_mwh(article, outlook), 6),
            price=price,
            contracted_mwh=self._contracted_mwh(who),
            contracts_seq=contracts_seq,
            added_mwh=fixed(added_wh, 6),
        )
