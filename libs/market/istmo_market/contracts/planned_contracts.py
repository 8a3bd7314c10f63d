"""What a distributor's supply contracts are expected to deliver in a month (RC 6.3.1.2, 12.2.1.3 a)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Array, dot, portion, zeros
from istmo_exact.calendar import days_of, days_within, first_day, hour_count, hours_within, last_day
from istmo_exact.quantities import half_up, micro
from istmo_market.contracts.changes import PLANNED_FLEETS
from istmo_market.contracts.contract_changes import ContractPeriod
from istmo_market.contracts.contract_terms import agreements, contracts_between, hourly_term
from istmo_market.contracts.contracts import CONTRACT_HOURS, Contract
from istmo_market.contracts.demand import serves_in
from istmo_market.contracts.fleets import Fleets
from istmo_market.contracts.forecasts import CONTRACT_FORECASTS, FORECASTS
from istmo_market.contracts.registry import Unit, foreigners, participant_register, unit_register

WHOLE_E6 = 100 * 10**6
"""100 percent, in millionths."""


@dataclass(frozen=True)
class Planned:
    """One buyer's part of a contract, on the days of a month that have the same terms."""

    state: State
    month: str
    contract: Contract
    periods: Sequence[ContractPeriod] = ()
    energy_wh: int = 0
    registered: State | None = None
    """For terms that have changed since: where to read the contracts that shared a fleet with them."""

    @property
    def in_force(self) -> Array:
        """1 in each of its hours."""
        hours = zeros(hour_count(self.month))
        hours[hours_within(self.month, self.contract.from_, self.contract.to)] = 1
        return hours

    def hourly(self, term: str, places: int) -> Array:
        """A term of the contract in each hour of the month, and zero outside its days."""
        return hourly_term(self.state, self.contract, self.periods, days_of(self.month), term, places) * self.in_force

    @property
    def profile(self) -> Array:
        """In proportion to each hour's energy. Consumption and generation are taken as even through the month."""
        if self.contract.energy_rule == "schedule":
            scheduled: Array = CONTRACT_HOURS.hourly(self.state, self.month, [self.contract.contract])["mwh"][0]
            return scheduled * self.in_force
        return self.hourly("energy_value", 6) if self.contract.energy_rule in ("fixed", "share") else self.in_force

    def mean_price_e4(self, term: str, weights: Array) -> Fraction:
        """With no weights at all, the hours in force count alike."""
        weights = weights if weights.any() else self.in_force
        return dot(weights[None], self.hourly(term, 4).tolist())[0] / int(weights.sum())


def planned_contracts(state: State, month: str, buyer: str, consumption_wh: int) -> Iterator[Planned]:
    """The operating plan's figure comes first. Where a contract's terms change in the month, it is spread by hours."""
    for name, agreement in agreements(state).items():
        parts = [
            Planned(state, month, contract, agreement.contract_periods)
            for contract in agreement.terms(state, first_day(month), last_day(month))
            if contract.buyer == buyer and contract.kind == "supply"
        ]
        plan = CONTRACT_FORECASTS.keyed(state, month).get((month, name, buyer))
        hours = [int(part.in_force.sum()) for part in parts]
        for part, own in zip(parts, hours, strict=True):
            wh = Fraction(micro(plan[0].mwh) * own, sum(hours)) if plan else by_rule_wh(part, consumption_wh)
            yield replace(part, energy_wh=half_up(wh))


def by_rule_wh(part: Planned, consumption_wh: int) -> Fraction | int:
    month, contract = part.month, part.contract
    if contract.follows_output:
        return _output_wh(part) if PLANNED_FLEETS.applies(part.state) else _regardless_of_others_wh(part)
    if contract.energy_rule == "share":
        return Fraction(consumption_wh * int(part.profile.sum()), WHOLE_E6 * hour_count(month))
    return int(portion(part.profile, contract.buyer_share).sum()) if contract.energy_rule else 0


def _output_wh(part: Planned) -> Fraction:
    """Day by day, the MW that it takes of each owner's units at that owner's forecast output per MW.

    Nothing forecasts imported reserve, or one named unit of several: those need the operating plan's figure.
    """
    state, month, contract = part.state, part.month, part.contract
    units, foreign, total = unit_register(state), foreigners(participant_register(state)), Fraction()
    rows = [
        row
        for row in contracts_between(part.registered or state, first_day(month), last_day(month))
        if row.follows_output
        and (row.kind == "reserve" or row.seller == contract.seller)
        and (row.contract, row.buyer) != (contract.contract, contract.buyer)
    ]
    runs = [run for name in units.rows for run in units.runs(name) if serves_in(run, month)]
    key, rows, fleets, in_force = len(rows), [*rows, contract], None, None
    for day in (day for day in days_of(month) if contract.holds_on(day)):
        now = [run for run in runs if run.holds_on(day)], {at: row for at, row in enumerate(rows) if row.holds_on(day)}
        if fleets is None or now != in_force:
            fleets, in_force = Fleets(*now, foreign), now
        if contract.capacity_w and not fleets.held_w[contract.seller]:
            raise _no_forecast(part)
        for source, watts in fleets.taken_w[key].items():
            if isinstance(source, int):
                raise _no_forecast(part)
            total += watts * _wh_per_w_day(part, [run for run in runs if run.participant == fleets.owners[source]])
    return total


def _wh_per_w_day(part: Planned, fleet: list[Unit]) -> Fraction:
    days = (days_within(part.month, unit.from_, unit.to) for unit in fleet)
    w_days = sum(micro(unit.effective_mw) * (span.stop - span.start) for unit, span in zip(fleet, days, strict=True))
    return Fraction(_generation_wh(part, fleet), w_days)


def _generation_wh(part: Planned, fleet: list[Unit]) -> int:
    """The forecast of that fleet's owner."""
    rows = FORECASTS.keyed(part.state, part.month).get((part.month, fleet[0].participant)) if fleet else None
    if not rows or rows[0].generation_mwh is None or (part.contract.unit and len({unit.unit for unit in fleet}) > 1):
        raise _no_forecast(part)
    return micro(rows[0].generation_mwh)


def _no_forecast(part: Planned) -> Refusal:
    return Refusal("contracts.no_forecast", "RC 12.2.1.3", contract=part.contract.contract, month=part.month)


def _regardless_of_others_wh(part: Planned) -> Fraction:
    """Format 1: contracted over effective MW of the seller's own units."""
    units = unit_register(part.state).rows.values()
    fleet = [unit for unit in units if unit.participant == part.contract.seller and serves_in(unit, part.month)]
    if not (effective_w := sum(micro(unit.effective_mw) for unit in fleet)):
        raise _no_forecast(part)
    moved = Fraction(part.contract.capacity_w * int(part.in_force.sum()), effective_w * hour_count(part.month))
    return _generation_wh(part, fleet) * moved
