"""Allocates a day's imports and exports, and makes the file for the regional operator (MHI.2.4.1, 3.3.1)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_exact.quantities import e4, fixed, half_up, micro, shortest
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.outdating import outdates
from istmo_market.declaring.results import Calculate, asked_period
from istmo_market.declaring.tables import Table
from istmo_market.offers.changes import PROGRAMMED_ONCE
from istmo_market.offers.regional import (
    BY_CONTRACT,
    EXPORT_OFFERS,
    EXPORT_PROGRAMS,
    EXPORTS,
    IMPORT_CAPACITY,
    IMPORT_OFFERS,
    IMPORT_PROGRAMS,
    IMPORTS,
    PROGRAM_DETAILS,
    REGIONAL_FILE,
    Allocation,
    Direction,
    FileLine,
    Kind,
    Program,
    RegionalOffer,
    by_hour,
)
from istmo_market.offers.regional_operator import INCONSISTENCIES
from istmo_offers.rules import regional
from istmo_offers.rules.regional import Bid
from istmo_offers.state import TradingDay

Hours = dict[int, list[Bid]]


class DayAllocation:
    """`flags` fills as the two directions are allocated."""

    def __init__(self, day: TradingDay) -> None:
        self.day = day
        self.details = {(row.contract, row.participant): row for row in day.rows(PROGRAM_DETAILS)}
        corrected = {key for key, row in self.details.items() if row.corrected}
        self.inconsistent = {(row.contract, row.participant) for row in day.rows(INCONSISTENCIES)} - corrected
        self.flags: dict[Flagged, None] = {}

    def _flag(self, what: Wording, reason: Wording, article: str, party: str = "") -> None:
        what = Phrase("offers.trade_on", trade=what, day=self.day.day)
        self.flags[Flagged(topic="regional", what=what, reason=reason, article=article, party=party)] = None

    def _stands(self, row: Program | RegionalOffer, direction: Direction) -> bool:
        name = row.contract if isinstance(row, Program) else row.offer
        try:
            self.day.check(row, direction)
            if isinstance(row, Program) and (name, row.participant) in self.inconsistent:
                raise Refusal("offers.not_corrected", "MHI.2.4.1.1")
        except Refusal as refusal:
            self._flag(name, Phrase("offers.left_out", reason=refusal.reason), refusal.article, row.participant)
            return False
        return True

    def _bids(self, direction: Direction, programs: list[Program], offers: list[RegionalOffer]) -> Hours:
        programmed = by_hour(programs, "contract", "participant", "node")
        offered = by_hour(offers, "offer", "participant", "node")
        requests: list[Program | RegionalOffer] = [*programs, *offers]
        standing = {row for row in requests if row.mw and self._stands(row, direction)}
        asked = {
            hour: [
                Bid(p.participant, "firm" if p.firm else "non_firm", p.contract, p.node or "", micro(p.mw))
                for p in programmed[hour]
                if p in standing
            ]
            + [
                Bid(o.participant, "opportunity", o.offer, o.node, micro(o.mw), e4(o.price))
                for o in offered[hour]
                if o in standing
            ]
            for hour in programmed
        }
        if not PROGRAMMED_ONCE.applies(self.day.state):
            return asked
        return {hour: self._within_contracts(bids, direction) for hour, bids in asked.items()}

    def _within_contracts(self, bids: list[Bid], direction: Direction) -> list[Bid]:
        """Each programme fits its contract, but a contract may have one at each node, and one with none."""
        programs: dict[tuple[str, str], list[Bid]] = defaultdict(list)
        for bid in (bid for bid in bids if bid.kind in BY_CONTRACT):
            programs[bid.reference, bid.participant].append(bid)
        for (contract, who), own in programs.items():
            if 0 < (contracted_w := self.day.contracted_w(contract, who, direction)) < sum(bid.watts for bid in own):
                reason = Phrase("offers.programmes_over_contract", mw=shortest(fixed(contracted_w, 6)))
                self._flag(contract, reason, "MHI.2.4.4", who)
                bids = [bid for bid in bids if bid not in own] + regional.within_contract(own, contracted_w)
        return bids

    def imports(self) -> Hours:
        day = self.day
        if day.suspension:
            self._flag(Phrase("offers.imports"), day.suspension.reason, day.suspension.article)
            return {}
        bids, alert = self._bids("import", day.rows(IMPORT_PROGRAMS), day.rows(IMPORT_OFFERS)), day.outlook.early_alert
        if not alert and not any(bids.values()):
            return {}
        taken = {hour: regional.imports(rooms, bids[hour]) for hour, rooms in day.rooms.items()}
        self._flag_firm_cuts(bids, taken, Phrase("offers.node_room"), "MHI.2.4.1.2")
        charges_e4 = {node: e4(row.charges) for node, row in day.nodes.items()}
        for hour, rooms in day.rooms.items() if alert else ():
            taken[hour] += regional.operator_offers(rooms, taken[hour], charges_e4)
        return taken

    def exports(self) -> Hours:
        day = self.day
        bids = self._bids("export", list(day.rows(EXPORT_PROGRAMS)), day.rows(EXPORT_OFFERS))
        if not any(bids.values()):
            return {}
        if day.plan is None:
            self._flag(Phrase("offers.exports"), Phrase("offers.no_predispatch"), "RC 9.4.1.9")
        limits_w = {node: micro(row.export_mw) for node, row in day.nodes.items()}
        taken = {
            hour: regional.exports(limits_w, regional.spare_w(day.plan, hour - 1) if day.plan else None, asked)
            for hour, asked in bids.items()
        }
        self._flag_firm_cuts(bids, taken, Phrase("offers.spare_capacity"), "RC 9.4.1.9")
        return taken

    def _flag_firm_cuts(self, bids: Hours, taken: Hours, limit: Phrase, article: str) -> None:
        cut = defaultdict(list)
        for hour, asked in bids.items():
            for bid in asked:
                if bid.kind == "firm" and bid not in taken[hour]:
                    cut[bid.reference, bid.participant].append(hour)
        for (contract, who), hours in sorted(cut.items()):
            reason = Phrase("offers.firm_programme_cut", limit=limit, hours=hours, count=len(hours))
            self._flag(contract, reason, article, who)

    def lines(self, direction: Direction, taken: Hours) -> Iterator[FileLine]:
        """A participant's MW of one kind at a node are rounded half up to the watt, then split among its requests."""
        groups: dict[tuple[int, str, str, Kind], list[Bid]] = defaultdict(list)
        for hour, bids in taken.items():
            for bid in bids:
                groups[hour, bid.node, bid.participant, bid.kind].append(bid)
        for (hour, node, who, kind), bids in sorted(groups.items()):
            exact = {at: Fraction(bid.watts) for at, bid in enumerate(bids)}
            agent = self.day.agents.get(who) if kind != "operator" else None
            for at, watts in apportion(half_up(sum(exact.values())), exact).items():
                details = self.details.get((bids[at].reference, who)) if kind in BY_CONTRACT else None
                if watts:
                    yield FileLine(
                        date=self.day.day,
                        hour=hour,
                        node=node,
                        participant=who,
                        direction=direction,
                        kind=kind,
                        reference=bids[at].reference,
                        mw=fixed(watts, 6),
                        price=None if kind in BY_CONTRACT else fixed(bids[at].price_e4, 4),
                        code=agent.code if agent else None,
                        counterparty=details.counterparty if details else None,
                        counterparty_node=details.counterparty_node if details else None,
                    )


def _totals(lines: list[FileLine]) -> Iterator[Allocation]:
    watts: dict[tuple[dt.date, int, str, str, Kind], int] = defaultdict(int)
    for line in lines:
        watts[line.date, line.hour, line.node, line.participant, line.kind] += micro(line.mw)
    for (day, hour, node, who, kind), total in watts.items():
        yield Allocation(date=day, hour=hour, node=node, participant=who, kind=kind, mw=fixed(total, 6))


def allocate(state: State, command: Calculate) -> Iterator[Event]:
    """Asking for any of the three results records them all, so that they never disagree."""
    period = asked_period("date", command.period)
    day = DayAllocation(TradingDay(state, dt.date.fromisoformat(period)))
    inward, outward = list(day.lines("import", day.imports())), list(day.lines("export", day.exports()))
    if file := list(REGIONAL_FILE.publish(state, period, inward + outward)):
        yield from IMPORTS.publish(state, period, _totals(inward))
        yield from EXPORTS.publish(state, period, _totals(outward))
        yield from file
        yield from day.flags


_OF_A_DAY: list[Table[Any]] = [
    IMPORT_CAPACITY,
    IMPORT_PROGRAMS,
    EXPORT_PROGRAMS,
    IMPORT_OFFERS,
    EXPORT_OFFERS,
    PROGRAM_DETAILS,
    INCONSISTENCIES,
]
HANDLERS = [
    *(on(calculation.command, allocate) for calculation in (IMPORTS, EXPORTS, REGIONAL_FILE)),
    *(outdates(table, IMPORTS, lambda row, day: str(row.date) == day) for table in _OF_A_DAY),
]
