"""The monthly market report (RC 5.3.1.7, 15.1.1.2)."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.arrays import dot, zeros
from istmo_exact.quantities import fixed, micro, rounded
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.interruptions import INTERRUPTIONS
from istmo_market.dispatch_price.setters import Setter
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE, disqualified
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import MonthSettled, StatementIssued, settled, statements
from istmo_settlement.reports.availability import unavailability

_BREACHES = {
    "contract_breach_days": ("contract capacity", "days"),
    "long_term_reserve_breach_days": ("long-term reserve", "days"),
    "system_service_breach_hours": ("system services", "hours"),
    "short_term_reserve_breach_hours": ("short-term reserve", "hours"),
}


def as_settled(state: State, month: str) -> MonthEnergy:
    """The month's energy and declarations as they stood when its latest version was issued."""
    return MonthEnergy(state.behind(state.places(MonthSettled, month, settled(state, month).version)[-1]), month)


class MarketFigure(Model):
    """The monthly market report, a figure a row: prices, energy, money, contracts, unavailability and breaches.

    It follows the month's latest statements, and the breaches recorded so far (RC 5.3.1.7, 15.1.1.2).
    """

    section: Keyword
    figure: Keyword
    participant: str | None
    unit: Setter | None
    value: Decimal
    measure: Keyword


class _Figure(NamedTuple):
    figure: str
    value: Decimal | int
    measure: str
    participant: str | None = None
    unit: str | None = None


def _prices(closing: MonthSettled, energy: MonthEnergy) -> Iterator[_Figure]:
    prices, withdrawn_wh = closing.price_e4.tolist(), energy.taken_wh
    yield _Figure("lowest", fixed(min(prices), 4), "USD/MWh")
    yield _Figure("mean", rounded(Fraction(sum(prices), len(prices) * 10**4), 4), "USD/MWh")
    if total_wh := int(withdrawn_wh.sum()):
        yield _Figure(
            "mean by withdrawal", rounded(dot(withdrawn_wh[None], prices)[0] / total_wh / 10**4, 4), "USD/MWh"
        )
    yield _Figure("highest", fixed(max(prices), 4), "USD/MWh")
    setters = Counter(
        (name, energy.unit_at(name, at).participant if name in energy.units else "")
        for at, name in enumerate(closing.set_by)
    )
    yield from (_Figure("set by", hours, "hours", who or None, name) for (name, who), hours in sorted(setters.items()))


def _energy(energy: MonthEnergy, issued: list[StatementIssued]) -> Iterator[_Figure]:
    generated_wh = {kind: int(wh.sum()) for kind, wh in energy.by_technology(energy.generation_wh).items()}
    injected_wh, withdrawn_wh = energy.supplied_wh, int(energy.taken_wh.sum())
    nothing, spot_wh = zeros(energy.hours), 0
    for statement in issued:
        given = [statement.hourly_wh.get(name, nothing) for name in ("withdrawal", "injection", "contracted")]
        spot_wh += int((given[0] - given[1] - given[2]).clip(0).sum())
    yield from (_Figure(f"{kind} generation", fixed(wh, 6), "MWh") for kind, wh in sorted(generated_wh.items()))
    for direction in ("import", "export"):
        if traded_wh := sum(trade.wh for trade in energy.border.trades if trade.direction == direction):
            yield _Figure(f"scheduled {direction}s", fixed(traded_wh, 6), "MWh")
    yield _Figure("injection", fixed(int(injected_wh.sum()), 6), "MWh")
    yield _Figure("withdrawal", fixed(withdrawn_wh, 6), "MWh")
    yield _Figure("losses", fixed(int(injected_wh.sum()) - withdrawn_wh, 6), "MWh")
    yield _Figure("bought on the spot market", fixed(spot_wh, 6), "MWh")
    yield _Figure("rationing", fixed(int(energy.system["rationing_mw"].sum()), 6), "MWh")
    yield _Figure("peak injection", fixed(int(injected_wh.max()), 6), "MW")
    peak = int(injected_wh.argmax())
    if peak_wh := int(energy.taken_wh[peak]):  # from which `peak_loss_percent` is estimated (RC 5.1.1.10)
        yield _Figure("losses at the peak", rounded(Fraction(100 * int(injected_wh[peak]), peak_wh) - 100, 2), "%")


def _money(issued: list[StatementIssued]) -> Iterator[_Figure]:
    for concept in CONCEPTS:
        amounts = [statement.lines_cents.get(concept, 0) for statement in issued]
        for side, total in (
            ("received", sum(a for a in amounts if a > 0)),
            ("paid", -sum(a for a in amounts if a < 0)),
        ):
            if total:
                yield _Figure(f"{concept} {side}", fixed(total, 2), "USD")


def _contracts(issued: list[StatementIssued]) -> Iterator[_Figure]:
    lines = [line for statement in issued for line in statement.contracts]
    yield _Figure("in force", len({line.contract for line in lines}), "contracts")
    yield _Figure("energy", fixed(sum(line.energy_wh for line in lines), 6), "MWh")
    yield _Figure("paid for energy", fixed(sum(line.energy_cents for line in lines), 2), "USD")
    yield _Figure("paid for capacity", fixed(sum(line.capacity_cents for line in lines), 2), "USD")
    yield _Figure("paid under price options", fixed(sum(line.option_cents for line in lines), 2), "USD")


def _reserve(state: State, month: str) -> Iterator[_Figure]:
    if rows := month_rows(LONG_TERM_RESERVE, state, month):
        yield _Figure("price", rows[0].price, "USD/kW-month")
        yield from (_Figure("provided", row.sold_mw, "MW", row.participant) for row in rows if row.sold_mw)


def market_report(state: State, month: str) -> Iterator[MarketFigure]:
    issued, energy, units = statements(state, month), as_settled(state, month), list(unavailability(state, month))
    kept_wh = Counter[str]()
    for check in INTERRUPTIONS.rows(state, month) or []:
        kept_wh[check.participant] += micro(check.not_withdrawn_mwh)
    sections = {
        "prices": _prices(settled(state, month), energy),
        "energy": _energy(energy, issued),
        "money": _money(issued),
        "contracts": _contracts(issued),
        "long-term reserve": _reserve(energy.state, month),
        "unavailability": (
            _Figure("unavailable", row.unavailable_percent, "%", row.participant, row.unit)
            for row in units
            if row.effective_mwh
        ),
        "breaches": [
            *(
                _Figure(name, count, measure, row.participant, row.unit)
                for row in units
                for field, (name, measure) in _BREACHES.items()
                if (count := getattr(row, field))
            ),
            *(_Figure("demand not withdrawn", fixed(wh, 6), "MWh", who) for who, wh in sorted(kept_wh.items()) if wh),
            *(_Figure("barred from long-term reserve", 1, "months", who) for who in sorted(disqualified(state, month))),
        ],
    }
    for section, figures in sections.items():
        yield from (MarketFigure(section=section, **figure._asdict()) for figure in figures)


REPORTS: list[Report[Any]] = [Report("market", MarketFigure, "month", market_report)]
