"""Opens and clears an auction, and clears it again when its demand, offers or seed change (BE 3.4.3 to 3.4.9)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.business_days import business_day_after
from istmo_market.calendar import DAY
from istmo_market.contract_terms import contracts_between
from istmo_market.messages.contracts import Contract
from istmo_market.messages.exchange import (
    AUCTION_DEMAND,
    AUCTION_OFFERS,
    AUCTION_REVIEWS,
    AUCTION_SEEDS,
    AUCTIONS,
    AWARDS,
    STRUCK_OFFERS,
    WITHDRAWAL_DAYS,
    Auction,
    AuctionDemand,
    AuctionOffer,
    OffersMatched,
    opened,
)
from istmo_market.messages.registry import UNITS, Unit, today
from istmo_market.quantities import micro
from istmo_market.results import Calculate
from istmo_offers.rules.auction import accepted_wh, awards, lottery, lottery_seed, unbacked


def called(state: State, name: str) -> Auction:
    if rows := AUCTIONS.keyed(state).get((name,)):
        return rows[0]
    raise Refusal(f"there is no auction {name}")


def approved(state: State, name: str) -> bool:
    return any(review.decision == "no_objection" for review in AUCTION_REVIEWS.rows(state, name))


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
        name, offers, demand_wh = self.auction.auction, list(self.offers.values()), self.demand_wh
        supply_wh = sum(micro(offer.mwh) for offer in offers)
        short = sum(demand_wh.values()) > supply_wh
        seed = lottery_seed(self.secret, AUCTION_OFFERS.rows(state, name)) if short and self.secret else None
        bought_wh = lottery(seed, demand_wh, supply_wh) if seed else demand_wh
        accepted = accepted_wh(offers, sum(bought_wh.values()))
        rows = awards(offers, accepted, bought_wh)
        if short and not seed:
            accepted, rows = {}, [row.model_copy(update={"mwh": 0 * row.mwh}) for row in rows]
        matched = OffersMatched(auction=name, accepted_wh=accepted, short=short, seed=seed)
        yield from AWARDS.publish(state, name, rows)
        if matched != state.latest(OffersMatched, name):
            yield matched
            if short:
                then = f"the lottery drew {len(bought_wh)} of {len(demand_wh)} clients"
                then = then if seed else f"disclose the seed after {self.last_day} to draw the lottery"
                reason = f"the offers fall short of the demand: {then}"
                yield Flagged(topic="exchange", what=f"auction {name}", reason=reason, article="BE 3.4.9")


def calculate(state: State, command: Calculate) -> Iterator[Event]:
    floor = Floor.of(state, command.period)
    name, closes = floor.auction.auction, floor.auction.closes
    if not opened(state, name):
        now = today(state)
        if closes and (now is None or dt.datetime.combine(now + DAY, dt.time()) < closes):
            reason = f"its offers are sealed until {closes:%Y-%m-%d %H:%M}, which the market's clock has not reached"
            raise Refusal(reason, "BE 3.4.3")
        if not floor.offers and not closes:
            raise Refusal("it has no offers to open", "BE 3.4.3")
        yield from _backing_flags(state, floor)
    if not approved(state, name):
        yield from floor.clear(state)


def _backing_flags(state: State, floor: Floor) -> Iterator[Flagged]:
    """They wait for the opening, since they tell what was offered."""
    auction = floor.auction
    offers: dict[str, list[AuctionOffer]] = defaultdict(list)
    units: dict[str, list[Unit]] = defaultdict(list)
    reserve: dict[str, list[Contract]] = defaultdict(list)
    for offer in floor.offers.values():
        offers[offer.participant].append(offer)
    for unit in UNITS.rows(state):
        units[unit.participant].append(unit)
    for contract in contracts_between(state, auction.from_, auction.to):
        if contract.kind == "reserve":
            reserve[contract.buyer].append(contract)
    for who, own in sorted(offers.items()):
        for offer, reason in unbacked(auction, own, units[who], reserve[who]):
            what = AUCTION_OFFERS.label(offer)
            yield Flagged(topic="exchange", what=what, reason=reason, article="BE 2.5", party=who)


HANDLERS = [on(AWARDS.command, calculate)]
