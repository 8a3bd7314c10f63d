"""Forced generation: who earns its extra cost, and who pays it (RC 9.6)."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, Mask, zeros
from istmo_exact.calendar import hour_spans
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import TERMS
from istmo_market.dispatch_price.prices import RESTRICTIONS, GenerationForced, responsible_hours
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.regional_operator import REGIONAL_RESULTS
from istmo_market.settlement.changes import FORCED_IMPORTS, FORCED_STAYS_HOME
from istmo_settlement.rules.contracts import Delivery
from istmo_settlement.rules.regional import final_results
from istmo_settlement.rules.terms import Outlay, Term
from istmo_settlement.state import MarketMonth


def terms(month: MarketMonth) -> list[Term]:
    recorded = month.state.events(GenerationForced, month.name)
    latest = {forced.unit: forced for forced in recorded if forced.unit in month.energy.units}  # it may be withdrawn
    responsible, moved = responsible_hours(month.state, month.name), _moved(month)
    unclaimed, payers = np.zeros(month.energy.hours, object), dict[str, np.typing.NDArray[Any]]()
    result: list[Term] = []
    for unit, forced in sorted(latest.items()):
        result += [*_to_owners(month, forced, forced.excess_e4), *_to_buyers(month, forced, moved.get(unit, []))]
        payers[unit] = responsible[unit][forced.hours] if unit in responsible else np.full(len(forced.hours), "")
        payers[unit][np.isin(forced.hours, forced.for_demand)] = ""  # RC 9.6.1.6
        for payer in sorted(set(payers[unit].tolist()) - {""}):
            title, formula = Phrase("terms.restriction", unit=unit), Phrase("terms.restriction_formula")
            its_hours = payers[unit] == payer
            term = _term(
                month, forced, title, "RC 9.6.1.8", formula, {payer: 1}, (-forced.excess_e4 * its_hours).tolist()
            )
            result.append(replace(term, passes_on=partial(_outlays, month, forced, its_hours)))
        unclaimed[forced.hours] += forced.energy_wh.astype(object) * forced.excess_e4 * (payers[unit] == "")
    imports = []
    for who, (energy_wh, extra) in sorted(_dear_imports(month).items()):
        imports.append(_earned_by_import(month, who, energy_wh, extra))
        unclaimed[list(extra)] += np.array(list(extra.values()), object)

    def for_demand() -> Iterator[Outlay]:
        for unit, forced in sorted(latest.items()):
            yield from _outlays(month, forced, payers[unit] == "")
        for term in imports:
            rows = final_results(month, term.participants[0], "import", by_contract=False)
            yield Outlay(term, rows=[(REGIONAL_RESULTS, rows)])

    return [*result, *imports, replace(_paid_by_consumers(month, unclaimed), passes_on=for_demand)]


def _outlays(month: MarketMonth, forced: GenerationForced, hours: Mask) -> Iterator[Outlay]:
    """What a unit earned in some of its forced hours."""
    for term in _to_owners(month, forced, forced.excess_e4 * hours):
        yield Outlay(term, [forced.unit], [(RESTRICTIONS, RESTRICTIONS.rows(month.state, month.name))])


def _moved(month: MarketMonth) -> dict[str, list[Delivery]]:
    """For each unit, the contracts that take part of its output. A foreign buyer gets none of this (RC 13.2.1.5)."""
    moved, abroad = defaultdict(list), month.energy.foreign if FORCED_STAYS_HOME.applies(month.state) else ()
    for delivery in month.deliveries:
        if delivery.taken and delivery.contract.buyer not in abroad:
            for unit in {unit for _, parts in delivery.taken for unit in parts if isinstance(unit, str)}:
                moved[unit].append(delivery)
    return moved


def _to_owners(month: MarketMonth, forced: GenerationForced, excess_e4: Array) -> Iterator[Term]:
    """That day's owner earns it (RC 9.6.1.5)."""
    title, formula = Phrase("terms.forced", unit=forced.unit), Phrase("terms.forced_formula")
    rates_by_owner: dict[str, Array] = defaultdict(lambda: zeros(len(forced.hours)))
    for _, hours, unit in month.energy.unit_spans:
        if unit.unit == forced.unit:
            rates_by_owner[unit.participant] += excess_e4 * _within(forced, hours)
    for owner, rates in rates_by_owner.items():
        yield _term(month, forced, title, "RC 9.6.1.5", formula, {owner: 1}, rates.tolist())


def _to_buyers(month: MarketMonth, forced: GenerationForced, moved: list[Delivery]) -> Iterator[Term]:
    """It goes on with the output that contracts move (RC 4.5.3.3)."""
    for delivery in moved:
        contract, parts = delivery.contract, np.zeros(len(forced.hours), object)
        for hours, taken in delivery.taken:
            parts[_within(forced, hours) & delivery.days[forced.hours // 24]] = taken.get(forced.unit, 0)
        title = Phrase("terms.forced_moved", unit=forced.unit, contract=contract.contract)
        formula, rates = Phrase("terms.forced_moved_formula"), (parts * forced.excess_e4.astype(object)).tolist()
        yield _term(month, forced, title, "RC 4.5.3.3", formula, {contract.buyer: 1, contract.seller: -1}, rates)


def _within(forced: GenerationForced, hours: slice) -> Mask:
    within: Mask = (hours.start <= forced.hours) & (forced.hours < hours.stop)
    return within


def _dear_imports(month: MarketMonth) -> dict[str, tuple[Counter[int], Counter[int]]]:
    """By agent and hour, the Wh that flowed at a price and charges above the spot price, and Wh × that excess."""
    found: dict[str, tuple[Counter[int], Counter[int]]] = defaultdict(lambda: (Counter(), Counter()))
    for trade in month.energy.flows if FORCED_IMPORTS.applies(month.state) else ():
        excess_e4 = trade.price_e4 + trade.charges_e4 - month.price_e4[trade.hour]
        if trade.inward_wh > 0 and trade.participant and not trade.contract and excess_e4 > 0:
            energy_wh, extra = found[trade.participant]
            energy_wh[trade.hour] += trade.wh
            extra[trade.hour] += trade.wh * excess_e4
    return found


def _earned_by_import(month: MarketMonth, who: str, energy_wh: Counter[int], extra: Counter[int]) -> Term:
    """An opportunity import is a unit at its node (RC 13.3.1.3)."""
    return Term(
        "forced",
        Phrase("terms.forced_import"),
        "RC 13.3.1.3",
        Phrase("terms.forced_import_formula"),
        [who],
        [month.hour_labels[hour] for hour in energy_wh],
        np.array([list(energy_wh.values())], np.int64),
        [Fraction(extra[hour], wh) for hour, wh in energy_wh.items()],
        tables=[REGIONAL_RESULTS],
    )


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


def _paid_by_consumers(month: MarketMonth, cost: np.typing.NDArray[np.object_]) -> Term:
    """What no one is named for goes to consumers, by their consumption in that hour (RC 9.6.1.8)."""
    hours, consumed_wh = np.flatnonzero(cost).tolist(), month.consumption_wh.sum(axis=0).tolist()
    if idle := [hour for hour in hours if not consumed_wh[hour]]:
        raise Refusal("settlement.forced_unpaid", "RC 9.6.1.8", hours=hour_spans(month.name, idle))
    return Term(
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
