"""All that was said of a claim, in the order of the log."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.state import State
from istmo_gateway.portal.turns import Post
from istmo_gateway.portal.words import _
from istmo_language.format_1 import recorded
from istmo_language.phrases import Phrase
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    CLAIMS,
    AwardOffered,
    Claim,
    ClaimAnswer,
    ClaimDecision,
    ClaimEvent,
    ClaimFiled,
    ClaimReferred,
    ClaimReply,
    ClaimResolved,
    ClaimWithdrawn,
    Verdict,
)

_TABLES = (CLAIMS, CLAIM_ANSWERS, CLAIM_REPLIES, CLAIM_DECISIONS)
_STEPS = (ClaimFiled, AwardOffered, ClaimReferred, ClaimResolved, ClaimWithdrawn)
_BY_SILENCE = ("settlement.claim_unanswered", "settlement.offer_lapsed")
_CENTS = Decimal("0.00")


def thread(state: State, key: tuple[str, str, str]) -> Iterator[Post]:
    places = [place for table in _TABLES for place in state.places(table.event, key[0])]
    places += [place for step in _STEPS for place in state.places(step, *key)]
    entries = [(entry.message(), entry.attributes) for entry in map(state.entry, sorted(places))]
    days = {head["cause"]: step.date for step, head in entries if isinstance(step, ClaimEvent)}
    is_filed = False
    for event, head in entries:
        if isinstance(event, ClaimReferred):
            is_silence = isinstance(event.answer, Phrase) and event.answer.code in _BY_SILENCE
            why = recorded(event.answer) if is_silence else ""
            yield Post(_("It goes to the regulator"), why, event.date, "warn")
        if isinstance(event, ClaimEvent):
            continue
        role = head["actor"].partition(":")[0]
        if any(CLAIMS.key_of(row) == key for row in vars(event)["withdrawn"]):
            yield Post(_("One of the entries above was taken back"))
        for row in (row for row in vars(event)["rows"] if CLAIMS.key_of(row) == key):
            day = row.received.date() if row.received else days.get(head["cause"])
            author = "regulator" if isinstance(row, ClaimDecision) else "participant"
            note = "" if isinstance(row, ClaimAnswer) or role == author else _("Entered by the CND in its name.")
            yield Post(_heading(row, is_filed), row.reason or "", day, _tone(row), note)
            is_filed = True


def _tone(row: Any) -> str:
    said = row.outcome if isinstance(row, Verdict) else getattr(row, "reply", "")
    return {"upheld": "good", "accept": "good", "rejected": "bad", "reject": "bad"}.get(said, "plain")


def _heading(row: Claim | Verdict | ClaimReply, is_filed: bool) -> str:
    who, usd = row.participant, row.amount and row.amount + _CENTS
    if isinstance(row, Claim):
        if is_filed:
            return (
                _("The claim is corrected, and asks for {usd:,} USD", usd=usd) if usd else _("The claim is corrected")
            )
        return _("{who} claims {usd:,} USD", who=who, usd=usd) if usd else _("{who} files the claim", who=who)
    if isinstance(row, ClaimReply):
        return {
            "accept": _("{who} accepts the answer", who=who),
            "reject": _("{who} does not accept the answer", who=who),
            "withdraw": _("{who} withdraws the claim", who=who),
        }[row.reply]
    by = _("The regulator") if isinstance(row, ClaimDecision) else _("The CND")
    if row.outcome == "rejected":
        return _("{by} rejects the claim", by=by)
    if usd is None:
        return _("{by} upholds it, and the inputs are to be corrected", by=by)
    return _("{by} upholds it for {usd:,} USD", by=by, usd=usd)
