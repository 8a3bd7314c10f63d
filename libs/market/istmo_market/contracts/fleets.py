"""Whose each MW of each unit is on one day, so that its output is sold once (RC 4.1.1.4, 4.5.3.3, 8.2.1.1, 8.3.1.3)."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction

from istmo_exact.quantities import micro
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import Unit

Source = str | int
"""A unit, or the key of a contract that imports reserve, whose units are abroad."""
Holding = dict[Source, Fraction]
"""In W."""


class Fleets:
    """A producer's fleet is its own units and the reserve that it has bought. Reserve that is exported leaves them."""

    def __init__(self, units: Iterable[Unit], contracts: Mapping[int, Contract], foreign: Collection[str]) -> None:
        """`units` are those in service and `contracts` those in force, with that day's facts and terms."""
        self.foreign, self.owners, self.size_w = foreign, dict[Source, str](), dict[Source, int]()
        self.held_w: dict[str, Holding] = defaultdict(dict)
        """By producer: what it owns or has bought."""
        self.left_w: dict[str, Holding] = defaultdict(dict)
        """What remains of that, once its contracts have taken theirs."""
        self.taken_w: dict[int, Holding] = {}
        """By contract that follows output."""
        for unit in units:
            self._enter(unit.unit, unit.participant, micro(unit.effective_mw))
        selling = {key: contract for key, contract in contracts.items() if contract.follows_output}
        producers = set(self.held_w)
        self.imports = {
            key: contract
            for key, contract in selling.items()
            if contract.kind == "reserve" and contract.seller in foreign and contract.seller not in producers
        }
        for key, contract in self.imports.items():
            self._enter(key, selling.pop(key).buyer, contract.capacity_w)
        for turn in self.turns(selling):
            for (seller, named), keys in turn.items():
                self._sell(seller, named, {key: selling[key].capacity_w for key in keys})
            for key in (key for keys in turn.values() for key in keys if self.passes_on(selling[key])):
                self._receive(selling[key].buyer, self.taken_w[key])

    def passes_on(self, contract: Contract) -> bool:
        """Whether what it takes joins its buyer's fleet."""
        return contract.kind == "reserve" and contract.buyer not in self.foreign

    def turns(self, contracts: Mapping[int, Contract]) -> Iterator[dict[tuple[str, str | None], list[int]]]:
        """The order in which contracts take their MW, by seller and named unit.

        Those that name a unit come before their seller's others, and a producer receives its reserve before it sells.
        Producers that sell reserve to each other in a ring sell it from what they hold outside the ring.
        """
        waiting = dict(contracts)
        keys = [key for key, c in waiting.items() if c.unit and self.owners.get(c.unit) == c.seller]
        while waiting:
            turn = defaultdict(list)
            for key in sorted(keys, key=lambda key: contracts[key].unit is None):
                turn[contracts[key].seller, waiting.pop(key).unit].append(key)
            yield turn
            reserve = {key: contract for key, contract in waiting.items() if self.passes_on(contract)}
            buyers = {contract.buyer for contract in reserve.values()}
            keys = [key for key, contract in waiting.items() if contract.seller not in buyers] or _in_rings(reserve)

    def _enter(self, source: Source, owner: str, watts: int) -> None:
        self.owners[source], self.size_w[source] = owner, watts
        self._receive(owner, {source: Fraction(watts)} if watts else {})

    def _receive(self, who: str, holding: Holding) -> None:
        for account in (self.held_w[who], self.left_w[who]):
            account.update({source: account.get(source, 0) + watts for source, watts in holding.items()})

    def _sell(self, seller: str, named: str | None, wanted_w: Mapping[int, int]) -> None:
        """Every source gives the same proportion. Where one has less left, the others make up the difference in MW.

        What is still lacking falls on the contracts in proportion to their MW.
        """
        held_w, left_w, given_w = self.held_w[seller], self.left_w[seller], Holding()
        sources = sorted((s for s in held_w if named in (None, s)), key=lambda s: left_w[s] / held_w[s])
        total_w, rest_w = sum(wanted_w.values()), sum(held_w[source] for source in sources)
        needed_w = Fraction(total_w)
        for source in sources:
            given_w[source] = min(left_w[source], needed_w * held_w[source] / rest_w)
            left_w[source] -= given_w[source]
            needed_w, rest_w = needed_w - given_w[source], rest_w - held_w[source]
        for key, watts in wanted_w.items():
            self.taken_w[key] = {s: given * watts / total_w for s, given in given_w.items() if given and watts}


def _in_rings(reserve: Mapping[int, Contract]) -> list[int]:
    """The contracts whose buyer sells reserve, directly or through others, to their seller."""

    def reached(start: str) -> set[str]:
        found = {start}
        while more := {contract.buyer for contract in reserve.values() if contract.seller in found} - found:
            found |= more
        return found

    return [key for key, contract in reserve.items() if contract.seller in reached(contract.buyer)]
