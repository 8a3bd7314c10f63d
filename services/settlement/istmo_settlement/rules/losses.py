"""The cost of losses, shared among consumers (RC 11)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from istmo_eventlog.messages import Flagged, Refusal
from istmo_exact.arrays import Array, dot, zeros
from istmo_exact.calendar import days_of, hour_spans
from istmo_exact.quantities import USD_PER_WH_E4, rounded
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import CONSUMERS
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.settlement.statements import LOSS_FACTORS, LossFactor
from istmo_settlement.rules.terms import ALL_CONSUMPTION, Outlay, Term, dollars, mega, number, rate_for
from istmo_settlement.state import MarketMonth

FAR = 5
"""A node's charge per MWh is flagged beyond this many times the median node's."""

_BY_CONSUMPTION = Phrase("terms.border_losses_formula")


Factors = frozenset[tuple[str, int, int, Fraction]]
"""Each node with its span of hours and its factor."""


class Period(NamedTuple):
    label: Phrase
    factors: dict[str, Fraction]
    hours: list[int]


class Load(NamedTuple):
    """What one consumer took at one node."""

    node: str
    participant: str
    hours: slice
    wh: Array
    """In those hours."""
    goes_abroad: bool


def terms(month: MarketMonth) -> list[Term]:
    loads, periods = _loads_and_periods(month)
    if periods:
        return [term for period in periods for term in _by_node(month, period, loads)]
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
            passes_on=partial(_outlays, month, range(month.energy.hours)),
        )
    ]


def _loads_and_periods(month: MarketMonth) -> tuple[list[Load], list[Period]]:
    loads = list(_loads(month)) if LOSS_FACTORS.keyed(month.state) else []
    return loads, characteristic_periods(month, {load.node for load in loads})


def _loads(month: MarketMonth) -> Iterator[Load]:
    """An export is a large client at its border node (RC 13.3.1.4)."""
    energy, consumes = month.energy, month.loads(*CONSUMERS)
    for at, hours, meter in energy.meter_spans:
        if meter.direction == "withdrawal" and not meter.shared:
            wh = energy.metered.wh[at, hours] * consumes[energy.participant_row[meter.participant], hours]
            if wh.any():
                yield Load(meter.node, meter.participant, hours, wh, meter.participant in energy.foreign)
    exported_wh: dict[tuple[str, str], Array] = defaultdict(lambda: zeros(energy.hours))
    for trade in month.exports:
        exported_wh[trade.node, str(trade.participant)][trade.hour] += trade.wh
    yield from (Load(node, who, slice(None), wh, True) for (node, who), wh in exported_wh.items())


def characteristic_periods(month: MarketMonth, consuming: set[str]) -> list[Period]:
    """The hours under the same factors form a period; none if the month has no factor (RC 11.2.1.1).

    Where two rows of a node cover an hour, the one with the later `from` holds, then the shorter span. The rows of a
    node that consumed nothing in the month divide no period.
    """
    days = days_of(month.name)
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


def _cost(month: MarketMonth, hours: list[int]) -> Fraction:
    """(All injection − all withdrawal) × price, hour by hour (RC 11.2.1.2)."""
    lost_wh = month.energy.supplied_wh - month.energy.taken_wh
    return dot(lost_wh[None, hours], [month.price_e4[hour] for hour in hours])[0] * USD_PER_WH_E4


def _outlays(month: MarketMonth, hours: Iterable[int]) -> list[Outlay]:
    """Nobody is paid for losses as such, so their cost is traced to whatever set the price of each lost MWh."""
    energy, set_by = month.energy, month.priced.set_by
    lost_wh, rows = (
        energy.supplied_wh - energy.taken_wh,
        defaultdict[tuple[str, str], Array](lambda: zeros(energy.hours)),
    )
    for hour in hours:
        owner = energy.unit_at(set_by[hour], hour).participant if set_by[hour] in energy.units else ""
        rows[set_by[hour], owner][hour] = lost_wh[hour]
    title, owners = Phrase("terms.lost_at_its_price"), [owner for _, owner in rows]
    lost = (owners, month.hour_labels, np.array(list(rows.values())), month.price_e4)
    return [
        Outlay(Term("losses", title, "RC 11.2.1.2", title, *lost, tables=[DECLARATIONS]), [name for name, _ in rows])
    ]


def _by_node(month: MarketMonth, period: Period, loads: list[Load]) -> list[Term]:
    """A node's share is its factor over those of the nodes that consumed; there it goes by energy (RC 11.2.1.3).

    A border node with no factor first bears its share of the period's consumption.
    """
    cost, in_period = _cost(month, period.hours), np.isin(np.arange(month.energy.hours), period.hours)
    nodes: dict[str, Array] = defaultdict(lambda: zeros(len(month.participants)))
    national = set()
    for load in loads:
        if wh := load.wh.sum(where=in_period[load.hours]):
            nodes[load.node][month.energy.participant_row[load.participant]] += wh
            national |= set() if load.goes_abroad else {load.node}
    if lacking := sorted(national - period.factors.keys()):
        raise Refusal("settlement.node_without_factor", "RC 11.2.1.1", nodes=lacking, period=period.label)
    node_wh = {node: int(wh.sum()) for node, wh in sorted(nodes.items())}
    total_wh, bare_wh = sum(node_wh.values()), sum(wh for node, wh in node_wh.items() if node not in period.factors)
    rest = cost * Fraction(total_wh - bare_wh, total_wh) if bare_wh else cost
    factors = sum(period.factors.get(node, 0) for node in nodes)
    if not factors and (rest or not bare_wh):
        return _nobody_pays(rest, period.label)

    def term(node: str, formula: Phrase, usd: Fraction, values: dict[Phrase, Phrase]) -> Term:
        title = Phrase("terms.node_losses", node=node)
        values = {Phrase("terms.cost_of_losses"): dollars(cost)} | values
        values[Phrase("terms.node_consumption")] = mega(node_wh[node], "MWh")
        quantities, rates = nodes[node][:, None], [-rate_for(usd, node_wh[node])]
        return Term(
            "losses",
            title,
            "RC 11.2.1.3",
            formula,
            month.participants,
            [period.label],
            quantities,
            rates,
            values=values,
            tables=[LOSS_FACTORS],
            passes_on=partial(_outlays, month, period.hours),
        )

    result = []
    for node, wh in node_wh.items():
        if node not in period.factors:
            result.append(term(node, _BY_CONSUMPTION, cost * wh / total_wh, {ALL_CONSUMPTION: mega(total_wh, "MWh")}))
        elif factors:
            values = {
                **({Phrase("terms.borne_at_the_border"): dollars(cost - rest)} if bare_wh else {}),
                Phrase("terms.factor"): number(rounded(period.factors[node], 6)),
                Phrase("terms.sum_of_factors"): number(rounded(factors, 6)),
            }
            result.append(
                term(node, Phrase("terms.node_losses_formula"), rest * period.factors[node] / factors, values)
            )
    return result


def _nobody_pays(cost: Fraction, when: Phrase | str) -> list[Term]:
    if cost:
        raise Refusal("settlement.losses_unpaid", "RC 11.2.1.3", usd=rounded(cost, 4), period=when)
    return []


def unusual_charges(month: str, terms: list[Term]) -> Iterator[Flagged]:
    """A factor is a weight in the total. Given as a rate per MWh, it overcharges the small nodes.

    A border node that has none is flagged too.
    """
    periods: dict[Phrase | str, dict[Phrase, Fraction]] = {}
    for term in terms:
        if term.formula == _BY_CONSUMPTION:
            what = Phrase("settlement.term_in_period", term=term.title, period=term.steps[0])
            yield Flagged(
                topic=month, what=what, reason=Phrase("settlement.border_without_factor"), article="RC 11.2.1.1"
            )
        elif term.concept == "losses":
            periods.setdefault(term.steps[0], {})[term.title] = abs(Fraction(term.rates[0], 10**4))
    for label, rates in periods.items():
        usual = median(rates.values())
        for title, rate in rates.items():
            if rate > FAR * usual or rate * FAR < usual:
                what = Phrase("settlement.term_in_period", term=title, period=label)
                reason = Phrase("settlement.unusual_loss_charge", rate=rounded(rate, 4), usual=rounded(usual, 4))
                yield Flagged(topic=month, what=what, reason=reason, article="RC 11.2.1.3")
