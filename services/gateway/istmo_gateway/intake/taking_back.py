"""Rows withdrawn and submissions undone, as a caller."""

from contextlib import suppress

from istmo_desk.market import Market
from istmo_desk.submissions import register, taking_back
from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.register import Submission
from istmo_eventlog.messages import Flagged, Refusal, Refused
from istmo_eventlog.state import State
from istmo_gateway.access.permissions import OVERSEERS, Permissions, check_taker, require
from istmo_gateway.intake.submissions import Receipt, Rows, Upload, read, sender_of
from istmo_gateway.problems import Declined
from istmo_language.phrases import Phrase
from istmo_market.contracts.access import Caller
from istmo_tables.batch import READINGS
from istmo_tables.keys import KeysOnly


def may_see(caller: Caller, submission: Submission) -> bool:
    return caller.role in OVERSEERS or submission.actor == caller.actor


def numbered(state: State, caller: Caller, number: int) -> Submission:
    with suppress(Refusal):
        if may_see(caller, found := register.numbered(state, number)):
            return found
    raise Declined(404, Phrase("gateway.no_submission", number=number, name=caller.name))


def answer_to(state: State, permissions: Permissions, submission: Submission) -> Receipt:
    """What was refused and flagged at the time, as far as the caller may see it."""
    seen = list(map(permissions.message, submission.notices(state)))
    refusals, flags = (
        [one for one in seen if isinstance(one, Refused)],
        [one for one in seen if isinstance(one, Flagged)],
    )
    return Receipt(accepted=not refusals, events=0, refusals=refusals, flags=flags)


def withdraw(market: Market, caller: Caller, table: str, given: Rows | Upload, reason: str) -> Receipt:
    check_taker(caller, table)
    state = market.state()
    keys = read(state, table, given, KeysOnly)
    for name in (*keys.rows, *[READINGS] * bool(keys.readings)):
        check_taker(caller, name)
    receipt = Receipt.of_submission(taking_back.withdraw(market, keys, sender_of(Permissions(state, caller)), reason))
    return receipt.model_copy(update={"accounts": keys.accounts if isinstance(given, Upload) else []})


def undo(market: Market, caller: Caller, number: int, reason: str, keep_later: bool) -> Receipt:
    require(caller, "operator", "regulator")
    state = market.state()
    for table in Changes(state, numbered(state, caller, number)).tables:
        check_taker(caller, table)
    sender = sender_of(Permissions(state, caller))
    return Receipt.of_submission(taking_back.undo(market, number, sender, reason, keep_later))
