"""Records what one operator asks for, and another's answer."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.contracts.four_eyes import (
    REQUESTS,
    AnswerApproval,
    ApprovalAnswered,
    ApprovalAsked,
    AskApproval,
    ClearTakeBack,
    TakeBackCleared,
    eyes_of,
    is_on,
    is_used,
    may_approve,
)


def ask(state: State, command: AskApproval) -> Iterator[Event]:
    """Asking again for the same says nothing new. Another trial of the same version takes the earlier one's place."""
    matter, (actor, eyes), requests = command.matter, _sender(state), state.fold(REQUESTS)
    if not actor.startswith(("operator:", "regulator:") if matter.docket else "operator:"):
        raise Refusal("proposals.not_for_role", role=actor.partition(":")[0])
    if any(one.matter == matter and not one.answer for one in requests.values()):
        return
    for one in requests.values():
        is_live = one.is_approved or not one.answer
        if is_live and matter.version and (one.matter.months, one.matter.version) == (matter.months, matter.version):
            yield ApprovalAnswered(number=one.number, status="replaced", by=actor)
    yield ApprovalAsked(number=len(requests) + 1, matter=matter, by=actor, eyes=eyes)


def answer(state: State, command: AnswerApproval) -> Iterator[Event]:
    """Any operator may decline, and whoever asked."""
    (actor, _), number = _sender(state), command.number
    if (request := state.fold(REQUESTS).get(number)) is None:
        raise Refusal("four_eyes.no_request", number=number)
    if command.trial and request.is_approved and actor.startswith("operator:"):
        return
    if request.answer:
        raise Refusal("four_eyes.answered", number=number)
    if command.trial is None and command.reason and (actor == request.by or actor.startswith("operator:")):
        yield ApprovalAnswered(number=number, status="declined", by=actor, reason=command.reason)
    elif not may_approve(state, actor, request):
        raise Refusal("four_eyes.same_eyes", name=actor.partition(":")[2], asker=request.by.partition(":")[2])
    elif command.trial != request.matter.trial:
        raise Refusal("four_eyes.not_as_asked", number=number)
    else:
        yield ApprovalAnswered(number=number, status="approved", by=actor)


def clear(state: State, command: ClearTakeBack) -> Iterator[Event]:
    if (number := command.approval) is not None:
        request = state.fold(REQUESTS).get(number)
        if not (request and request.is_approved and request.matter.docket) or is_used(state, number):
            raise Refusal("four_eyes.not_approved", number=number)
    if state.origin:
        yield TakeBackCleared(correlation=state.origin.correlation, approval=number)


def _sender(state: State) -> tuple[str, str]:
    actor = state.origin.actor if state.origin else ""
    if not is_on(state):
        raise Refusal("four_eyes.off")
    if (eyes := eyes_of(state, actor)) is None:
        raise Refusal("four_eyes.unnamed")
    return actor, eyes


HANDLERS = [on(AskApproval, ask), on(AnswerApproval, answer), on(ClearTakeBack, clear)]
