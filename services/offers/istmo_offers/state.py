"""What is cleared, as it stands: a day of regional trade, and an auction's floor."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import month_of
from istmo_exact.quantities import e4, fixed, micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.contract_terms import contracts_on
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.tables import R, Table
from istmo_market.dispatch_price.predispatch import Predispatch, predispatch, predispatched
from istmo_market.offers.exchange import (
    AUCTION_DEMAND,
    AUCTION_OFFERS,
    AUCTION_SEEDS,
    AUCTIONS,
    AWARDS,
    STRUCK_OFFERS,
    WITHDRAWAL_DAYS,
    Auction,
    AuctionDemand,
    AuctionOffer,
    OffersMatched,
)
from istmo_market.offers.regional import (
    IMPORT_CAPACITY,
    REGIONAL_AGENTS,
    REGIONAL_NODES,
    SPILL_LIMIT,
    SUPPLY_OUTLOOK,
    Direction,
    Program,
    RegionalAgent,
    RegionalNode,
    RegionalOffer,
    SupplyOutlook,
    by_hour,
)
from istmo_market.offers.regional_operator import REGIONAL_RESULTS, RegionalResult, Stage
from istmo_offers.rules.auction import accepted_wh, awards, lottery, lottery_seed
from istmo_offers.rules.indexed import ranking_prices
from istmo_offers.rules.regional import Room, derived_room


class TradingDay:
    def __init__(self, state: State, day: dt.date) -> None:
        self.state, self.day = state, day

    def rows(self, table: Table[R]) -> list[R]:
        return table.rows(self.state, month_of(self.day), self.day)

    @cached_property
    def agents(self) -> dict[str, RegionalAgent]:
        return {row.participant: row for row in REGIONAL_AGENTS.rows(self.state) if row.holds_on(self.day)}

    @cached_property
    def nodes(self) -> dict[str, RegionalNode]:
        """Of a node's rows that hold, the one with the latest `from`."""
        return {row.node: row for row in REGIONAL_NODES.rows(self.state) if row.holds_on(self.day)}

    @cached_property
    def outlook(self) -> SupplyOutlook:
        months = [month for (month,) in self.state.subjects(SUPPLY_OUTLOOK.event) if month <= month_of(self.day)]
        latest_first = (row for month in months[::-1] for row in SUPPLY_OUTLOOK.rows(self.state, month)[::-1])
        return next((row for row in latest_first if row.date <= self.day), SupplyOutlook(date=self.day))

    @cached_property
    def suspension(self) -> Refusal | None:
        """A chance of spill exactly at the limit does not stop imports (MHI.4.2)."""
        chance, limit = self.outlook.spill_percent, SPILL_LIMIT.on(self.state, self.day)
        reason = Phrase("offers.imports_suspended", day=self.day, percent=chance, limit=limit)
        return Refusal(reason, "MHI.4.2") if chance > limit else None

    @cached_property
    def plan(self) -> Predispatch | None:
        return predispatch(self.state, self.day) if predispatched(self.state, self.day) else None

    @cached_property
    def rooms(self) -> dict[int, dict[str, Room]]:
        """By hour and node: the day's rows of `import_capacity`, or if it has none, the predispatch's."""
        if given := self.rows(IMPORT_CAPACITY):
            hours = by_hour(given, "node").items()
            return {hour: {r.node: Room(micro(r.mw), e4(r.max_price)) for r in rows} for hour, rows in hours}
        if self.plan is None or not self.nodes:
            raise Refusal("offers.no_room", "MHI.2.4.1.2", day=self.day)
        limits_w = {node: micro(row.import_mw) for node, row in self.nodes.items()}
        return {hour: derived_room(self.plan, hour - 1, limits_w) for hour in range(1, 25)}

    @cached_property
    def _registered(self) -> set[str]:
        return {contract for contract, *_ in CONTRACTS.keyed(self.state)}

    @cached_property
    def _in_force(self) -> dict[str, list[Contract]]:
        rows = defaultdict(list)
        for row in contracts_on(self.state, self.day):
            rows[row.contract].append(row)
        return rows

    def contracted_w(self, contract: str, who: str, direction: Direction) -> int:
        """A national party's MW in a registered contract; nothing if it states none."""
        side, other = ("buyer", "seller") if direction == "import" else ("seller", "buyer")
        own = (row for row in self._in_force[contract] if getattr(row, side) == who)
        return sum(row.capacity_w for row in own if self._is_foreign(getattr(row, other)))

    def check_node(self, node: str) -> None:
        if node not in self.nodes and REGIONAL_NODES.keyed(self.state):
            raise Refusal("offers.not_regional_node", "MHI.2.1.5", node=node, day=self.day)

    def check(self, request: Program | RegionalOffer, direction: Direction) -> None:
        """Judged when a request comes, and again when the day is allocated."""
        who = request.participant
        if direction == "import" and self.suspension:
            raise self.suspension
        if self._is_foreign(who):
            raise Refusal("offers.foreign_requester", "RC 13.2.1.5", participant=who)
        if who not in self.agents and REGIONAL_AGENTS.keyed(self.state):
            article = "MHI.2.2.1" if isinstance(request, Program) else "MHI.3.2.1"
            raise Refusal("offers.not_regional_agent", article, participant=who, day=self.day)
        if request.node:
            self.check_node(request.node)
        if isinstance(request, Program) and request.contract in self._registered:
            self._check_registration(request, direction)

    def _is_foreign(self, who: str) -> bool:
        return PARTICIPANTS.keyed(self.state)[who,][0].kind == "foreign"

    def _check_registration(self, program: Program, direction: Direction) -> None:
        name, who, in_force = program.contract, program.participant, self._in_force[program.contract]
        if not in_force:
            raise Refusal("offers.contract_not_in_force", "MHI.2.3.2", contract=name, day=self.day)
        side, other = ("buyer", "seller") if direction == "import" else ("seller", "buyer")
        own = [row for row in in_force if getattr(row, side) == who]
        if not own:
            raise Refusal("offers.wrong_side", "RC 13.2.1.5", participant=who, side=side, contract=name)
        if not (own := [row for row in own if self._is_foreign(getattr(row, other))]):
            raise Refusal("offers.national_contract", "RC 4.3.1.2", contract=name, direction=direction, side=other)
        if program.firm and own[0].node not in (None, program.node):
            raise Refusal("offers.wrong_node", "MHI.2.4.1.1", contract=name, node=own[0].node)
        if (contracted_w := self.contracted_w(name, who, direction)) and micro(program.mw) > contracted_w:
            raise Refusal("offers.over_contract", "MHI.2.4.4", contract=name, mw=shortest(fixed(contracted_w, 6)))


def called(state: State, name: str) -> Auction:
    if rows := AUCTIONS.keyed(state).get((name,)):
        return rows[0]
    raise Refusal("offers.no_auction", auction=name)


def last_day_to_withdraw(state: State, auction: Auction) -> dt.date:
    return business_day_after(state, auction.date, int(WITHDRAWAL_DAYS.on(state, auction.date)))


def withdrew_by(row: AuctionDemand, last_day: dt.date) -> bool:
    """Both the date that it gives and the day on which it was received must be in time (BE 3.4.8)."""
    return row.withdrawn is not None and max(row.withdrawn, (row.received or dt.datetime.min).date()) <= last_day


@dataclass
class Floor:
    """What an auction is cleared from. A decision changes it with the rows that it is about to record."""

    auction: Auction
    demand: dict[str, AuctionDemand]
    offers: dict[str, AuctionOffer]
    """Less those struck out."""
    secret: str | None
    """None while a committed one is not disclosed. A call that commits none has the auction's id."""
    last_day: dt.date
    """To withdraw."""

    @classmethod
    def of(cls, state: State, name: str) -> "Floor":
        auction, struck = called(state, name), {row.offer for row in STRUCK_OFFERS.rows(state, name)}
        disclosed = next((row.seed for row in AUCTION_SEEDS.rows(state, name)), None)
        return cls(
            auction,
            {row.participant: row for row in AUCTION_DEMAND.rows(state, name)},
            {row.offer: row for row in AUCTION_OFFERS.rows(state, name) if row.offer not in struck},
            disclosed if auction.commitment else name,
            last_day_to_withdraw(state, auction),
        )

    @property
    def demand_wh(self) -> dict[str, int]:
        return {
            who: micro(row.mwh) for who, row in self.demand.items() if row.mwh and not withdrew_by(row, self.last_day)
        }

    def clear(self, state: State) -> Iterator[Event]:
        """The next version of the award, if it differs. Until a lottery is drawn it shows prices and no energy."""
        name, demand_wh = self.auction.auction, self.demand_wh
        ranked = ranking_prices(state, self.auction, AUCTION_OFFERS.rows(state, name))
        offers = [row.model_copy(update={"price": ranked.get(row.offer, row.price)}) for row in self.offers.values()]
        supply_wh = sum(micro(offer.mwh) for offer in offers)
        short = sum(demand_wh.values()) > supply_wh
        seed = lottery_seed(self.secret, AUCTION_OFFERS.rows(state, name)) if short and self.secret else None
        bought_wh = lottery(seed, demand_wh, supply_wh) if seed else demand_wh
        accepted = accepted_wh(offers, sum(bought_wh.values()))
        rows = awards(offers, accepted, bought_wh)
        if short and not seed:
            accepted, rows = {}, [row.model_copy(update={"mwh": 0 * row.mwh}) for row in rows]
        ranked_e4 = {offer: e4(price) for offer, price in ranked.items()}
        matched = OffersMatched(auction=name, accepted_wh=accepted, short=short, seed=seed, ranked_e4=ranked_e4)
        yield from AWARDS.publish(state, name, rows)
        if matched != state.latest(OffersMatched, name):
            yield matched
            if short:
                if seed:
                    reason = Phrase("offers.lottery_drawn", drawn=len(bought_wh), count=len(demand_wh))
                else:
                    reason = Phrase("offers.lottery_needed", day=self.last_day)
                what = Phrase("offers.auction", auction=name)
                yield Flagged(topic="exchange", what=what, reason=reason, article="BE 3.4.9")


def results(state: State, day: dt.date, stage: Stage) -> tuple[RegionalResult, ...]:
    """Empty until that stage has come."""
    return REGIONAL_RESULTS.keyed(state, month_of(day), day).get((day, stage), ())
