"""The requests for a second operator's approval, as people read them."""

from typing import Literal

from pydantic import Field

from istmo_desk.market import Market
from istmo_desk.submissions.register import in_panama
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.runtime import Outcome, TooLarge
from istmo_eventlog.state import State
from istmo_language.common import in_full
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.access import grants
from istmo_market.contracts.four_eyes import (
    REQUESTS,
    ApprovalAsked,
    AskApproval,
    Matter,
    Request,
    is_on,
    is_used,
    may_approve,
)
from istmo_market.contracts.submissions import SubmissionOpened
from istmo_market.settlement.versions import VERSIONS

Status = Literal["waiting", "approved", "done", "declined", "replaced"]


class Asked(Model):
    """A request for a second operator's approval. Its time is Panama's."""

    request: int
    status: Status = Field(description="`approved` was cut short before it was done: approve it again")
    what: Wording
    months: list[str]
    reason: str
    asked_by: str
    time: str
    answered_by: str
    answer: str = Field(description="why it was declined")
    approvers: list[str] = Field(description="who can approve it, while it waits")
    trial: str


def ask(market: Market, matter: Matter, actor: str) -> tuple[Outcome, int | None]:
    """With the number of the request that now waits, unless it was refused."""
    try:
        (outcome,) = market.send([AskApproval(matter=matter)], actor)
    except TooLarge:
        outcome = Outcome(0, [Refusal("four_eyes.too_large").event(what(matter))], [])
    same = (one.number for one in waiting(market.state()) if one.matter == matter)
    return outcome, None if outcome.refusals else next(same, None)


def waiting(state: State) -> list[Request]:
    """Oldest first."""
    return [one for one in state.fold(REQUESTS).values() if not one.answer] if is_on(state) else []


def numbered(state: State, number: int) -> Request:
    if (request := state.fold(REQUESTS).get(number)) is None:
        raise Refusal("four_eyes.no_request", number=number)
    return request


def status(state: State, request: Request) -> Status:
    matter = request.matter
    if not request.is_approved:
        return request.answer.status if request.answer else "waiting"
    if matter.docket:
        return "done" if is_used(state, request.number) else "approved"
    return "done" if len(state.fold(VERSIONS).get(matter.months[0], ())) >= (matter.version or 0) else "approved"


def carried_out_by(state: State, number: int) -> int | None:
    """The submission that took back what a request asked for."""
    opened = (one for kind in ("withdrawal", "undo") for one in state.events(SubmissionOpened, kind))
    return next((one.number for one in opened if one.docket.approval == number), None)


def what(matter: Matter) -> Phrase:
    if not matter.docket:
        return Phrase("Issue version {version} of {month}", version=matter.version, month=in_full(matter.months[0]))
    if matter.turns_off:
        return Phrase("Turn four eyes off")
    if matter.docket.undoes:
        return Phrase("Undo submission {number}", number=matter.docket.undoes)
    return Phrase("Withdraw rows of {tables:name}", tables=sorted(matter.rows))


def described(state: State, request: Request) -> Asked:
    matter, answer = request.matter, request.answer
    others = (name for name, held in grants(state).items() if may_approve(state, held.caller.actor, request))
    return Asked(
        request=request.number,
        status=status(state, request),
        what=what(matter),
        months=list(matter.months),
        reason=(matter.docket and matter.docket.reason) or "",
        asked_by=request.by.partition(":")[2],
        time=in_panama(state.entry(state.places(ApprovalAsked, request.number)[0]).attributes["time"]),
        answered_by=answer.by.partition(":")[2] if answer else "",
        answer=(answer and answer.reason) or "",
        approvers=[] if answer else sorted(others),
        trial=matter.trial,
    )
