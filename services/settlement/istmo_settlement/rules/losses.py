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
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import CONSUMERS
from istmo_market.metering.meters import Meter
from istmo_market.settlement.statements import LOSS_FACTORS, LossFactor
from istmo_settlement.rules.terms import ALL_CONSUMPTION, Term, dollars, mega, number, rate_for
from istmo_settlement.state import MarketMonth

FAR = 5
"""A node's charge per MWh is flagged beyond this many times the median node's."""


Factors = frozenset[tuple[str, int, int, Fraction]]
"""Each node with its span of hours and its factor."""


class Period(NamedTuple):
    label: Phrase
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
            Phrase("terms.losses"),
            "RC 11.1.1.2",
            Phrase("terms.losses_formula"),
            month.participants,
            [month.name],
            consumed_wh[:, None],
            [-rate_for(cost, total_wh)],
            values={Phrase("terms.cost_of_losses"): dollars(cost), ALL_CONSUMPTION: mega(total_wh, "MWh")},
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
    for index, day in enumerate(days):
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
            groups.setdefault(factors, []).append(index * 24 + hour)
    bare = groups.pop(None, None)
    if bare and groups:
        raise Refusal("settlement.hours_without_factor", "RC 11.2.1.1", hours=hour_spans(month.name, bare))
    return [
        Period(
            Phrase(
                "terms.period",
                first_hour=hours[0] % 24 + 1,
                last_hour=hours[-1] % 24 + 1,
                first_day=days[hours[0] // 24],
                last_day=days[hours[-1] // 24],
            ),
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
        raise Refusal("settlement.node_without_factor", "RC 11.2.1.1", nodes=lacking, period=period.label)
    factors = sum(period.factors[node] for node in nodes)
    if not factors:
        return _nobody_pays(cost, period.label)
    return [
        Term(
            "losses",
            Phrase("terms.node_losses", node=node),
            "RC 11.2.1.3",
            Phrase("terms.node_losses_formula"),
            month.participants,
            [period.label],
            consumed_wh[:, None],
            [-rate_for(cost * period.factors[node] / factors, int(consumed_wh.sum()))],
            values={
                Phrase("terms.cost_of_losses"): dollars(cost),
                Phrase("terms.factor"): number(rounded(period.factors[node], 6)),
                Phrase("terms.sum_of_factors"): number(rounded(factors, 6)),
                Phrase("terms.node_consumption"): mega(int(consumed_wh.sum()), "MWh"),
            },
            tables=[LOSS_FACTORS],
        )
        for node, consumed_wh in sorted(nodes.items())
    ]


def _nobody_pays(cost: Fraction, when: Phrase | str) -> list[Term]:
    if cost:
        raise Refusal("settlement.losses_unpaid", "RC 11.2.1.3", usd=rounded(cost, 4), period=when)
    return []


def unusual_charges(month: str, terms: list[Term]) -> Iterator[Flagged]:
    """A factor is a weight in the total. Given as a rate per MWh, it overcharges the small nodes."""
    periods: dict[Phrase | str, dict[Phrase, Fraction]] = {}
    for term in terms:
        if term.concept == "losses":
            periods.setdefault(term.steps[0], {})[term.title] = abs(Fraction(term.rates[0], 10**4))
    for label, rates in periods.items():
        usual = median(rates.values())
        for title, rate in rates.items():
            if rate > FAR * usual or rate * FAR < usual:
                what = Phrase("settlement.term_in_period", term=title, period=label)
                reason = Phrase("settlement.unusual_loss_charge", rate=rounded(rate, 4), usual=rounded(usual, 4))
                yield Flagged(topic=month, what=what, reason=reason, article="RC 11.2.1.3")
