"""One month of long-term reserve: requirements, valid offers, and their clearing (RC 5.5.1 to 5.5.3)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from istmo_eventlog.state import State
from istmo_exact.apportion import apportion, round_to_total
from istmo_exact.calendar import first_day, last_day
from istmo_exact.merit_order import Offer, clear
from istmo_exact.quantities import e4, fixed, micro, shortest
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.contract_terms import contracts_on, max_capacity_price_e4
from istmo_market.contracts.cover import Cover, covers
from istmo_market.contracts.registry import Participant, participant_register
from istmo_market.offers.long_term_reserve import (
    RESERVE_CHOICES,
    RESERVE_OFFERS,
    RESERVE_PROVIDERS,
    ReserveChoice,
    ReserveOffer,
    disqualified,
)


class Need(NamedTuple):
    watts: int
    limit_e4: int | None = None
    """The most that a large client will pay. It buys at exactly that price."""

    def at(self, price_e4: int | Fraction) -> int:
        return self.watts if self.limit_e4 is None or price_e4 <= self.limit_e4 else 0


class Judged(NamedTuple):
    block: ReserveOffer
    valid_w: int
    fault: Wording = ""
    article: str = ""


class Assignment(NamedTuple):
    bought_w: dict[str, int]
    sold_w: dict[str, int]
    price_e4: int


def may_choose(client: Participant, year: str) -> bool:
    """A large client whose 24 months are complete when the year starts; exactly 24 are enough (RC 5.5.1.8)."""
    return client.kind == "large_client" and (client.from_ is None or client.from_ <= dt.date(int(year) - 2, 1, 1))


class ReserveMonth:
    def __init__(self, state: State, month: str) -> None:
        self.state, self.month, self.day = state, month, first_day(month)
        self.covers: dict[str, Cover] = covers(state, month)

    @cached_property
    def choices(self) -> dict[str, ReserveChoice]:
        participants, made = participant_register(self.state), RESERVE_CHOICES.rows(self.state, self.month[:4])
        return {
            row.participant: row for row in made if may_choose(participants.on(row.participant, self.day), row.year)
        }

    @cached_property
    def needs(self) -> dict[str, Need]:
        """What is uncovered, unless a large client has chosen to go without (RC 5.5.1.10, 5.5.1.11)."""
        needs = {}
        for who, cover in self.covers.items():
            chosen = self.choices.get(who)
            if cover.uncovered_w and not (chosen and chosen.choice == "none"):
                limit = chosen.max_price if chosen else None
                needs[who] = Need(cover.uncovered_w, None if limit is None else e4(limit))
        return needs

    @cached_property
    def max_price_e4(self) -> int | None:
        return max_capacity_price_e4(self.state, self.day, contracts_on(self.state, self.day))

    @cached_property
    def offers(self) -> list[Judged]:
        """By participant, cheapest first."""
        barred = disqualified(self.state, self.month)
        blocks = sorted(RESERVE_OFFERS.rows(self.state, self.month), key=lambda b: (b.participant, b.price, b.mw))
        return [
            judged
            for who, own in groupby(blocks, key=lambda block: block.participant)
            for judged in self._judge(list(own), *self._room(who, barred))
        ]

    def _room(self, who: str, barred: Mapping[str, str]) -> tuple[int, Phrase, str]:
        """The W that it may offer, and the fault and article of any beyond them."""
        cover = self.covers.get(who)
        if cover is None:
            return 0, Phrase("offers.not_national"), "RC 5.5.2.1"
        if who in barred:
            return 0, Phrase("offers.disqualified", month=barred[who]), "RC 5.5.5.2"
        if cover.produces:
            free = shortest(fixed(cover.uncommitted_w, 6))
            return cover.uncommitted_w, Phrase("offers.uncommitted_capacity", mw=free), "RC 5.5.2.2"
        granted = [
            row
            for row in RESERVE_PROVIDERS.rows(self.state)
            if row.participant == who and row.holds_on(self.day) and row.holds_on(last_day(self.month))
        ]
        if not granted:
            return 0, Phrase("offers.not_reserve_provider"), "RC 5.5.2.3"
        return micro(granted[-1].mw), Phrase("offers.authorised_mw", mw=shortest(granted[-1].mw)), "RC 5.5.2.3"

    def _judge(self, blocks: list[ReserveOffer], room_w: int, fault: Phrase, article: str) -> Iterator[Judged]:
        """A block above the maximum price is invalid; one at it is valid. The dearest MW beyond the room are cut."""
        for block in blocks:
            if self.max_price_e4 is not None and e4(block.price) > self.max_price_e4:
                yield Judged(
                    block,
                    0,
                    Phrase("offers.over_maximum_price", price=shortest(fixed(self.max_price_e4, 4))),
                    "RC 5.5.2.5",
                )
                continue
            valid_w = min(micro(block.mw), room_w)
            room_w -= valid_w
            yield Judged(block, valid_w) if valid_w == micro(block.mw) else Judged(block, valid_w, fault, article)

    @cached_property
    def assignment(self) -> Assignment:
        return assign([Offer(o.block.participant, o.valid_w, e4(o.block.price)) for o in self.offers], self.needs)


def assign(offers: Sequence[Offer[str]], needs: Mapping[str, Need]) -> Assignment:
    """Accepts offers cheapest first while someone will pay for them; all get the last price (RC 5.5.3).

    If the offers run out, buyers share them in proportion to their requirements. If some are left because they
    pass clients' limits, those who would pay for them are served first, and those clients share the rest.
    """
    offered_w: dict[int | Fraction, int] = {}
    for offer in offers:
        offered_w[offer.price] = offered_w.get(offer.price, 0) + int(offer.quantity)
    traded_w, next_price = 0, None
    for price in sorted(price for price, watts in offered_w.items() if watts):
        taken_w = min(max(sum(need.at(price) for need in needs.values()) - traded_w, 0), offered_w[price])
        traded_w += taken_w
        if taken_w < offered_w[price]:
            next_price = price
            break
    clearing = clear(offers, traded_w)
    if clearing.price is None:
        return Assignment({}, {}, 0)
    served_w = {who: 0 if next_price is None else need.at(next_price) for who, need in needs.items()}
    unserved_w = {who: need.at(clearing.price) - served_w[who] for who, need in needs.items()}
    shared_w = apportion(traded_w - sum(served_w.values()), unserved_w)
    return Assignment(
        {who: served_w[who] + shared_w[who] for who in needs},
        round_to_total({who: Fraction(watts) for who, watts in clearing.accepted.items()}, traded_w),
        int(clearing.price),
    )
