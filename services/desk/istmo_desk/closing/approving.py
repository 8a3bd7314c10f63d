"""The second operator's part: a request is tried again, and approving it does it, if it is still what was seen."""

from dataclasses import replace

from istmo_desk.closing import requests
from istmo_desk.closing.trial import TrialRun, issue_month, kept_trial
from istmo_desk.market import Market
from istmo_desk.submissions import taking_back
from istmo_desk.submissions.receipt import Receipt
from istmo_desk.submissions.submitting import Sender
from istmo_desk.submissions.weighing import rows_asked
from istmo_eventlog.messages import Refusal
from istmo_eventlog.runtime import Outcome
from istmo_market.contracts.four_eyes import AnswerApproval, Request


def is_as_asked(request: Request, tried: TrialRun | Receipt) -> bool:
    if isinstance(tried, TrialRun):
        return tried.digest == request.matter.trial and not tried.is_stopped
    return tried.matter is not None and tried.matter.trial == request.matter.trial


def tried_again(market: Market, request: Request) -> TrialRun | Receipt:
    """It records nothing."""
    if not request.matter.docket:
        return kept_trial(market.state(), request.matter.months[0])
    with market.scratch() as copy:
        return take_back(copy, request)


def take_back(market: Market, request: Request) -> Receipt:
    """In its asker's name."""
    matter, sender = request.matter, Sender(request.by, approval=request)
    assert matter.docket
    if matter.docket.undoes:
        return taking_back.undo(market, matter.docket.undoes, sender, "", matter.keep_later)
    return taking_back.withdraw(market, rows_asked(matter), sender, "")


def approve(market: Market, number: int, actor: str) -> Receipt:
    """If it is cut short after the approval, running it again finishes it."""
    state = market.state()
    request = requests.numbered(state, number)
    matter, status = request.matter, requests.status(state, request)
    if status == "done":
        return Receipt([])
    if status in ("waiting", "approved") and not is_as_asked(request, tried_again(market, request)):
        refusal = Refusal("four_eyes.not_as_asked", number=number)
        return Receipt([Outcome(0, [refusal.event(requests.what(matter))], [])])
    answered = market.send([AnswerApproval(number=number, trial=matter.trial)], actor)
    if answered[0].refusals:
        return Receipt(answered)
    if matter.docket:
        return replace(done := take_back(market, request), outcomes=answered + done.outcomes)
    return Receipt(answered + issue_month(market, matter.months[0], actor, matter.trial).outcomes)


def decline(market: Market, number: int, actor: str, reason: str) -> Receipt:
    requests.numbered(market.state(), number)
    return Receipt(market.send([AnswerApproval(number=number, reason=reason)], actor))
