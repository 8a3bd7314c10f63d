"""Sales that deserve a look once each hour's energy is known (RC 4.1.1.4, 8.3.1.1)."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from istmo_eventlog.messages import Flagged
from istmo_exact.arrays import Array, Mask, zeros
from istmo_exact.calendar import hour_spans
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import BACKED_ENERGY, SHARES_OF_ONE_BUYER
from istmo_market.settlement.changes import OUTPUT_SOLD_ONCE
from istmo_settlement.state import MarketMonth


def unbacked_sales(month: MarketMonth) -> Iterator[Flagged]:
    """Contracts are judged on their own rows, which do not tell what a share, a schedule or a period will come to."""
    for change, find in (
        (BACKED_ENERGY, _above_their_fleets),
        (SHARES_OF_ONE_BUYER, _above_their_loads),
        (OUTPUT_SOLD_ONCE, _short_of_their_mw),
    ):
        if change.applies(month.state):
            yield from find(month)


def _hours(month: MarketMonth, where: Mask) -> Phrase:
    return hour_spans(month.name, np.flatnonzero(where).tolist())


def _above_their_fleets(month: MarketMonth) -> Iterator[Flagged]:
    """Exactly the effective MW of a seller's units and of the reserve that it has bought is not above them."""
    energy, row = month.energy, month.energy.participant_row
    fleet_w = energy.by_owner(energy.effective_w)
    sold_wh: dict[str, Array] = defaultdict(lambda: zeros(energy.hours))
    for delivery in month.deliveries:
        contract = delivery.contract
        if contract.follows_output:
            watts = contract.capacity_w * delivery.days.repeat(24)
            fleet_w[row[contract.seller]] -= watts
            fleet_w[row[contract.buyer]] += watts * (contract.kind == "reserve")
        elif contract.seller not in energy.foreign:
            sold_wh[contract.seller] += delivery.energy_wh
    for seller, wh in sorted(sold_wh.items()):
        if (above := wh > np.maximum(fleet_w[row[seller]], 0)).any():
            reason = Phrase("settlement.sold_above_fleet", hours=_hours(month, above))
            yield Flagged(topic=month.name, what=seller, reason=reason, article="RC 4.1.1.4", party=seller)


def _above_their_loads(month: MarketMonth) -> Iterator[Flagged]:
    """Each share may have been rounded up by a Wh."""
    shares = defaultdict(list)
    for delivery in month.deliveries:
        if delivery.contract.energy_rule == "share" and not month.crosses_border(delivery):
            shares[delivery.contract.buyer].append(delivery)
    for buyer, bought in sorted(shares.items()):
        load_wh = month.energy.load_wh[month.energy.participant_row[buyer]]
        if len(bought) > 1 and (above := sum(d.energy_wh for d in bought) > load_wh + len(bought)).any():
            contracts = sorted({d.contract.contract for d in bought if d.energy_wh[above].any()})
            reason = Phrase("settlement.shares_above_load", contracts=contracts, hours=_hours(month, above))
            yield Flagged(topic=month.name, what=buyer, reason=reason, article="RC 8.3.1.1", party=buyer)


def _short_of_their_mw(month: MarketMonth) -> Iterator[Flagged]:
    """Such a contract moves less energy, and still bills all its capacity unless it is paid by availability."""
    short: dict[tuple[str, str], Mask] = defaultdict(lambda: np.zeros(month.energy.hours, bool))
    for hours, fleets in month.stretches:
        for key, taken_w in fleets.taken_w.items():
            contract = month.deliveries[key].contract
            if contract.seller not in month.energy.foreign and sum(taken_w.values()) < contract.capacity_w:
                short[contract.contract, contract.seller][hours] = True
    for (name, seller), where in sorted(short.items()):
        what = Phrase("contracts.contract", contract=name)
        reason = Phrase("settlement.short_of_its_mw", seller=seller, hours=_hours(month, where))
        yield Flagged(topic=month.name, what=what, reason=reason, article="RC 4.1.1.4", party=seller)
