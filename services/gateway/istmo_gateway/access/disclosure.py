"""What every participant may see (RC 14.5.1.1, 15.1.1.1). Whatever is not named here is closed, however new."""

from collections.abc import Callable
from typing import Any

from istmo_eventlog.state import State
from istmo_exact.calendar import month_of
from istmo_market.contracts.registry import today
from istmo_market.declaring.tables import Table
from istmo_market.offers.regional import BY_CONTRACT
from istmo_market.settlement.statements import MonthSettled


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


OPEN_TABLES = _names(
    """
    participants units meters participant_changes unit_changes meter_changes
    parameters holidays calendar issuer loss_factors fees write_offs
    contracts contract_hours contract_amendments contract_periods contract_terminations contract_suspensions
    declarations system sub_hours sub_hour_declarations restrictions
    demand_forecast expected_declarations energy_limits unit_limits
    capacity_offers capacity_tests capacity_breaches service_breaches reserve_providers
    interruptible_consumers principal_contracts
    projections load_curves forecasts contract_forecasts planning_demand demand_scenarios demand_approvals
    firm_capacity peak_output committed_availability obligation_rulings price_forecast operating_plan cost_approvals
    regional_agents regional_nodes regional_results regional_objections import_capacity supply_outlook inadvertent_bills
    auctions auction_offers auction_seeds auction_reviews struck_offers reference_prices fuel_prices
    """
)
"""A contract's prices are part of its basic information (RC 4.2.1.1 e, 15.1.1.2 d)."""

OFFERS_FOR_A_DAY = _names("capacity_offers")
"""Rivals see each only once its day is over, so that nobody bids knowing it."""

OPEN_REPORTS = _names(
    """
    prices sub-hour-prices estimate changes losses capacity commercial-capacity max-capacity-price contract-book
    predispatch programme operation interruptions rationing market unavailability commitment-shortfalls
    forecasts demand-report demand-scenarios firm-capacity firm-capacity-basis obligation
    reserve-requirements long-term-reserve
    imports exports import-room regional-timetable regional-transactions regional-flows
    auction auction-lottery
    arrears interest
    """
)
"""A calculation's events go with its report. Arrears are told to every participant (MGP.12.2)."""

OPEN_ROWS: dict[str, Callable[[Any], bool]] = {
    "auction-offers": lambda row: row.status != "sealed",
    "auction-minutes": lambda row: row.item != "claim",
    "deadlines": lambda row: not row.participant,
    "regional-file": lambda row: row.kind in BY_CONTRACT,
}
"""Of the reports that are open in part. A contract's regional line has no price, and can stand for its result."""

OPEN_EVENTS = _names(
    """
    ClockAdvanced ReadingsRecorded HoursAccepted MonthPriced GenerationForced UnitsProgrammed DayPredispatched
    IntervalsRecorded IntervalsRestated
    EstimateSent StatementIssued MonthSettled LinesStated VersionIssued InterestCharged
    ContractStatusChanged InterruptibilityWithdrawn OffersMatched
    """
)
"""Other than those of tables and calculations."""

OWN_EVENTS = _names(
    """
    ClaimFiled AwardOffered ClaimReferred ClaimResolved ClaimWithdrawn NotesIssued PaymentsFiled
    GuaranteesWorked GuaranteesNotified NoticeWithdrawn ReviewRaised ReviewDropped ObjectionMoved
    InstrumentExecuted InstrumentReleased
    """
)
"""Shown to the `participant` that the event names, or less the rows that name another."""


def is_open(table: Table[Any]) -> bool:
    """A declaration can close a table, and only this file can open one."""
    return table.name in OPEN_TABLES and not table.private


def is_withheld(state: State, table: Table[Any], row: Any) -> bool:
    if table.name not in OFFERS_FOR_A_DAY:
        return False
    ended, settled = today(state), state.subjects(MonthSettled)
    return not (ended and row.date <= ended) and not (settled and month_of(row.date) <= settled[-1][0])


def is_settled(state: State, row: Any) -> bool:
    return bool(state.places(MonthSettled, month_of(row.date)))
