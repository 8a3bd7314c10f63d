"""Clients' demand and withdrawals, struck offers, the seed, claims, and the regulator's review (BE 2.4 to 3.5)."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, partial
from typing import TypeVar

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.calendar import day_count, first_day, last_day
from istmo_exact.quantities import rounded
from istmo_language.phrases import Phrase
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.forecasts import FORECASTS
from istmo_market.contracts.registry import today
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.offers.exchange import (
    AUCTION_ANSWERS,
    AUCTION_CLAIMS,
    AUCTION_DEMAND,
    AUCTION_OFFERS,
    AUCTION_REVIEWS,
    AUCTION_SEEDS,
    CLAIM_DAYS,
    STRUCK_OFFERS,
    Auction,
    AuctionAnswer,
    AuctionClaim,
    AuctionDemand,
    AuctionReview,
    AuctionSeed,
    OffersMatched,
    StruckOffer,
    opened,
)
from istmo_offers.decide.exchange.award import approved
from istmo_offers.decide.exchange.before_opening import check_kind, check_still_open
from istmo_offers.rules.auction import digest
from istmo_offers.state import Floor, called, withdrew_by

R = TypeVar("R", AuctionDemand, StruckOffer, AuctionSeed)


def clears_again(table: Table[R], change: Callable[[State, Floor, R], Iterable[Event] | None]) -> Handler:
    """Takes a table whose rows `change` the floor. An opened auction is cleared again in the same decision."""

    def review(state: State, rows: list[R]) -> Iterator[R | Event]:
        floor = cache(partial(Floor.of, state))
        judged = list(each(table, lambda _, row: change(state, floor(row.auction), row))(state, rows))
        yield from judged
        for name in sorted({row.auction for row in judged if not isinstance(row, Event)}):
            if opened(state, name):
                yield from floor(name).clear(state)

    return takes(table, review)


def takes_back_and_clears(table: Table[R], change: Callable[[State, Floor, Shift[R]], None]) -> Handler:
    """As `clears_again`, for rows that are taken back. An award that the regulator has approved stays as it is."""

    def reconsider(state: State, shifts: list[Shift[R]]) -> Iterator[Shift[R] | Event]:
        floor = cache(partial(Floor.of, state))

        def check(_: State, shift: Shift[R]) -> None:
            if approved(state, shift.rows[0].auction):
                raise Refusal("offers.award_final", "BE 3.5")
            change(state, floor(shift.rows[0].auction), shift)

        judged = list(each_shift(table, check)(state, shifts))
        yield from judged
        for name in sorted({shift.rows[0].auction for shift in judged if isinstance(shift, Shift)}):
            if opened(state, name):
                yield from floor(name).clear(state)

    return takes_back(table, reconsider)


def last_day_to_claim(state: State, auction: Auction) -> dt.date:
    return business_day_after(state, auction.date, int(CLAIM_DAYS.on(state, auction.date)))


def _check_under_way(state: State, name: str, article: str) -> None:
    if not opened(state, name):
        raise Refusal("offers.not_opened", article, auction=name)
    if approved(state, name):
        raise Refusal("offers.award_final", "BE 3.5")


def state_demand(state: State, floor: Floor, row: AuctionDemand) -> Iterator[Event]:
    """A late withdrawal is refused. One that comes with the demand itself is flagged, since the demand stands."""
    before, late = floor.demand.get(row.participant), row.withdrawn and not withdrew_by(row, floor.last_day)
    if before and row.withdrawn and row.mwh == before.mwh:
        if late:
            raise Refusal("offers.late_withdrawal", "BE 3.4.8", due=floor.last_day)
        if opened(state, row.auction):
            _check_under_way(state, row.auction, "BE 3.4.8")
        if floor.auction.commitment and floor.secret:
            raise Refusal("offers.seed_disclosed", "BE 3.4.9")
    else:
        check_kind(
            state, row.participant, floor.auction.from_, ("large_client",), Phrase("offers.large_client"), "BE 2.4"
        )
        gone = not before and withdrew_by(row, floor.last_day)  # then `received` may be that of the withdrawal
        check_still_open(state, floor.auction, None if gone else row.received, "BE 2.4")
        if not gone:
            yield from _beyond_forecast(state, floor.auction, row)
        if late:
            what, reason = AUCTION_DEMAND.label(row), Phrase("offers.demand_stands", due=floor.last_day)
            yield Flagged(topic="exchange", what=what, reason=reason, article="BE 3.4.8", party=row.participant)
    floor.demand[row.participant] = row


def _beyond_forecast(state: State, auction: Auction, row: AuctionDemand) -> Iterator[Flagged]:
    """The check of consistency (BE 2.4): the term's months that have a forecast stand for the whole term."""
    part = forecast_mwh = Fraction()
    for (month,) in state.subjects(FORECASTS.event):
        if within := auction.part_within(first_day(month), last_day(month)):
            for forecast in FORECASTS.keyed(state, month).get((month, row.participant), ()):
                if forecast.consumption_mwh is not None:
                    part += within
                    forecast_mwh += Fraction(forecast.consumption_mwh) * within * auction.days / day_count(month)
    if Fraction(row.mwh) * part > forecast_mwh:
        reason = Phrase("offers.beyond_forecast", mwh=rounded(forecast_mwh / part, 3))
        what = AUCTION_DEMAND.label(row)
        yield Flagged(topic="exchange", what=what, reason=reason, article="BE 2.4", party=row.participant)


def strike(state: State, floor: Floor, row: StruckOffer) -> None:
    _check_under_way(state, row.auction, "BE 2.5")
    if floor.offers.pop(row.offer, None) is None and (row.auction, row.offer) not in STRUCK_OFFERS.keyed(
        state, row.auction
    ):
        raise Refusal("offers.no_offer", "BE 2.5", offer=row.offer)


def disclose(state: State, floor: Floor, row: AuctionSeed) -> None:
    """The draw follows the withdrawals, so that no client decides knowing it (BE 3.4.9)."""
    _check_under_way(state, row.auction, "BE 3.4.9")
    if digest(row.seed) != floor.auction.commitment:
        raise Refusal("offers.wrong_seed", "BE 3.4.9")
    if floor.auction.closes and (today(state) or dt.date.min) < floor.last_day:
        raise Refusal("offers.withdrawals_open", "BE 3.4.9", due=floor.last_day)
    floor.secret = row.seed


def check_claim(state: State, row: AuctionClaim) -> None:
    _check_under_way(state, row.auction, "BE 3.4.8")
    if (row.auction, row.claim) in AUCTION_CLAIMS.keyed(state, row.auction):
        raise Refusal("offers.claim_id_taken", "BE 3.4.8")
    last_claim = last_day_to_claim(state, called(state, row.auction))
    if row.received and row.received.date() > last_claim:
        raise Refusal("offers.late_claim", "BE 3.4.8", received=row.received, due=last_claim)


def check_answer(state: State, row: AuctionAnswer) -> None:
    filed = AUCTION_CLAIMS.keyed(state, row.auction).get((row.auction, row.claim), ())
    if not any(claim.participant == row.participant for claim in filed):
        raise Refusal("offers.no_claim", "BE 3.4.8", claim=row.claim, participant=row.participant)


def check_review(state: State, row: AuctionReview) -> None:
    """The regulator may object at any time. It approves an award that nothing can change any more."""
    _check_under_way(state, row.auction, "BE 3.5")
    if row.decision == "objection":
        return
    auction, matched = called(state, row.auction), state.latest(OffersMatched, row.auction)
    last_claim = last_day_to_claim(state, auction)
    if auction.closes and (today(state) or dt.date.min) < last_claim:
        raise Refusal("offers.claims_open", "BE 3.4.8", due=last_claim)
    if waiting := AUCTION_CLAIMS.keyed(state, row.auction).keys() - AUCTION_ANSWERS.keyed(state, row.auction).keys():
        raise Refusal("offers.claim_waiting", "BE 3.4.8", claim=min(waiting)[1])
    if matched and matched.short and not matched.seed:
        raise Refusal("offers.lottery_waiting", "BE 3.4.9")


def reconsider_demand(_: State, floor: Floor, shift: Shift[AuctionDemand]) -> None:
    """Once the tickets are known, moving a client in or out would choose the lottery's winners."""
    if floor.auction.commitment and floor.secret:
        raise Refusal("offers.seed_disclosed", "BE 3.4.9")
    floor.demand.pop(shift.rows[0].participant, None)
    floor.demand.update((row.participant, row) for row in shift.after)


def reconsider_strike(state: State, floor: Floor, shift: Shift[StruckOffer]) -> None:
    row = shift.rows[0]
    if shift.after:
        strike(state, floor, row)
    else:
        floor.offers[row.offer] = AUCTION_OFFERS.index(state, row.auction)[row.auction, row.offer]


def reconsider_claim(state: State, shift: Shift[AuctionClaim]) -> None:
    row = shift.rows[0]
    if (row.auction, row.claim) in AUCTION_ANSWERS.keyed(state, row.auction):
        raise Refusal("offers.claim_answered", "BE 3.4.8")


def reconsider_answer(state: State, shift: Shift[AuctionAnswer]) -> None:
    for row in shift.after:
        check_answer(state, row)


def reconsider_review(state: State, shift: Shift[AuctionReview]) -> None:
    for row in shift.after if not approved(state, shift.rows[0].auction) else ():
        check_review(state, row)


HANDLERS = [
    takes_back_and_clears(AUCTION_DEMAND, reconsider_demand),
    takes_back_and_clears(STRUCK_OFFERS, reconsider_strike),
    takes_back(AUCTION_CLAIMS, each_shift(AUCTION_CLAIMS, reconsider_claim)),
    takes_back(AUCTION_ANSWERS, each_shift(AUCTION_ANSWERS, reconsider_answer)),
    takes_back(AUCTION_REVIEWS, each_shift(AUCTION_REVIEWS, reconsider_review)),
    clears_again(AUCTION_DEMAND, state_demand),
    clears_again(STRUCK_OFFERS, strike),
    clears_again(AUCTION_SEEDS, disclose),
    takes(AUCTION_CLAIMS, each(AUCTION_CLAIMS, check_claim)),
    takes(AUCTION_ANSWERS, each(AUCTION_ANSWERS, check_answer)),
    takes(AUCTION_REVIEWS, each(AUCTION_REVIEWS, check_review)),
]
