"""For the market monitors: concentration, pivotal suppliers, and capacity withheld (RC 15.2.1.3, 15.2.1.5 c, d)."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from statistics import median_low
from typing import Any

import numpy as np

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, dot, zeros
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.settlement.statements import settled, statements
from istmo_settlement.reports.market_reports import as_settled
from istmo_settlement.state import MarketMonth


class Share(Model):
    """Each supplier's share of a month, largest first, by four measures (RC 15.2.1.3 a).

    `hhi` is its share in percent, squared. The row with no participant adds them up: the Herfindahl-Hirschman index.
    """

    measure: Keyword
    participant: str | None
    mwh: Decimal
    share_percent: Decimal
    hhi: Decimal


def concentration(state: State, name: str) -> Iterator[Share]:
    month = MarketMonth(as_settled(state, name))
    by_unit = {
        "effective capacity": month.energy.effective_w,
        "available capacity": month.energy.declared["available_mw"],
        "generation": month.energy.generation_wh,
    }
    measures = {
        measure: Counter(dict(zip(month.participants, month.energy.by_owner(wh).sum(axis=1).tolist(), strict=True)))
        for measure, wh in by_unit.items()
    }
    sales = measures["contract sales"] = Counter()
    for line in (line for statement in statements(state, name) for line in statement.contracts):
        sales[line.seller] += line.energy_wh
    for measure, energy_wh in measures.items():
        if total := energy_wh.total():
            ranked = sorted(((who, wh) for who, wh in energy_wh.items() if wh), key=lambda pair: (-pair[1], pair[0]))
            rows: list[tuple[str | None, int, int]] = [(None, total, sum(wh**2 for _, wh in ranked))]
            for who, wh, squared in rows + [(who, wh, wh**2) for who, wh in ranked]:
                yield Share(
                    measure=measure,
                    participant=who,
                    mwh=fixed(wh, 6),
                    share_percent=rounded(Fraction(100 * wh, total), 2),
                    hhi=rounded(Fraction(10**4 * squared, total**2), 0),
                )


class Pivotal(Model):
    """The hours in which the others' availability fell short of generation, rationing and reserve (RC 15.2.1.5 c).

    The residual supply index is the first over the second. At exactly 1 the supplier is not pivotal.
    """

    participant: str
    pivotal_hours: int
    lowest_residual_supply: Decimal
    most_needed_mw: Decimal
    price_setting_hours: int
    pivotal_and_setting_hours: int


def pivotal_suppliers(state: State, name: str) -> Iterator[Pivotal]:
    month = MarketMonth(as_settled(state, name))
    energy, available_w = month.energy, month.energy.by_owner(month.energy.declared["available_mw"])
    needed_w = energy.generation_wh.sum(axis=0) + energy.system["rationing_mw"] + energy.system["reserve_mw"]
    set_by, all_w = settled(state, name).set_by, available_w.sum(axis=0)
    owners = (energy.unit_at(unit, at).participant if unit in energy.units else "" for at, unit in enumerate(set_by))
    setters = np.array([energy.participant_row.get(who, -1) for who in owners])
    for row in np.flatnonzero(available_w.any(axis=1)).tolist():
        others_w = all_w - available_w[row]
        pivotal = (others_w < needed_w) & (available_w[row] > 0)
        indexes = (Fraction(w, need) for w, need in zip(others_w.tolist(), needed_w.tolist(), strict=True) if need)
        yield Pivotal(
            participant=month.participants[row],
            pivotal_hours=int(pivotal.sum()),
            lowest_residual_supply=rounded(min(indexes, default=0), 4),
            most_needed_mw=fixed(int((needed_w - others_w).clip(0, available_w[row]).max()), 6),
            price_setting_hours=int((setters == row).sum()),
            pivotal_and_setting_hours=int((pivotal & (setters == row)).sum()),
        )


class Withheld(Model):
    """What each unit did not supply in hours whose price was above its median declared cost (RC 15.2.1.5 d).

    `unavailable` is a thermal unit's effective capacity left undeclared. Of what was available, and neither generated
    nor held as reserve, `priced_out` was declared dearer than the price, and `idle` cheaper. `margin_forgone` values
    all three at the price less the median cost. An outage or a line's limit looks the same: it is a screen, not proof.
    """

    participant: str
    unit: str
    median_cost: Decimal
    hours: int
    unavailable_mwh: Decimal
    priced_out_mwh: Decimal
    idle_mwh: Decimal
    margin_forgone: Decimal


def withheld(state: State, name: str) -> list[Withheld]:
    """The largest margin first. A unit that declared nothing has no cost to judge by: see `unavailability`."""
    energy, price_e4 = as_settled(state, name), settled(state, name).price_e4
    declared, rated_w, found = energy.declared, energy.effective_w, []
    owned: dict[tuple[int, str], Array] = defaultdict(lambda: zeros(energy.hours))
    thermal = zeros(*rated_w.shape)
    for at, hours, unit in energy.unit_spans:
        owned[at, unit.participant][hours], thermal[at, hours] = 1, unit.technology == "thermal"
    for (at, owner), its_hours in owned.items():
        if not declared.given[at].any():
            continue
        cost_e4, available_w = declared["cost"][at], declared["available_mw"][at]
        offered = available_w > 0
        usual_e4 = median_low(cost_e4[offered if offered.any() else declared.given[at]].tolist())
        spare_wh = (available_w - declared["reserve_mw"][at] - energy.generation_wh[at]).clip(0)
        unavailable_wh = (rated_w[at] - available_w).clip(0) * thermal[at]
        parts = np.array([unavailable_wh, spare_wh * (cost_e4 > price_e4), spare_wh * (cost_e4 < price_e4)])
        parts *= (price_e4 > usual_e4) * its_hours
        if parts.any():
            unavailable, priced_out, idle = (fixed(wh, 6) for wh in parts.sum(axis=1).tolist())
            found.append(
                Withheld(
                    participant=owner,
                    unit=list(energy.units)[at],
                    median_cost=fixed(usual_e4, 4),
                    hours=int(parts.any(axis=0).sum()),
                    unavailable_mwh=unavailable,
                    priced_out_mwh=priced_out,
                    idle_mwh=idle,
                    margin_forgone=rounded(sum(dot(parts, (price_e4 - usual_e4).tolist())) * USD_PER_WH_E4, 2),
                )
            )
    return sorted(found, key=lambda row: (-row.margin_forgone, row.unit))


REPORTS: list[Report[Any]] = [
    Report("concentration", Share, "month", concentration, private_to=()),
    Report("pivotal-suppliers", Pivotal, "month", pivotal_suppliers, private_to=()),
    Report("withheld-capacity", Withheld, "month", withheld, private_to=()),
]
