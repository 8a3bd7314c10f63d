"""The amount of a guarantee (MGP.5). Every sum is divided by 12, however many months it has."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, last_day, months_of
from istmo_exact.quantities import rounded
from istmo_guarantees.state import Outlook, Past
from istmo_market.guarantees.amounts import GuaranteeTerms
from istmo_market.offers.exchange import AWARDS, running

CONSUMER, PRODUCER, NEW_PRODUCER = "MGP.5.1", "MGP.5.2", "MGP.5.3.3"


def consumes(kind: str, outlook: Outlook) -> bool:
    """A self-generator or a foreign participant is a consumer if it expects to take more than it gives."""
    if kind in ("self_generator", "foreign"):
        return outlook.consumption_wh > outlook.supply_wh
    return kind != "generator"


def article_for(kind: str, outlook: Outlook, has_history: bool) -> str:
    if consumes(kind, outlook):
        return CONSUMER
    return PRODUCER if has_history or outlook.contracted_wh else NEW_PRODUCER


def energy_mwh(article: str, outlook: Outlook) -> Fraction:
    """The month's expected spot purchase. A year's surpluses offset its shortfalls, and it is never negative.

    ED (MGP.5.1.1); the size of EP, which is negative when it applies (MGP.5.2.1); or the mean station use of
    a producer with no history and no contracts (MGP.5.3.3).
    """
    bought_wh = {
        CONSUMER: outlook.consumption_wh - outlook.contracted_wh,
        PRODUCER: outlook.contracted_wh + outlook.station_wh - outlook.supply_wh,
        NEW_PRODUCER: outlook.station_wh,
    }[article]
    return Fraction(max(bought_wh, 0), 12 * 10**6)


def mer_share(pasts: Iterable[Past]) -> Fraction | None:
    """Regional purchases over regional plus local spot purchases; None where there were neither (MGP.5.1.1)."""
    paid = [(past.paid_cents["mer"], past.paid_cents["spot"]) for past in pasts]
    regional, local = sum(mer for mer, _ in paid), sum(spot for _, spot in paid)
    return Fraction(regional, regional + local) if regional + local else None


def terms(
    who: str,
    article: str,
    outlook: Outlook,
    past: Past,
    *,
    price: Fraction,
    consumers_share: Fraction,
    reserve_usd: Fraction,
    exchange_usd: Fraction,
) -> GuaranteeTerms:
    """MGP.5.1.3 and 5.2.3, each total rounded half up once. `reserve_usd` is the coming year's whole assignment."""

    def mean(concept: str) -> Fraction:
        return Fraction(past.paid_cents[concept], 12 * 100)

    energy, own_share = energy_mwh(article, outlook), mer_share([past])
    regional = Fraction() if article == NEW_PRODUCER else consumers_share if own_share is None else own_share
    local = {
        "energy_local": (1 - regional) * energy * price,
        "ancillary": mean("ancillary"),
        "forced": mean("forced"),
        "capacity": mean("capacity"),
        "demand_following": mean("demand_following"),
        "long_term_reserve": reserve_usd / 12 if article == CONSUMER else Fraction(),
        "losses": mean("losses"),
        "station_use": Fraction() if article == CONSUMER else mean("station_use"),
        "exchange": exchange_usd,
    }
    mer = {"energy_mer": regional * energy * price, "crie": mean("crie"), "eor": mean("eor")}
    return GuaranteeTerms(
        participant=who,
        article=article,
        energy_mwh=rounded(energy, 6),
        price=rounded(price, 6),
        mer_percent=rounded(100 * regional, 6),
        local=rounded(sum(local.values(), Fraction()), 2),
        mer=rounded(sum(mer.values(), Fraction()), 2),
        **{name: rounded(usd, 4) for name, usd in (local | mer).items()},
    )


def award_guarantee_usd(state: State, year: int | str) -> dict[str, Fraction]:
    """What each client and producer adds to its guarantee: its awards' value in their dearest month (BE 4.5)."""
    months = months_of(year)
    values: dict[str, list[Fraction]] = defaultdict(lambda: [Fraction()] * len(months))
    for auction in running(state, first_day(months[0]), last_day(months[-1])):
        parts = [auction.part_within(first_day(month), last_day(month)) for month in months]
        for award in AWARDS.rows(state, auction.auction) or ():
            usd, who = Fraction(award.mwh) * Fraction(award.price), award.participant
            values[who] = [before + usd * part for before, part in zip(values[who], parts, strict=True)]
    return {who: max(by_month) for who, by_month in sorted(values.items()) if any(by_month)}
