"""The energy exchange for large clients (BE): its auctions, their awards, and who may read an offer."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Moment, Month
from istmo_exact.quantities import EnergyPrice, Mwh, Number, e4
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import Id, ParticipantId, Ref, Row, Text
from istmo_market.declaring.tables import ONLY_ASKS, Stake, Table

AuctionId = Annotated[Id, Ref("auctions")]
Digest = Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$"), AfterValidator(str.lower)]

WITHDRAWAL_DAYS = Parameter(
    "auction_withdrawal_days", "business days", "BE 3.4.8", "for a client to withdraw from an award", 2, 60, 0
)
CLAIM_DAYS = Parameter("auction_claim_days", "business days", "BE 3.4.8", "for claims against an auction", 5, 60, 0)


class Auction(Row):
    """The call to an auction, for a supply of up to two years (BE 3.4.1, 3.4.6). Its first offer fixes it."""

    auction: Id
    date: Date = Field(description="of the opening and the award")
    from_: Annotated[Date, Field(alias="from")]
    to: Date
    closes: Moment | None = Field(
        default=None,
        description="the last moment for demand and offers. With it, the opening waits for the market's clock and "
        "the award for the regulator; without it, the row records an auction that was held elsewhere",
    )
    commitment: Digest | None = Field(default=None, description="SHA-256 of the lottery's secret seed (BE 3.4.9)")

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.to < self.from_:
            raise Invalid(Phrase("rows.ends_before_start"))
        if self.closes and self.closes.date() > self.date:
            raise Invalid(Phrase("`closes` is after the auction's date"))
        return self

    @property
    def days(self) -> int:
        return (self.to - self.from_).days + 1

    def part_within(self, first: dt.date, last: dt.date) -> Fraction:
        """The part of the award that belongs to these days: it is spread evenly over its term."""
        days = (min(last, self.to) - max(first, self.from_)).days + 1
        return Fraction(max(days, 0), self.days)


class AuctionDemand(Row):
    """A large client's energy for the auction's whole term (BE 2.4), and its withdrawal (BE 3.4.8)."""

    auction: AuctionId
    participant: ParticipantId
    mwh: Mwh
    withdrawn: Date | None = Field(default=None, description="the date on which the client withdrew")


class AuctionOffer(Row):
    """A producer's sealed offer for the whole term. It cannot be changed or taken back (BE 3.4.1, 3.4.2).

    Only its owner sees it until the opening, and every participant afterwards (BE 2.2).
    """

    auction: AuctionId
    offer: Id
    participant: ParticipantId
    mwh: Mwh
    price: EnergyPrice = Field(description="an indexed offer is ranked at its formula instead")
    unit: Id | None = Field(default=None, description="that backs it; blank is the producer's whole fleet")
    fixed_price: EnergyPrice | None = Field(default=None, description="of an indexed thermal offer (BE 4.1)")
    om_cost: EnergyPrice | None = Field(default=None, description="haulage, operation and maintenance")
    bbl_per_kwh: Number | None = Field(default=None, description="specific consumption")
    fuel: Id | None = Field(default=None, description="as `fuel_prices` names it")

    @model_validator(mode="after")
    def _indexed_whole(self) -> Self:
        terms = {name: getattr(self, name) for name in ("fixed_price", "om_cost", "bbl_per_kwh", "fuel")}
        absent = [name for name, value in terms.items() if value is None]
        if 0 < len(absent) < len(terms):
            raise Invalid(Phrase("`{column}` is needed in an indexed offer", column=absent[0]))
        return self

    def indexed_price(self, usd_per_bbl: Decimal) -> Fraction:
        """Fixed price + O&M and haulage + 1,000 × bbl/kWh × USD/bbl, unrounded (BE 4.1)."""
        fixed_part = Fraction(self.fixed_price or 0) + Fraction(self.om_cost or 0)
        return fixed_part + 1000 * Fraction(self.bbl_per_kwh or 0) * Fraction(usd_per_bbl)


class FuelPrice(Row):
    """A fuel's mean price in a month (BE 4.1)."""

    month: Month
    fuel: Id
    price: Number = Field(description="USD/bbl")


class ReferencePrice(Row):
    """The regulator's prices for a distributor's area. They inform the clients, and bind nobody (BE 3.2)."""

    auction: AuctionId
    distributor: ParticipantId
    energy_price: EnergyPrice = Field(description="the weighted mean of its contracts")
    full_price: EnergyPrice = Field(description="with every other cost")


class StruckOffer(Row):
    """An opened offer that the operator strikes out for want of backing (BE 2.5)."""

    auction: AuctionId
    offer: Id
    reason: Text


class AuctionSeed(Row):
    """The secret behind the call's commitment, disclosed once the clients have had time to withdraw (BE 3.4.9)."""

    auction: AuctionId
    seed: Id


class AuctionClaim(Row):
    """A claim against an auction (BE 3.4.8)."""

    auction: AuctionId
    claim: Id
    participant: ParticipantId
    reason: Text


class AuctionAnswer(Row):
    """The operator's answer to a claim against an auction (BE 3.4.8)."""

    auction: AuctionId
    claim: Id
    participant: ParticipantId = Field(description="who filed it")
    upheld: bool
    reason: Text


class AuctionReview(Row):
    """The regulator's no-objection to an award, or its objection (BE 3.5). A no-objection is final."""

    auction: AuctionId
    decision: Literal["no_objection", "objection"]
    resolution: Text | None = None


AUCTIONS = Table("auctions", Auction, "offers", "AuctionsCalled", key=("auction",), spanish="subastas", stage=30)
AUCTION_DEMAND = Table(
    "auction_demand",
    AuctionDemand,
    "offers",
    "AuctionDemandStated",
    key=("auction", "participant"),
    by=("auction",),
    spanish="demanda de subasta",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake(
        "The other clients' and the producers', through the auction's clearing.",
        "It is refused once the auction has closed. A withdrawal counts only within the term for claims, by when it"
        " was received.",
    ),
    private=True,
)
AUCTION_OFFERS = Table(
    "auction_offers",
    AuctionOffer,
    "offers",
    "AuctionOffersLodged",
    key=("auction", "offer"),
    by=("auction",),
    spanish="ofertas de subasta",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake(
        "The clients' and the other producers', through the auction's clearing.",
        "It is sealed, binds its owner, and is refused once the auction has closed. The operator may strike out one"
        " with no backing.",
    ),
    order=lambda row: (row.auction, row.received or dt.datetime.min, row.offer),
    final=True,
)
FUEL_PRICES = Table(
    "fuel_prices",
    FuelPrice,
    "offers",
    "FuelPricesPublished",
    key=("month", "fuel"),
    by=("month",),
    spanish="precios de combustibles",
)
REFERENCE_PRICES = Table(
    "reference_prices",
    ReferencePrice,
    "offers",
    "ReferencePricesSet",
    key=("auction", "distributor"),
    by=("auction",),
    spanish="precios de referencia",
    submitters=("operator", "regulator"),
)
STRUCK_OFFERS = Table(
    "struck_offers",
    StruckOffer,
    "offers",
    "AuctionOffersStruck",
    key=("auction", "offer"),
    by=("auction",),
    spanish="ofertas descartadas",
    stage=55,
)
AUCTION_SEEDS = Table(
    "auction_seeds",
    AuctionSeed,
    "offers",
    "AuctionSeedDisclosed",
    key=("auction",),
    by=("auction",),
    spanish="semillas de sorteo",
    submitters=("operator", "regulator"),
    stage=60,
    final=True,
)
AUCTION_CLAIMS = Table(
    "auction_claims",
    AuctionClaim,
    "offers",
    "AuctionClaimsFiled",
    key=("auction", "claim"),
    by=("auction",),
    spanish="reclamos de subasta",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=ONLY_ASKS,
    private=True,
    stage=60,
)
AUCTION_ANSWERS = Table(
    "auction_answers",
    AuctionAnswer,
    "offers",
    "AuctionClaimsAnswered",
    key=("auction", "claim"),
    by=("auction",),
    spanish="respuestas de subasta",
    owners=("participant",),
    private=True,
    stage=65,
)
AUCTION_REVIEWS = Table(
    "auction_reviews",
    AuctionReview,
    "offers",
    "AuctionReviewed",
    key=("auction",),
    by=("auction",),
    spanish="no objeciones",
    submitters=("operator", "regulator"),
    stage=70,
)


class Award(Model):
    """An auction's award. Clients pay the weighted mean; a producer gets the mean of its own prices (BE 3.4)."""

    participant: str
    side: Literal["buy", "sell"]
    mwh: Decimal
    price: Decimal


AWARDS = Calculation("auction", Award, "id", "offers", "AuctionAwarded")


class OffersMatched(Event):
    """The offers behind an auction's latest award (BE 3.4.7)."""

    service = "offers"
    auction: str
    accepted_wh: dict[str, int] = Field(description="by offer")
    short: bool = Field(description="whether the offers fall short of the demand")
    seed: str | None = Field(default=None, description="of the lottery, once it is drawn")
    ranked_e4: dict[str, int] = Field(default={}, description="by indexed offer, the price at which it was ranked")

    def subject(self) -> tuple[object, ...]:
        return (self.auction,)


def ranked_e4(state: State, offer: AuctionOffer) -> int:
    """The price at which an offer stood in its auction's latest award."""
    matched = state.latest(OffersMatched, offer.auction)
    return (matched.ranked_e4 if matched else {}).get(offer.offer, e4(offer.price))


def opened(state: State, auction: str) -> bool:
    """An auction's first clearing opens its offers (BE 3.4.3)."""
    return bool(state.places(AWARDS.event, auction))


SEALED: dict[str, Callable[[State, Any], bool]] = {
    AUCTION_OFFERS.name: lambda state, row: not opened(state, row.auction)
}
"""By table, whether a row is still sealed: shown to its owner alone, and not to the operator or an auditor."""


def in_force(state: State, auction: Auction) -> bool:
    """Whether its award is settled (BE 3.5). One held elsewhere is taken as approved, until the regulator objects."""
    review = AUCTION_REVIEWS.index(state, auction.auction).get(auction.auction)
    return opened(state, auction.auction) and (review.decision == "no_objection" if review else not auction.closes)


def running(state: State, first: dt.date, last: dt.date) -> list[Auction]:
    """The auctions whose awards are in force on some day of the span, oldest first."""
    auctions = [a for a in AUCTIONS.rows(state) if a.part_within(first, last) and in_force(state, a)]
    return sorted(auctions, key=lambda auction: (auction.date, auction.auction))
