"""A month's trade across the border: what was scheduled, and for whom (MHI.2.1.7, RC 13.2.1.5)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_exact.arrays import Array, portion, zeros
from istmo_exact.calendar import day_count, hour_count, hours_of, month_of
from istmo_exact.quantities import e4, micro
from istmo_market.contracts.contracts import Contract
from istmo_market.declaring.registers import Span
from istmo_market.metering.meters import Meter
from istmo_market.offers.regional import BY_CONTRACT, REGIONAL_FILE, Direction, by_hour
from istmo_market.offers.regional_operator import REGIONAL_RESULTS, TRADE


class Trade(NamedTuple):
    """One hour of one scheduled trade."""

    hour: int
    """Counted from 0 at the month's start."""
    node: str
    participant: str | None
    """None where the market operator trades."""
    direction: Direction
    contract: str | None
    wh: int
    price_e4: int = 0
    """Zero under a contract, whose money is bilateral."""
    charges_e4: int = 0

    @property
    def inward_wh(self) -> int:
        return self.wh if self.direction == "import" else -self.wh


class Border:
    """The regional operator is the `foreign` participant to which the shared meters are registered."""

    def __init__(self, state: State, days: list[dt.date], foreign: Collection[str], meters: list[Span[Meter]]) -> None:
        self.state, self.days, self.month, self.foreign = state, days, month_of(days[0]), foreign
        self.is_whole = len(days) == day_count(self.month)
        self.shared = [span for span in meters if span.facts.shared]
        self._metered = {m.participant for _, _, m in meters if m.participant in foreign and not m.shared}

    @cached_property
    def operator(self) -> str | None:
        owners = sorted({span.facts.participant for span in self.shared})
        if len(owners) > 1 or (owners and owners[0] not in self.foreign):
            raise Refusal("border.shared_meters_owners", "MHI.2.1.7", owners=owners)
        return owners[0] if owners else None

    @cached_property
    def trades(self) -> list[Trade]:
        """By hour."""
        return [trade for day in self.days for trade in self.scheduled(day)]

    def scheduled(self, day: dt.date) -> Iterator[Trade]:
        """The regional operator's final result. A month stops if a day that was sent to it has none.

        A day's estimate, and a market with no shared meter, take the contracts as they were allocated instead.
        """
        before, final = hours_of(day).start - 1, REGIONAL_RESULTS.keyed(self.state, self.month).get((day, "final"))
        if not final:
            sent = REGIONAL_FILE.rows(self.state, str(day)) or []
            if sent and self.shared and self.is_whole:
                raise Refusal("border.no_final_result", "MHI.3.3.1", day=day)
            for s in (line for line in sent if line.kind in BY_CONTRACT):
                yield Trade(before + s.hour, s.node, s.participant, s.direction, s.reference, micro(s.mw))
            return
        metered = {m.node for _, hours, m in self.shared if m.holds_on(day) and hours.start <= before + 1 < hours.stop}
        if bare := {row.node for row in final if row.mw} - metered:
            raise Refusal("border.no_shared_meter", "MHI.2.1.7", node=min(bare), day=day)
        for hour, rows in by_hour(final, *TRADE).items():
            for r in (row for row in rows if row.mw):
                contract = r.reference if r.kind in BY_CONTRACT else None
                price_e4 = 0 if contract or r.price is None else e4(r.price)
                yield Trade(
                    before + hour, r.node, r.participant, r.direction, contract, micro(r.mw), price_e4, e4(r.charges)
                )

    @cached_property
    def _by_contract(self) -> dict[tuple[str, str | None], Array]:
        totals: dict[tuple[str, str | None], Array] = {}
        for trade in self.trades:
            if trade.contract:
                key = (trade.contract, trade.participant)
                if key not in totals:
                    totals[key] = zeros(hour_count(self.month))
                totals[key][trade.hour] += trade.wh
        return totals

    def contract_wh(self, contract: Contract) -> Array | None:
        """The energy scheduled under a contract that crosses the border; None for any other contract.

        That energy is its national party's own injection or withdrawal, so the contract must not move it again.
        A foreign company with meters of its own is settled as a national one (RC 13.2.1.3, 13.2.1.4).
        """
        exports = contract.buyer in self.foreign
        if not exports and contract.seller not in self.foreign:
            return None
        national, foreign = (contract.seller, contract.buyer) if exports else (contract.buyer, contract.seller)
        if (scheduled := self._by_contract.get((contract.contract, national))) is not None:
            return portion(scheduled, contract.buyer_share) if exports else scheduled
        return zeros(hour_count(self.month)) if self.shared and foreign not in self._metered else None


def flowed(trades: Sequence[Trade], metered_wh: Mapping[tuple[Direction, str], Array]) -> list[Trade]:
    """The trades, each cut to the lesser of its schedule and its flow. `metered_wh` is by direction and node.

    A node's trades share its flow in proportion. What they still lack may have crossed at another node, the same way.
    """
    result, hours = list(trades), defaultdict[tuple[int, Direction], dict[str, dict[int, int]]](dict)
    for at, trade in enumerate(trades):
        hours[trade.hour, trade.direction].setdefault(trade.node, {})[at] = trade.wh
    for (hour, direction), nodes in hours.items():
        spare_wh = {node: int(wh[hour]) for (way, node), wh in metered_wh.items() if way == direction}
        short_wh: dict[int, int] = {}
        for node, scheduled_wh in nodes.items():
            beyond_wh = spare_wh.get(node, 0) - sum(scheduled_wh.values())
            spare_wh[node] = max(beyond_wh, 0)
            short_wh |= apportion(max(-beyond_wh, 0), scheduled_wh)
        if (lacking_wh := sum(short_wh.values()) - sum(spare_wh.values())) > 0:
            for at, wh in apportion(lacking_wh, short_wh).items():
                result[at] = trades[at]._replace(wh=trades[at].wh - wh)
    return result
