"""The flags that the reader has not seen, less those that another item of the inbox says better."""

from collections.abc import Callable, Iterator

from istmo_desk.flags import unseen
from istmo_desk.inbox.item import Reader, Waiting
from istmo_eventlog.messages import Flagged
from istmo_language.format_1 import what_and_reason
from istmo_market.contracts.contract_terms import agreements
from istmo_market.contracts.registry import PARTICIPANTS, unit_register
from istmo_market.guarantees.flags_seen import FLAGS_SEEN

_TASKS = {
    *("proposals.waits", "proposals.waits_until", "proposals.waits_because", "proposals.in_force"),
    *("proposals.unclear", "contracts.answer_overdue", "settlement.award_offered", "settlement.agreed_elsewhere"),
    *("collections.unpaid", "guarantees.renew", "guarantees.not_posted"),
}
"""Each stands in the inbox as a task, for as long as it is one."""
_FOR_PARTIES = {
    *("proposals.objected", "proposals.explained", "proposals.withdrawn", "proposals.rejected"),
    *("proposals.authorized", "proposals.overruled"),
}
"""The operator has these beside the proposal, or said them itself."""
_FOR_THE_OPERATOR = {"settlement.claim_awarded", "settlement.claim_upheld"}
"""They ask for the month to be settled again."""


def flags(reader: Reader) -> Iterator[Waiting]:
    if reader.role not in ("operator", "participant"):
        return
    who = reader.participant
    hidden, is_own = _TASKS | (_FOR_THE_OPERATOR if who else _FOR_PARTIES), _owns(reader)

    def wanted(flag: Flagged) -> bool:
        return flag.code not in hidden and (not who or is_own(flag.party))

    for mark, flag, _ in unseen(reader.state, who, wanted):
        what, reason = what_and_reason(flag.what, flag.reason, True)
        row = {"flag": mark} | ({"participant": who} if who else {})
        yield reader.item(
            "flag", "see", mark, what, None, detail=reason, article=flag.article, table=FLAGS_SEEN.name, row=row
        )


def _owns(reader: Reader) -> Callable[[str], bool]:
    """A flag names a participant, or else the unit or contract that it is about."""
    state, who = reader.state, reader.participant
    units = unit_register(state)
    own = {
        name
        for name, unit in (units.all_on(reader.day) if reader.day else units.rows).items()
        if unit.participant == who
    }
    for name, agreement in agreements(state).items() if who else ():
        own |= {name for row in agreement.contracts if who in (row.seller, row.buyer)}
    own -= PARTICIPANTS.index(state).keys()
    return {*own, who}.__contains__
