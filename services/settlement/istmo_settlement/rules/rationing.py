"""Whose energy is whose in an hour of rationing (RC 4.4.5.4, 4.5.3.3, 5.5.6.2)."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from istmo_exact.apportion import apportion
from istmo_exact.quantities import half_up, micro
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import PRODUCERS
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_market.settlement.changes import CONSUMERS_RESERVE, RATIONED_ONCE
from istmo_market.settlement.rationing import Ground
from istmo_settlement.rules.contracts import Delivery
from istmo_settlement.rules.output import moved_wh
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

    Contracts that have energy of their own come first. What a producer gives as long-term reserve is pooled, and
    shared by the MW of reserve that each buyer pays for. A consumer gives a withdrawal, and keeps its own plants.
    """
    energy_wh, sold_w = _supplied_wh(month, hour), defaultdict[str, dict[tuple[str, str], int]](dict)
    in_force = [delivery for delivery in month.deliveries if delivery.days[hour // 24]]
    is_once = RATIONED_ONCE.applies(month.state)
    own_wh = _own_wh(month, in_force, hour) if is_once else {}
    for delivery in in_force:
        contract = delivery.contract
        imported = is_once and contract.seller in month.energy.foreign and month.crosses_border(delivery)
        if contract.kind == "reserve":
            passed_wh = int(
                (moved_wh(month.energy, delivery.taken, month.stretches) if is_once else delivery.energy_wh)[hour]
            )
            energy_wh[contract.buyer] += passed_wh
            energy_wh[contract.seller] -= passed_wh
        elif (wh := own_wh.get(contract)) is not None:
            energy_wh[contract.buyer if imported else contract.seller] -= wh
            yield Claim(contract.buyer, "contract", contract.contract, contract.seller, wh)
        elif contract.capacity_mw:
            sold_w[contract.seller][contract.contract, contract.buyer] = contract.capacity_w
    reserve = month_rows(LONG_TERM_RESERVE, month.state, month.name)
    gives_energy = month.energy.is_of_kind(*PRODUCERS)[:, hour] | (not CONSUMERS_RESERVE.applies(month.state))
    for row in reserve:
        if row.sold_mw and gives_energy[month.energy.participant_row[row.participant]]:
            sold_w[row.participant][_RESERVE] = micro(row.sold_mw)
    pooled_wh = 0
    for seller in month.participants:
        left_wh, commitments = max(energy_wh[seller], 0), sold_w.get(seller, {})
        committed_wh = min(left_wh, sum(commitments.values()))
        parts = apportion(committed_wh, commitments)
        pooled_wh += parts.pop(_RESERVE, 0)
        yield from (Claim(buyer, "contract", name, seller, wh) for (name, buyer), wh in parts.items())
        if left_wh > committed_wh:
            yield Claim(seller, "uncommitted", "", seller, left_wh - committed_wh)
    bought_w = {row.participant: micro(row.bought_mw) for row in reserve if row.bought_mw}
    yield from (Claim(who, "long_term_reserve", "", "", wh) for who, wh in apportion(pooled_wh, bought_w).items())


def _supplied_wh(month: MarketMonth, hour: int) -> Counter[str]:
    """By participant. What came in beyond the agents' imports is the regional operator's."""
    energy = month.energy
    supplied_wh = Counter(dict(zip(month.participants, energy.own_injection_wh[:, hour].tolist(), strict=True)))
    for trade in energy.flows:
        if trade.hour == hour and trade.direction == "import" and trade.participant:
            supplied_wh[trade.participant] += trade.wh
    if operator := energy.border.operator:
        supplied_wh[operator] += int(energy.supplied_wh[hour]) - supplied_wh.total()
    return supplied_wh


def _own_wh(month: MarketMonth, in_force: Sequence[Delivery], hour: int) -> dict[Contract, int]:
    """Of supply contracts: an import has what flowed under it, and a `ppa` the output that it takes.

    Others that name a unit share what their seller has left of its output, up to their MW.
    """
    energy, own_wh, named = month.energy, dict[Contract, int](), defaultdict[tuple[str, str], list[Contract]](list)
    for delivery in (delivery for delivery in in_force if delivery.contract.kind == "supply"):
        contract, crosses = delivery.contract, month.crosses_border(delivery)
        if crosses and contract.seller in energy.foreign:
            under = (hour, "import", contract.contract, contract.buyer)
            own_wh[contract] = sum(
                t.wh for t in energy.flows if (t.hour, t.direction, t.contract, t.participant) == under
            )
        elif contract.follows_output:
            own_wh[contract] = int(moved_wh(energy, delivery.taken, month.stretches)[hour])
        elif contract.unit and contract.capacity_w:
            named[contract.seller, contract.unit].append(contract)
    fleets = next(fleets for hours, fleets in month.stretches if hour < hours.stop)
    for (seller, unit), contracts in named.items():
        left_w, sold_w = fleets.left_w[seller].get(unit), {at: c.capacity_w for at, c in enumerate(contracts)}
        left_wh = half_up(int(energy.made_wh(unit)[hour]) * left_w / fleets.size_w[unit]) if left_w else 0
        own_wh |= {contracts[at]: wh for at, wh in apportion(min(left_wh, sum(sold_w.values())), sold_w).items()}
    return own_wh
