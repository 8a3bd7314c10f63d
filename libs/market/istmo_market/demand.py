"""The forecast year as every service reads it: maximum generation demand, and the energy of contracts."""

from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_market.calendar import first_day, hour_count, hours_within, last_day
from istmo_market.contract_terms import contracts_in
from istmo_market.messages.contracts import CONTRACT_HOURS, Contract
from istmo_market.messages.forecasts import (
    CONTRACT_FORECASTS,
    DEMAND_APPROVALS,
    DEMAND_REPORT,
    FORECASTS,
    PEAK_LOSSES,
    GenerationDemand,
)
from istmo_market.messages.registry import PARTICIPANTS, UNITS
from istmo_market.messages.statements import RELIABILITY_RESERVE
from istmo_market.parameters import require
from istmo_market.quantities import fixed, half_up, micro, share
from istmo_market.rows import Dated
from istmo_market.yearly_results import approved_version, month_rows


def serves_in(row: Dated, month: str) -> bool:
    """On any of its days."""
    return (row.from_ is None or row.from_ <= last_day(month)) and (row.to is None or first_day(month) <= row.to)


def shown(millionths: int | None) -> Decimal | None:
    """W as MW, or Wh as MWh. What is not known stays blank."""
    return None if millionths is None else fixed(millionths, 6)


def forecast_demand(state: State, month: str) -> list[GenerationDemand]:
    """Coincident peak × (1 + peak losses) × (1 + reliability reserve), half up to the W (RC 5.1.1.12)."""
    participants, day = PARTICIPANTS.index(state), first_day(month)
    forecasts = [
        row
        for row in FORECASTS.rows(state, month)
        if participants[row.participant].kind != "generator" and serves_in(participants[row.participant], month)
        if row.peak_mw is not None or row.consumption_mwh is not None
    ]
    if not forecasts:
        return []
    require(state, day, PEAK_LOSSES, RELIABILITY_RESERVE)
    loss_percent, reserve_percent = PEAK_LOSSES.on(state, day), RELIABILITY_RESERVE.on(state, day)
    with_losses = 1 + share(loss_percent)
    with_reserve = with_losses * (1 + share(reserve_percent))

    def times(figure: Decimal | None, factor: Fraction | int = 1) -> Decimal | None:
        return None if figure is None else fixed(half_up(micro(figure) * factor), 6)

    def less(whole: Decimal | None, part: Decimal | None) -> Decimal | None:
        return None if whole is None or part is None else whole - part

    rows = []
    for row in forecasts:
        peak, generated, demand = times(row.peak_mw), times(row.peak_mw, with_losses), times(row.peak_mw, with_reserve)
        regulated_mwh = row.consumption_mwh if row.regulated_mwh is None else row.regulated_mwh
        regulated_mw = row.peak_mw if row.regulated_peak_mw is None else row.regulated_peak_mw
        distributes = participants[row.participant].kind == "distributor"
        rows.append(
            GenerationDemand(
                month=month,
                participant=row.participant,
                consumption_mwh=times(row.consumption_mwh),
                peak_mw=peak,
                losses_mw=less(generated, peak),
                reserve_mw=less(demand, generated),
                generation_demand_mw=demand,
                regulated_mwh=times(regulated_mwh) if distributes else None,
                regulated_demand_mw=times(regulated_mw, with_reserve) if distributes else None,
                peak_loss_percent=loss_percent,
                reliability_reserve_percent=reserve_percent,
            )
        )
    return rows


def demand_in_force(state: State, month: str) -> dict[str, GenerationDemand]:
    """By consumer: the approved report (RC 5.2.1.4, 5.5.1.2), or the forecasts until one is approved."""
    version = approved_version(DEMAND_APPROVALS, state, month[:4])
    rows = month_rows(DEMAND_REPORT, state, month, version) if version else forecast_demand(state, month)
    return {row.participant: row for row in rows if row.participant}


def own_generation_wh(state: State, month: str, distributor: str) -> int:
    """What a distributor has said that it will generate itself (RC 6.3.1.1)."""
    rows = FORECASTS.keyed(state, month).get((month, distributor), ())
    return sum(micro(row.generation_mwh) for row in rows if row.generation_mwh)


def hours_in_force(contract: Contract, month: str) -> int:
    hours = hours_within(month, contract.from_, contract.to)
    return int(hours.stop - hours.start)


def contract_energies(state: State, buyer: str, demand: GenerationDemand) -> list[tuple[Contract, int]]:
    """The forecast Wh of each of a buyer's supply contracts in a month (RC 6.3.1.2, 12.2.1.3 a).

    The operating plan's figure comes first. Where a contract's terms change in the month, it is spread by hours.
    """
    month, planned = demand.month, CONTRACT_FORECASTS.keyed(state, demand.month)
    contracts = [c for c in contracts_in(state, month) if c.buyer == buyer and c.kind == "supply"]
    energies = []
    for contract in contracts:
        if plan := planned.get((month, contract.contract, buyer)):
            hours = sum(hours_in_force(c, month) for c in contracts if c.contract == contract.contract)
            energies.append((contract, half_up(Fraction(micro(plan[0].mwh) * hours_in_force(contract, month), hours))))
        else:
            energies.append((contract, _by_rule_wh(state, month, contract, micro(demand.consumption_mwh or Decimal()))))
    return energies


def _by_rule_wh(state: State, month: str, contract: Contract, consumption_wh: int) -> int:
    """Consumption and generation are taken as even through the month."""
    hours = hours_in_force(contract, month)
    part = Fraction(hours, hour_count(month))
    if contract.follows_output:
        fleet = [u for u in UNITS.rows(state) if u.participant == contract.seller and serves_in(u, month)]
        effective_w = sum(micro(unit.effective_mw) for unit in fleet)
        seller = FORECASTS.keyed(state, month).get((month, contract.seller))
        if not seller or seller[0].generation_mwh is None or not effective_w or (contract.unit and len(fleet) > 1):
            raise Refusal(f"contract_forecasts needs a row for {contract.contract} in {month}", "RC 12.2.1.3")
        return half_up(micro(seller[0].generation_mwh) * part * contract.capacity_w / effective_w)
    if contract.energy_rule == "schedule":
        scheduled = CONTRACT_HOURS.hourly(state, month, [contract.contract])["mwh"][0]
        return half_up(int(scheduled[hours_within(month, contract.from_, contract.to)].sum()) * contract.buyer_share)
    if contract.energy_rule == "share" and contract.energy_value:
        return half_up(consumption_wh * share(contract.energy_value) * part)
    if contract.energy_rule == "fixed" and contract.energy_value:
        return half_up(micro(contract.energy_value) * contract.buyer_share) * hours
    return 0
