"""Who may contract with whom, and for how much (RC 4.1.3, 4.4.2, 4.5.2)."""

import datetime as dt
from collections.abc import Sequence

from istmo_eventlog.messages import Refusal
from istmo_market.calendar import DAY
from istmo_market.messages.contracts import Contract
from istmo_market.messages.registry import CONSUMERS, PRODUCERS, Participant, Unit
from istmo_market.quantities import fixed, micro, plain


def check_parties(contract: Contract, seller: Participant, buyer: Participant) -> None:
    """A foreign company counts as a producer when it sells and a consumer when it buys (RC 13.2.1.3, 13.2.1.4)."""
    supply = contract.kind == "supply"
    if seller.kind not in (*PRODUCERS, "foreign"):
        article = "RC 4.4.2.3" if supply else "RC 4.5.2.2"
        raise Refusal(f"the seller {seller.participant} is a {seller.kind}, not a producer", article)
    if buyer.kind not in (*(CONSUMERS if supply else PRODUCERS), "foreign"):
        needed, article = ("consumer", "RC 4.4.2.1") if supply else ("producer", "RC 4.5.2.1")
        raise Refusal(f"the buyer {buyer.participant} is a {buyer.kind}, not a {needed}", article)
    if seller == buyer or seller.kind == buyer.kind == "foreign":
        raise Refusal("the parties must differ, and one must be national", "RC 4.3.1.2")


def check_limit(seller: str, units: Sequence[Unit], contracts: Sequence[Contract], new: Contract) -> None:
    """On every day of `new`, the seller's sales must fit its effective capacity. Exactly all of it is allowed.

    `contracts` are all the seller's, as they would stand. Reserve bought backs supply contracts (RC 4.1.3.1)
    but cannot be sold on as reserve (RC 4.1.3.2).
    """
    dated = [*units, *contracts]
    changes = {row.from_ for row in dated if row.from_} | {r.to + DAY for r in dated if r.to and r.to < dt.date.max}
    for day in sorted(day for day in changes | {new.from_ or dt.date.min} if new.holds_on(day)):
        live = [contract for contract in contracts if contract.holds_on(day)]
        sold_w = sum(contract.capacity_w for contract in live if contract.seller == seller)
        backed_w = sum(micro(unit.effective_mw) for unit in units if unit.holds_on(day))
        if new.kind == "supply":
            backed_w += sum(c.capacity_w for c in live if c.buyer == seller and c.kind == "reserve")
        if sold_w > backed_w:
            sold, backed = (plain(fixed(watts, 6)) for watts in (sold_w, backed_w))
            when = "from the start" if day == dt.date.min else f"on {day}"
            article = "RC 4.1.3.1" if new.kind == "supply" else "RC 4.1.3.2"
            raise Refusal(f"{seller} would have sold {sold} MW {when}, and can back {backed} MW", article)
