"""The cost of losses, shared among consumers (RC 11)."""

from collections.abc import Iterator
from fractions import Fraction
from statistics import median
from typing import NamedTuple

import numpy as np

from istmo_eventlog.messages import Flagged, Refusal
from istmo_exact.arrays import Array, dot, zeros
from istmo_exact.calendar import days_of, hour_spans
from istmo_exact.quantities import USD_PER_WH_E4, rounded
from istmo_market.contracts.registry import CONSUMERS
from istmo_market.metering.meters import Meter
from istmo_market.settlement.statements import LOSS_FACTORS, LossFactor
from istmo_settlement.rules.terms import Term, dollars, mega, rate_for
from istmo_settlement.state import MarketMonth

FAR = 5
"""A node's charge per MWh is flagged beyond this many times the median node's."""


Factors = frozenset[tuple[str, int, int, Fraction]]
"""Each node with its span of hours and its factor."""


class Period(NamedTuple):
    label: str
    factors: dict[str, Fraction]
    hours: list[int]


def terms(month: MarketMonth) -> list[Term]:
    periods = characteristic_periods(month)
    if periods:
        return [term for period in periods for term in _by_node(month, period)]
    cost, consumed_wh = _cost(month, list(range(month.energy.hours))), month.consumption_wh.sum(axis=1)
    if not consumed_wh.any():
        return _nobody_pays(cost, month.name)
    total_wh = int(consumed_wh.sum())
    return [
        Term(
            "losses",
            "Losses",
            "RC 11.1.1.2",
            "− consumption × cost of losses / all consumption",
            month.participants,
            [month.name],
            consumed_wh[:, None],
            [-rate_for(cost, total_wh)],
            values={"cost of losses": dollars(cost), "all consumption": mega(total_wh, "MWh")},
        )
    ]


def characteristic_periods(month: MarketMonth) -> list[Period]:
    """The hours under the same factors form a period; none if the month has no factor (RC 11.2.1.1).

    Where two rows of a node cover an hour, the one with the later `from` holds, then the shorter span. The rows of a
    node that consumed nothing in the month divide no period.
    """
    days, energy = days_of(month.name), month.energy
    used = zip(energy.meters.values(), energy.metered.wh.sum(axis=1), strict=True)
    consuming = {meter.node for meter, wh in used if wh and _consumes(month, meter)}
    rows = sorted(LOSS_FACTORS.rows(month.state), key=lambda r: (str(r.from_ or ""), r.first_hour - r.last_hour))
    groups: dict[Factors | None, list[int]] = {}
    by_rows: dict[tuple[LossFactor, ...], list[Factors | None]] = {}
    for number, day in enumerate(days):
        live = tuple(row for row in rows if row.holds_on(day))
        if live not in by_rows:
            covering = ({r.node: r for r in live if r.first_hour <= h <= r.last_hour} for h in range(1, 25))
            by_rows[live] = [
                frozenset((n, r.first_hour, r.last_hour, Fraction(r.factor)) for n, r in at.items() if n in consuming)
                if at
                else None
                for at in covering
            ]
        for hour, factors in enumerate(by_rows[live]):
            groups.setdefault(factors, []).append(number * 24 + hour)
    bare = groups.pop(None, None)
    if bare and groups:
        raise Refusal(f"no loss factor covers {hour_spans(month.name, bare)}", "RC 11.2.1.1")
    return [
        Period(
            f"hours {hours[0] % 24 + 1} to {hours[-1] % 24 + 1}, {days[hours[0] // 24]} to {days[hours[-1] // 24]}",
            {node: factor for node, _, _, factor in factors or ()},
            hours,
        )
        for factors, hours in groups.items()
    ]


def _consumes(month: MarketMonth, meter: Meter) -> bool:
    return meter.direction == "withdrawal" and month.energy.participants[meter.participant].kind in CONSUMERS


def _cost(month: MarketMonth, hours: list[int]) -> Fraction:
    """(All injection − all withdrawal) × price, hour by hour (RC 11.2.1.2)."""
    lost_wh = month.energy.injection_wh.sum(axis=0) - month.energy.withdrawal_wh.sum(axis=0)
    return dot(lost_wh[None, hours], [month.price_e4[hour] for hour in hours])[0] * USD_PER_WH_E4


def _by_node(month: MarketMonth, period: Period) -> list[Term]:
    """A node's share is its factor over those of the nodes that consumed; there it goes by energy (RC 11.2.1.3)."""
    energy, cost = month.energy, _cost(month, period.hours)
    in_period = np.isin(np.arange(energy.hours), period.hours)
    nodes: dict[str, Array] = {}
    for meter, wh in zip(energy.meters.values(), energy.metered.wh.sum(axis=1, where=in_period), strict=True):
        if wh and _consumes(month, meter):
            if meter.node not in nodes:
                nodes[meter.node] = zeros(len(month.participants))
            nodes[meter.node][energy.participant_row[meter.participant]] += wh
    if lacking := sorted(nodes.keys() - period.factors.keys()):
        raise Refusal(f"no loss factor for the node {', '.join(lacking)} in {period.label}", "RC 11.2.1.1")
    factors = sum(period.factors[node] for node in nodes)
    if not factors:
        return _nobody_pays(cost, period.label)
    return [
        Term(
            "losses",
            f"Losses at node {node}",
            "RC 11.2.1.3",
            "− consumption at the node × cost of losses × (factor / sum of factors) / node's consumption",
            month.participants,
            [period.label],
            consumed_wh[:, None],
            [-rate_for(cost * period.factors[node] / factors, int(consumed_wh.sum()))],
            values={
                "cost of losses": dollars(cost),
                "factor": str(rounded(period.factors[node], 6)),
                "sum of factors": str(rounded(factors, 6)),
                "node's consumption": mega(int(consumed_wh.sum()), "MWh"),
            },
            tables=[LOSS_FACTORS],
        )
        for node, consumed_wh in sorted(nodes.items())
    ]


def _nobody_pays(cost: Fraction, when: str) -> list[Term]:
    if cost:
        raise Refusal(f"losses cost {dollars(cost)} in {when}, and no consumer has a share of them", "RC 11.2.1.3")
    return []


def unusual_charges(month: str, terms: list[Term]) -> Iterator[Flagged]:
    """A factor is a weight in the total. Given as a rate per MWh, it overcharges the small nodes."""
    periods: dict[object, dict[str, Fraction]] = {}
    for term in terms:
        if term.concept == "losses":
            periods.setdefault(term.steps[0], {})[term.title] = abs(Fraction(term.rates[0], 10**4))
    for label, rates in periods.items():
        usual = median(rates.values())
        for title, rate in rates.items():
            if rate > FAR * usual or rate * FAR < usual:
                reason = f"{rounded(rate, 4)} USD/MWh, where the median node pays {rounded(usual, 4)}"
                yield Flagged(topic=month, what=f"{title}, {label}", reason=reason, article="RC 11.2.1.3")
