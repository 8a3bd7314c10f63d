"""Who may contract with whom, and for how much (RC 4.1.3, 4.4.2, 4.5.2)."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from istmo_eventlog.messages import Refusal
from istmo_exact.calendar import DAY
from istmo_exact.quantities import fixed, half_up, micro, shortest
from istmo_language.phrases import Phrase
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import CONSUMERS, PRODUCERS, Participant, Unit
from istmo_market.declaring.rows import Dated


def check_parties(contract: Contract, seller: Participant, buyer: Participant) -> None:
    """A foreign company counts as a producer when it sells and a consumer when it buys (RC 13.2.1.3, 13.2.1.4)."""
    supply = contract.kind == "supply"
    if seller.kind not in (*PRODUCERS, "foreign"):
        article = "RC 4.4.2.3" if supply else "RC 4.5.2.2"
        if seller.kind == "distributor":
            raise Refusal("contracts.distributor_sells", article, seller=seller.participant)
        raise Refusal("contracts.seller_not_producer", article, seller=seller.participant, kind=seller.kind)
    if supply and buyer.kind not in (*CONSUMERS, "foreign"):
        raise Refusal("contracts.buyer_not_consumer", "RC 4.4.2.1", buyer=buyer.participant, kind=buyer.kind)
    if not supply and buyer.kind not in (*PRODUCERS, "foreign"):
        raise Refusal("contracts.buyer_not_producer", "RC 4.5.2.1", buyer=buyer.participant, kind=buyer.kind)
    if seller == buyer or seller.kind == buyer.kind == "foreign":
        raise Refusal("contracts.parties_alike", "RC 4.3.1.2")
    if seller.kind == "foreign" and contract.availability_percent is not None:
        raise Refusal("contracts.foreign_availability", "RC 4.4.5.1")


class Steps(Counter[dt.date]):
    """A quantity over time, as its change on each day on which it changes."""

    def add(self, row: Dated, amount: int) -> None:
        if amount:
            self[row.from_ or dt.date.min] += amount
            if row.to and row.to < dt.date.max:
                self[row.to + DAY] -= amount


def added(new: Iterable[Contract], old: Iterable[Contract], amount: Callable[[Contract], int]) -> Steps:
    """By how much a contract's new terms pass its old ones."""
    steps = Steps()
    for rows, sign in ((new, 1), (old, -1)):
        for row in rows:
            steps.add(row, sign * amount(row))
    return steps


def marks(days: Iterable[dt.date]) -> Steps:
    """Nothing, but `levels` stops on those days."""
    return Steps(dict.fromkeys(days, 0))


def mega(millionths: int | Fraction) -> Decimal:
    return shortest(fixed(half_up(millionths), 6))


def levels(*quantities: Steps, since: dt.date = dt.date.min) -> Iterator[tuple[dt.date, list[int]]]:
    """Their values on `since`, and on each later day on which any of them changes."""
    values = [0] * len(quantities)
    for day in sorted({since}.union(*quantities)):
        values = [value + steps.get(day, 0) for value, steps in zip(values, quantities, strict=True)]
        if day >= since:
            yield day, values


def when(day: dt.date) -> Phrase:
    return Phrase("contracts.from_the_start") if day == dt.date.min else Phrase("contracts.on_day", day=day)


def check_shares(rows: Iterable[Contract]) -> None:
    """The buyers' parts may not pass the whole on any day (RC 4.4.2.2)."""
    shares, buyers = Steps(), set()
    for row in rows:
        shares.add(row, micro(row.buyer_percent))
        buyers.add(row.buyer)
    for day, (total,) in levels(shares):
        if total > micro(Decimal(100)):
            names, percent = sorted(buyers), mega(total)
            raise Refusal("contracts.shares_over_100", "RC 4.4.2.2", buyers=names, percent=percent, when=when(day))


@dataclass
class Position:
    """What a participant has under contract."""

    sold_w: Steps = field(default_factory=Steps)
    bought_w: Steps = field(default_factory=Steps)
    """Under reserve contracts."""
    named_w: dict[str, Steps] = field(default_factory=lambda: defaultdict(Steps))
    """Sold from each unit by name."""
    sold_wh: Steps = field(default_factory=Steps)
    """In an hour in which its fleet runs at full power, as far as the contracts' own rows tell."""
    shares_e6: Steps = field(default_factory=Steps)
    """The percentages of its consumption that it has bought."""


def sells_energy(contract: Contract) -> bool:
    """Whatever its seller makes."""
    return contract.energy_rule in ("fixed", "share", "schedule")


def hourly_wh(contract: Contract) -> int:
    if contract.energy_rule == "fixed" and contract.energy_value:
        return half_up(micro(contract.energy_value) * contract.buyer_share)
    return contract.capacity_w if contract.follows_output else 0


def share_e6(contract: Contract) -> int:
    return micro(contract.energy_value) if contract.energy_rule == "share" and contract.energy_value else 0


def effective_w(units: Iterable[Unit]) -> Steps:
    steps = Steps()
    for unit in units:
        steps.add(unit, micro(unit.effective_mw))
    return steps


def oversold(
    seller: str, units: Iterable[Unit], position: Position, kind: str, added_w: Steps, since: dt.date = dt.date.min
) -> Refusal | None:
    """On every day on which `added_w` is positive, sales must fit effective capacity. Exactly all of it is allowed.

    Reserve bought backs supply contracts (RC 4.1.3.1) but cannot be sold on as reserve (RC 4.1.3.2).
    """
    quantities = (added_w, position.sold_w, position.bought_w, effective_w(units))
    for day, (more, sold, bought, effective) in levels(*quantities, since=since):
        backed = effective + bought if kind == "supply" else effective
        if more > 0 and sold > backed:
            sold_mw, backed_mw = mega(sold), mega(backed)
            article = "RC 4.1.3.1" if kind == "supply" else "RC 4.1.3.2"
            return Refusal(
                "contracts.oversold", article, seller=seller, sold_mw=sold_mw, when=when(day), backed_mw=backed_mw
            )
    return None
