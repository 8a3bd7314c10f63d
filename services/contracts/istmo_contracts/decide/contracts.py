"""Authorises or refuses contracts (RC 4.1 to 4.5)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from istmo_contracts.rules.limits import check_limit, check_parties
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_market.intake import takes
from istmo_market.messages.contracts import CONTRACT_HOURS, CONTRACTS, Contract
from istmo_market.messages.registry import PARTICIPANTS, UNITS
from istmo_market.results import Report


class Book:
    """The contracts as they stand, with those accepted earlier in the same command."""

    def __init__(self, state: State) -> None:
        self.participants, self.units = PARTICIPANTS.index(state), UNITS.index(state)
        self.buyers: dict[str, dict[str, Contract]] = defaultdict(dict)
        self.with_capacity: dict[str, set[str]] = defaultdict(set)
        for row in CONTRACTS.rows(state):
            self.add(row)

    def add(self, row: Contract) -> None:
        self.buyers[row.contract][row.buyer] = row
        if row.capacity_mw:
            self.with_capacity[row.seller].add(row.contract)
            self.with_capacity[row.buyer].add(row.contract)

    def check(self, name: str, changed: list[Contract]) -> None:
        rows = list((self.buyers[name] | {row.buyer: row for row in changed}).values())
        if len({(row.kind, row.seller) for row in rows}) > 1:
            raise Refusal("its rows differ in kind or seller", "RC 4.2.1.1")
        if (percent := sum(row.buyer_percent for row in rows)) > 100:
            buyers = ", ".join(row.buyer for row in rows)
            raise Refusal(f"the buyer_percent of {buyers} adds up to {percent}, over 100", "RC 4.4.2.2")
        for row in changed:
            seller = self.participants[row.seller]
            check_parties(row, seller, self.participants[row.buyer])
            if row.unit and self.units[row.unit].participant != row.seller:
                raise Refusal(f"the unit {row.unit} does not belong to {row.seller}", "RC 4.1.1.4")
            if row.capacity_mw and seller.kind != "foreign":
                units = [unit for unit in self.units.values() if unit.participant == row.seller]
                others = [c for n in self.with_capacity[row.seller] - {name} for c in self.buyers[n].values()]
                check_limit(row.seller, units, others + rows, row)


def review(state: State, rows: list[Contract]) -> Iterator[Contract | Event]:
    """Reserve contracts are judged first, then by id. A contract's buyers stand or fall together."""
    book = Book(state)
    ranked = sorted(rows, key=lambda row: (row.kind != "reserve", row.contract))
    for name, group in groupby(ranked, key=lambda row: row.contract):
        changed, what = list(group), f"contract {name}"
        try:
            book.check(name, changed)
        except Refusal as refusal:
            yield refusal.event(what, changed[0].seller)
            continue
        for row in changed:
            book.add(row)
            yield row
        if any(row.node is None for row in changed):
            reason = "it names no delivery node"
            yield Flagged(topic="contracts", what=what, reason=reason, article="RC 4.4.3.4", party=changed[0].seller)


HANDLERS = [takes(CONTRACTS, review), CONTRACT_HOURS.handler()]
REPORTS: list[Report[Any]] = []
