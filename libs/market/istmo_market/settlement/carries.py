"""What later statements have yet to carry: adjustments (RC 14.8.1.4) and late interest (MGP.12.1.6)."""

from collections import Counter
from collections.abc import Iterator

from istmo_eventlog.state import State
from istmo_market.collections.ledger import InterestCharged, interest_cents
from istmo_market.settlement.versions import VERSIONS, Carry, payable_version, stated_nets


def uncarried(state: State) -> Iterator[Carry]:
    """An adjustment is measured from what has been billed: the payable version, plus its earlier adjustments."""
    months = state.fold(VERSIONS)
    done: dict[tuple[str, str | None], int] = {}
    for carry in (carry for versions in months.values() for issued in versions for carry in issued.carries):
        done[carry.month, carry.statement] = max(carry.through, done.get((carry.month, carry.statement), 0))
    for month, versions in sorted(months.items()):
        billed = done.get((month, None), payable_version(versions))
        if versions[-1].version > billed:
            yield Carry(concept="adjustment", month=month, after=billed, through=versions[-1].version)
    charges = sorted((month, statement, int(version)) for month, statement, version in state.subjects(InterestCharged))
    for (month, statement), latest in {(month, statement): version for month, statement, version in charges}.items():
        if latest > (billed := done.get((month, statement), 0)):
            yield Carry(concept="interest", month=month, statement=statement, after=billed, through=latest)


def carried_cents(state: State, carry: Carry) -> Counter[str]:
    """By participant; it sums to zero."""
    old, new = (
        interest_cents(state, carry.month, carry.statement, version)
        if carry.statement
        else stated_nets(state, carry.month, version)
        for version in (carry.after, carry.through)
    )
    return Counter({who: new.get(who, 0) - old.get(who, 0) for who in sorted(old | new)})
