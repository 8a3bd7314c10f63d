"""Forced generation: who earns its extra cost, and who pays it (RC 9.6)."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array
from istmo_exact.calendar import hour_spans
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import TERMS
from istmo_market.dispatch_price.prices import RESTRICTIONS, GenerationForced, responsible_hours
from istmo_market.offers.daily import DECLARATIONS
from istmo_settlement.rules.contracts import backing_units
from istmo_settlement.rules.terms import Term
from istmo_settlement.state import MarketMonth


def terms(month: MarketMonth) -> list[Term]:
    latest = {forced.unit: forced for forced in month.state.events(GenerationForced, month.name)}
    responsible, moved = responsible_hours(month.state, month.name), _moved(month)
    unclaimed = np.zeros(month.energy.hours, object)
    result: list[Term] = []
    for unit, forced in sorted(latest.items()):
        result += _earned(month, forced, moved.get(unit, []))
        payers = responsible[unit][forced.hours] if unit in responsible else np.full(len(forced.hours), "")
        payers[np.isin(forced.hours, forced.for_demand)] = ""  # RC 9.6.1.6
        for payer in sorted(set(payers.tolist()) - {""}):
            title, formula = Phrase("terms.restriction", unit=unit), Phrase("terms.restriction_formula")
            rates = (-forced.excess_e4 * (payers == payer)).tolist()
            result.append(_term(month, forced, title, "RC 9.6.1.8", formula, {payer: 1}, rates))
        unclaimed[forced.hours] += forced.energy_wh.astype(object) * forced.excess_e4 * (payers == "")
    return result + _paid_by_consumers(month, unclaimed)


def _moved(month: MarketMonth) -> dict[str, list[tuple[str, str, Array, Array]]]:
    """For each unit: the contracts that take part of its output, their buyers, and contracted over effective W."""
    names, moved = list(month.energy.units), dict[str, list[tuple[str, str, Array, Array]]]()
    for delivery in month.deliveries:
        if (contract := delivery.contract).follows_output:
            rows, effective_w = backing_units(month.energy, contract)
            contracted_w = contract.capacity_w * delivery.days.repeat(24) * (effective_w > 0)
            for row in rows:
                moved.setdefault(names[row], []).append((contract.contract, contract.buyer, contracted_w, effective_w))
    return moved


def _earned(month: MarketMonth, forced: GenerationForced, moved: list[tuple[str, str, Array, Array]]) -> Iterator[Term]:
    """The owner earns it (RC 9.6.1.5), but for the proportion that a reserve or ppa contract moves (RC 4.5.3.3)."""
    owner, excess_e4 = month.energy.units[forced.unit].participant, forced.excess_e4.tolist()
    title, formula = Phrase("terms.forced", unit=forced.unit), Phrase("terms.forced_formula")
    yield _term(month, forced, title, "RC 9.6.1.5", formula, {owner: 1}, excess_e4)
    for contract, buyer, contracted_w, effective_w in moved:
        parts = zip(excess_e4, contracted_w[forced.hours].tolist(), effective_w[forced.hours].tolist(), strict=True)
        rates = [Fraction(excess * top, bottom) if top else 0 for excess, top, bottom in parts]
        title = Phrase("terms.forced_moved", unit=forced.unit, contract=contract)
        formula = Phrase("terms.forced_moved_formula")
        yield _term(month, forced, title, "RC 4.5.3.3", formula, {buyer: 1, owner: -1}, rates)


def _term(
    month: MarketMonth,
    forced: GenerationForced,
    title: Phrase,
    article: str,
    formula: Phrase,
    signs: dict[str, int],
    rates: list[int | Fraction],
) -> Term:
    counted = [at for at, rate in enumerate(rates) if rate]
    return Term(
        "forced",
        title,
        article,
        formula,
        list(signs),
        [month.hour_labels[hour] for hour in forced.hours[counted].tolist()],
        np.outer(list(signs.values()), forced.energy_wh[counted]),
        [rates[at] for at in counted],
        tables=[DECLARATIONS, RESTRICTIONS, *TERMS],
    )


def _paid_by_consumers(month: MarketMonth, cost: np.typing.NDArray[np.object_]) -> list[Term]:
    """What no one is named for goes to consumers, by their consumption in that hour (RC 9.6.1.8)."""
    hours, consumed_wh = np.flatnonzero(cost).tolist(), month.consumption_wh.sum(axis=0).tolist()
    if idle := [hour for hour in hours if not consumed_wh[hour]]:
        raise Refusal("settlement.forced_unpaid", "RC 9.6.1.8", hours=hour_spans(month.name, idle))
    return [
        Term(
            "forced",
            Phrase("terms.forced_for_demand"),
            "RC 9.6.1.8",
            Phrase("terms.forced_for_demand_formula"),
            month.participants,
            [month.hour_labels[hour] for hour in hours],
            month.consumption_wh[:, hours],
            [Fraction(-cost[hour], consumed_wh[hour]) for hour in hours],
            tables=[RESTRICTIONS],
        )
    ]
