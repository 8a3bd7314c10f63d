"""Whose energy is whose in an hour of rationing (RC 4.4.5.4, 4.5.3.3, 5.5.6.2)."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from istmo_exact.apportion import apportion
from istmo_exact.quantities import micro
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_market.settlement.rationing import Ground
from istmo_settlement.state import MarketMonth

_RESERVE = ("", "")


class Claim(NamedTuple):
    participant: str
    ground: Ground
    contract: str
    seller: str
    energy_wh: int


def claims(month: MarketMonth, hour: int) -> Iterator[Claim]:
    """A producer's energy goes to those who bought its capacity, up to their MW, and in proportion if it falls short.

    What it gives as long-term reserve is pooled, and shared by the MW of reserve that each buyer pays for.
    """
    energy_wh = Counter(dict(zip(month.participants, month.energy.injection_wh[:, hour].tolist(), strict=True)))
    sold_w: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    for delivery in month.deliveries:
        contract = delivery.contract
        if contract.kind == "reserve":
            energy_wh[contract.buyer] += int(delivery.energy_wh[hour])
            energy_wh[contract.seller] -= int(delivery.energy_wh[hour])
        elif contract.capacity_mw and delivery.days[hour // 24]:
            sold_w[contract.seller][contract.contract, contract.buyer] = contract.capacity_w
    reserve = month_rows(LONG_TERM_RESERVE, month.state, month.name)
    for row in reserve:
        if row.sold_mw:
            sold_w[row.participant][_RESERVE] = micro(row.sold_mw)
    pooled_wh = 0
    for seller in month.participants:
        own_wh, commitments = max(energy_wh[seller], 0), sold_w.get(seller, {})
        committed_wh = min(own_wh, sum(commitments.values()))
        parts = apportion(committed_wh, commitments)
        pooled_wh += parts.pop(_RESERVE, 0)
        yield from (Claim(buyer, "contract", name, seller, wh) for (name, buyer), wh in parts.items())
        if own_wh > committed_wh:
            yield Claim(seller, "uncommitted", "", seller, own_wh - committed_wh)
    bought_w = {row.participant: micro(row.bought_mw) for row in reserve if row.bought_mw}
    yield from (Claim(who, "long_term_reserve", "", "", wh) for who, wh in apportion(pooled_wh, bought_w).items())
