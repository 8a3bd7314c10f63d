"""A submission at the terminal: who sends it, and its receipt."""

import getpass
import hashlib
import os
from dataclasses import replace
from itertools import groupby
from typing import NoReturn

import typer

from istmo.terminal import say, show
from istmo_desk.closing import requests
from istmo_desk.market import Market
from istmo_desk.proposals import Summary
from istmo_desk.submissions.receipt import SHOWN, Counted, Receipt
from istmo_desk.submissions.submitting import Sender
from istmo_eventlog.messages import Refusal
from istmo_language.phrases import Phrase
from istmo_market.contracts import four_eyes
from istmo_market.contracts.access import grants

_MONEY = {
    "default": Phrase("in default"),
    "draw": Phrase("drawn from guarantees"),
    "payout": Phrase("paid out"),
    "refund": Phrase("refunded"),
}


def system_user() -> Sender:
    try:
        return Sender(user=getpass.getuser().encode(errors="replace").decode()[:200])
    except (KeyError, OSError):  # a container's user may have no name
        return Sender(user=f"uid {os.getuid()}")


def named_user(market: Market) -> Sender:
    """Under four eyes, the operator whose token is in ISTMO_TOKEN. A system user is whatever its environment says."""
    state, token = market.state(), os.environ.get("ISTMO_TOKEN", "").strip()
    if not (token and four_eyes.is_on(state)):
        return system_user()
    hashed = hashlib.sha256(token.encode(errors="replace")).hexdigest()
    for held in grants(state).values():
        if held.token_sha256 == hashed and held.caller.role == "operator":
            return replace(system_user(), actor=held.caller.actor)
    raise Refusal(Phrase("ISTMO_TOKEN is not the token of an operator"))


def stop_for_approval(market: Market, number: int) -> NoReturn:
    """What was asked for is not done, so a script must not go on as if it were."""
    asked = requests.described(state := market.state(), requests.numbered(state, number))
    show(Phrase("Request {request} waits for a second operator: {what}", **dict(asked)))
    if asked.approvers:
        show(Phrase("It is for {approvers} to see it, with `istmo approvals {request}`.", **dict(asked)))
    else:
        show(Phrase("No other operator can approve it yet: let one in with `istmo token create`."))
    raise typer.Exit(1)


def say_receipt(receipt: Receipt, is_trial: bool) -> None:
    if receipt.submission and is_trial:
        say(Phrase("Submission {number} would be:", number=receipt.submission))
    elif receipt.submission:
        say(Phrase("Submission {number}", number=receipt.submission))
    elif receipt.tables:
        say(Phrase("No submission, as nothing is new"))
    is_held = bool(receipt.pending) or any(outcome.refusals for outcome in receipt.outcomes)
    for counted in receipt.tables:
        say(f"  {counted.table}: {_counts(counted, is_held)}")
    for change in receipt.changes:
        say(f"  {change}")
    for proposal in receipt.pending:
        say_proposal(proposal)
    if receipt.matter:
        say(Phrase("A second operator must approve it."))
    for warning in receipt.warnings:
        say(Phrase("Warning: {warning}", warning=warning))
    for month, is_certain in receipt.stale:
        if is_certain:
            say(
                Phrase("Stale: {month} was issued on other inputs; `istmo settle {month}` issues it again", month=month)
            )
        else:
            say(Phrase("Perhaps stale: {month}; `istmo settle {month} --check` tells", month=month))
    for (kind, month), group in groupby(receipt.money, lambda moved: (moved.kind, moved.month)):
        amounts = [f"{moved.participant} {moved.amount:+,f}" for moved in group]
        more = len(amounts) - SHOWN
        shown = Phrase("declaring.and_more", items=amounts[:SHOWN], count=more) if more > 0 else amounts
        say(Phrase("Money on {month}, {what}: {amounts}", month=month, what=_MONEY[kind], amounts=shown))


def say_proposal(one: Summary) -> None:
    told = Phrase(
        "Proposal {name} from {sender}, of {table:name}: {status:name}",
        name=one.proposal,
        sender=one.sent_by,
        table=one.table,
        status=one.status,
    )
    say(Phrase("{told} ({why})", told=told, why=one.why) if one.why else told)


def _counts(counted: Counted, is_held: bool) -> Phrase:
    text = Phrase("{new:,} new, {changed:,} changed, {unchanged:,} unchanged", **counted.model_dump())
    text = Phrase("{counts} or not put in force", counts=text) if is_held and counted.unchanged else text
    return Phrase("{counts}, {count:,} withdrawn", counts=text, count=counted.withdrawn) if counted.withdrawn else text
