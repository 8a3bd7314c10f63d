"""The forecast year as every service reads it: maximum generation demand (RC 5.1, 5.2)."""

from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, last_day
from istmo_exact.quantities import fixed, half_up, micro, share
from istmo_market.contracts.forecasts import DEMAND_APPROVALS, DEMAND_REPORT, FORECASTS, PEAK_LOSSES, GenerationDemand
from istmo_market.contracts.market_parameters import RELIABILITY_RESERVE
from istmo_market.contracts.registry import Participant, participant_register
from istmo_market.contracts.yearly_results import approved_version, month_rows
from istmo_market.declaring.parameters import require
from istmo_market.declaring.rows import Dated


def serves_in(row: Dated, month: str) -> bool:
    """On any of its days."""
    return (row.from_ is None or row.from_ <= last_day(month)) and (row.to is None or first_day(month) <= row.to)


def consumers_in(state: State, month: str) -> list[Participant]:
    """The distributors and large clients that are in the market that month, by the kind that they begin it with."""
    rows = participant_register(state).all_on(first_day(month)).values()
    return [row for row in rows if row.kind in ("distributor", "large_client") and serves_in(row, month)]


def shown(millionths: int | None) -> Decimal | None:
    """W as MW, or Wh as MWh. What is not known stays blank."""
    return None if millionths is None else fixed(millionths, 6)


def forecast_demand(state: State, month: str) -> list[GenerationDemand]:
    """Coincident peak × (1 + peak losses) × (1 + reliability reserve), half up to the W (RC 5.1.1.12)."""
    day = first_day(month)
    participants = participant_register(state).all_on(day)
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
