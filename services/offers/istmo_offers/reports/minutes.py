"""An auction's record: the register of its offers, its minutes, and its lottery (BE 3.4.2, 3.4.7, 3.4.9)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import PANAMA
from istmo_exact.quantities import e4, fixed, micro, rounded
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.offers.exchange import (
    AUCTION_ANSWERS,
    AUCTION_CLAIMS,
    AUCTION_OFFERS,
    AUCTION_REVIEWS,
    AWARDS,
    REFERENCE_PRICES,
    STRUCK_OFFERS,
    OffersMatched,
    in_force,
    opened,
)
from istmo_offers.decide.exchange.after_opening import last_day_to_claim
from istmo_offers.rules.auction import tickets
from istmo_offers.state import Floor, called, withdrew_by


class Envelope(Model):
    """An auction's offers, numbered and timed as they came. Until the opening it tells nothing else (BE 3.4.2)."""

    number: int
    received: dt.datetime
    status: Keyword
    offer: str | None = None
    participant: str | None = None
    mwh: Decimal | None = None
    price: Decimal | None = None
    accepted_mwh: Decimal | None = None


class Minute(Model):
    """An auction's minutes: where it stands, who buys and sells, and each one's part of the whole (BE 3.4.7)."""

    item: Keyword
    participant: str = ""
    mwh: Decimal | None = None
    price: Decimal | None = None
    percent: Decimal | None = None
    note: Wording = ""


class Ticket(Model):
    """An auction's lottery, in the order drawn, with the seed from which anyone can repeat it (BE 3.4.9)."""

    place: int
    participant: str
    mwh: Decimal
    drawn: bool
    ticket: str
    seed: str


def envelopes(state: State, name: str) -> Iterator[Envelope]:
    """An offer with no `received` has the time at which it entered the log."""
    called(state, name)
    matched, struck = state.latest(OffersMatched, name), {row.offer for row in STRUCK_OFFERS.rows(state, name)}
    lodged = []
    for place in state.places(AUCTION_OFFERS.event, name):
        entry = state.entry(place)
        logged = dt.datetime.fromisoformat(entry.attributes["time"]).astimezone(PANAMA).replace(tzinfo=None)
        timed = [(offer.received or logged, offer) for offer in AUCTION_OFFERS.rows_in(entry.message())]
        lodged += sorted(timed, key=lambda pair: pair[0])
    for number, (received, offer) in enumerate(lodged, 1):
        if matched is None:
            yield Envelope(number=number, received=received, status="sealed")
            continue
        accepted_wh = matched.accepted_wh.get(offer.offer, 0)
        yield Envelope(
            number=number,
            received=received,
            status="struck" if offer.offer in struck else "accepted" if accepted_wh else "opened",
            offer=offer.offer,
            participant=offer.participant,
            mwh=fixed(micro(offer.mwh), 6),
            price=fixed(matched.ranked_e4.get(offer.offer, e4(offer.price)), 4),
            accepted_mwh=fixed(accepted_wh, 6),
        )


def minutes(state: State, name: str) -> Iterator[Minute]:
    floor, awards = Floor.of(state, name), AWARDS.rows(state, name) or []
    auction, total = floor.auction, sum(award.mwh for award in awards if award.side == "buy")
    yield Minute(item="call", note=Phrase("offers.call", day=auction.date, first=auction.from_, last=auction.to))
    yield Minute(item="status", note=_status(state, floor))
    yield Minute(
        item="demand",
        mwh=fixed(sum(floor.demand_wh.values()), 6),
        note=Phrase("offers.clients", count=len(floor.demand_wh)),
    )
    for reference in REFERENCE_PRICES.rows(state, name):
        note = Phrase("offers.full_price", price=reference.full_price)
        yield Minute(item="reference", participant=reference.distributor, price=reference.energy_price, note=note)
    for award in awards:
        percent = rounded(100 * Fraction(award.mwh) / Fraction(total), 4) if total else None
        yield Minute(item=award.side, participant=award.participant, mwh=award.mwh, price=award.price, percent=percent)
    if not opened(state, name):
        return
    buyers = {award.participant for award in awards if award.side == "buy"}
    for who, row in floor.demand.items():
        if withdrew_by(row, floor.last_day):
            yield Minute(
                item="withdrawn", participant=who, mwh=row.mwh, note=Phrase("offers.withdrawn_on", day=row.withdrawn)
            )
        elif row.mwh and who not in buyers:
            yield Minute(item="not drawn", participant=who, mwh=row.mwh)
    offers, answers = AUCTION_OFFERS.index(state, name), AUCTION_ANSWERS.index(state, name)
    for key, struck in STRUCK_OFFERS.index(state, name).items():
        note = Phrase("offers.offer_struck", offer=struck.offer, reason=struck.reason)
        yield Minute(item="struck", participant=offers[key].participant, mwh=offers[key].mwh, note=note)
    for key, claim in AUCTION_CLAIMS.index(state, name).items():
        answer = answers.get(key)
        if answer is None:
            note = Phrase("offers.claim_not_answered", claim=claim.claim)
        elif answer.upheld:
            note = Phrase("offers.claim_upheld", claim=claim.claim)
        else:
            note = Phrase("offers.claim_rejected", claim=claim.claim)
        yield Minute(item="claim", note=note)


def _status(state: State, floor: Floor) -> Phrase:
    auction, matched = floor.auction, state.latest(OffersMatched, floor.auction.auction)
    if matched is None:
        return Phrase("offers.sealed")
    for review in AUCTION_REVIEWS.rows(state, auction.auction):
        verdict = Phrase("offers.approved") if in_force(state, auction) else Phrase("offers.objected")
        return (
            Phrase("offers.by_resolution", verdict=verdict, resolution=review.resolution)
            if review.resolution
            else verdict
        )
    terms = Phrase("offers.auction_terms", withdrawals=floor.last_day, claims=last_day_to_claim(state, auction))
    if matched.short and not matched.seed:
        return Phrase("offers.awaiting_lottery", terms=terms)
    if in_force(state, auction):
        return Phrase("offers.held_elsewhere", terms=terms)
    return Phrase("offers.awaiting_regulator", terms=terms)


def lottery(state: State, name: str) -> Iterator[Ticket]:
    demand_wh, matched = Floor.of(state, name).demand_wh, state.latest(OffersMatched, name)
    if matched is None or matched.seed is None:
        raise Refusal("offers.no_lottery", "BE 3.4.9", auction=name)
    buyers = {award.participant for award in AWARDS.rows(state, name) or () if award.side == "buy"}
    for place, (ticket, who) in enumerate(tickets(matched.seed, demand_wh), 1):
        mwh = fixed(demand_wh[who], 6)
        yield Ticket(place=place, participant=who, mwh=mwh, drawn=who in buyers, ticket=ticket, seed=matched.seed)


REPORTS: list[Report[Any]] = [
    Report("auction-offers", Envelope, "id", envelopes),
    Report("auction-minutes", Minute, "id", minutes),
    Report("auction-lottery", Ticket, "id", lottery),
]
