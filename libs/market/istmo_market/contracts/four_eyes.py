"""Four eyes: what one operator asks for, and only another can approve.

Every service reads these events, so each refuses what lacks its approval. They go by a command's actor, which the
gateway vouches for, and which whoever writes to the log or to a command topic states for itself.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from pydantic import Field

from istmo_eventlog.messages import Command, Event, Model, Refusal
from istmo_eventlog.service import Handler, Service
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import Month
from istmo_market.contracts.access import AccessGranted, Hex32, grants
from istmo_market.contracts.submissions import Docket
from istmo_market.declaring.parameters import PARAMETER_VALUES, Parameter
from istmo_market.declaring.rows import Text
from istmo_market.declaring.tables import TABLES

FOUR_EYES = Parameter(
    "four_eyes",
    "1 or 0",
    "",
    "1 has a second operator approve each issue, and each taking back that touches an issued month; it takes no `from`",
    default=0,
    most=1,
    places=0,
    is_dated=False,
)


class Matter(Model):
    """What is asked for: to issue a version of a month, or with a docket to take rows back."""

    trial: Hex32 = Field(description="the digest of what its asker saw; nothing else is ever done under it")
    months: tuple[Month, ...] = Field(default=(), description="the one to issue, or the issued ones that it touches")
    version: int | None = None
    docket: Docket | None = None
    keep_later: bool = False
    rows: dict[str, tuple[str, ...]] = Field(default={}, description="by table, those to withdraw, each in JSON")
    turns_off: bool = Field(default=False, description="whether it takes back the parameter itself")


class AskApproval(Command):
    service = "contracts"
    matter: Matter


class ApprovalAsked(Event):
    service = "contracts"
    number: int
    matter: Matter
    by: str
    eyes: str = Field(description="the holder that the asker counts as")

    def subject(self) -> tuple[object, ...]:
        return (self.number,)


class AnswerApproval(Command):
    """With a trial's digest it approves, and with a reason it declines."""

    service = "contracts"
    number: int
    trial: Hex32 | None = None
    reason: Text | None = None


class ApprovalAnswered(Event):
    service = "contracts"
    number: int
    status: Literal["approved", "declined", "replaced"]
    by: str
    reason: Text | None = None

    def subject(self) -> tuple[object, ...]:
        return (self.number,)


class ClearTakeBack(Command):
    """Goes before the commands that take rows back, in the same batch."""

    service = "contracts"
    approval: int | None = Field(default=None, description="none if a trial showed that they touch no issued month")


class TakeBackCleared(Event):
    service = "contracts"
    correlation: str
    approval: int | None = None

    def subject(self) -> tuple[object, ...]:
        return (self.correlation,)


@dataclass(frozen=True)
class Request:
    number: int
    matter: Matter
    by: str
    eyes: str
    answer: ApprovalAnswered | None = None

    @property
    def is_approved(self) -> bool:
        return self.answer is not None and self.answer.status == "approved"

    @property
    def docket(self) -> Docket | None:
        """That of the submission which carries it out."""
        return self.matter.docket and self.matter.docket.model_copy(update={"approval": self.number})


def _evolve(known: dict[int, Request], event: ApprovalAsked | ApprovalAnswered) -> dict[int, Request]:
    if isinstance(event, ApprovalAsked):
        known[event.number] = Request(event.number, event.matter, event.by, event.eyes)
    else:
        known[event.number] = replace(known[event.number], answer=event)
    return known


REQUESTS: Fold[dict[int, Request]] = Fold((ApprovalAsked, ApprovalAnswered), dict, _evolve)
"""By number, oldest first."""


def is_on(state: State) -> bool:
    return bool(FOUR_EYES.on(state, dt.date.max))


def eyes_of(state: State, actor: str) -> str | None:
    """Whoever lets someone in through the gateway may hold that access itself, so the two count as one.

    This is the holder, let in from the command line, at the head of that chain. None if the actor has no access now.
    """
    name = actor.partition(":")[2]
    if (held := grants(state).get(name)) is None or held.caller.actor != actor:
        return None
    place = state.places(AccessGranted, name)[-1]
    while sponsor := state.entry(place).attributes["actor"].partition(":")[2]:
        if not (earlier := [one for one in state.places(AccessGranted, sponsor) if one.seq < place.seq]):
            break
        name, place = sponsor, earlier[-1]
    return name


def operators(state: State) -> dict[str, str | None]:
    """By name, the holder that each counts as."""
    callers = [held.caller for held in grants(state).values() if held.caller.role == "operator"]
    return {caller.name: eyes_of(state, caller.actor) for caller in callers}


def may_approve(state: State, actor: str, request: Request) -> bool:
    is_another = actor != request.by and eyes_of(state, actor) not in (None, request.eyes)
    return actor.startswith("operator:") and is_another


def is_approved(state: State, trial: str) -> bool:
    return any(one.is_approved and one.matter.trial == trial for one in state.fold(REQUESTS).values())


def is_used(state: State, number: int) -> bool:
    """An approval to take rows back serves once."""
    return any(one.approval == number for one in state.events(TakeBackCleared))


def months_taken_back(command: Any) -> set[str] | None:
    """Those in which its rows or readings are dated. None if it takes nothing back."""
    if "withdrawn" not in vars(command):
        return {command.month} if getattr(command, "withdraws", False) else None
    dated = (vars(row).get("month") or vars(row).get("date") for row in (*command.withdrawn, *command.restored))
    return {str(when)[:7] for when in dated if when}


def turns_off(command: Any) -> bool:
    is_of_parameters = type(command).__name__ == PARAMETER_VALUES.take_back_name
    return is_of_parameters and any(row.name == FOUR_EYES.name for row in (*command.withdrawn, *command.restored))


def with_four_eyes(service: Service) -> Service:
    """Guards its take-backs. Settlement guards the issue itself, since only it knows the trial."""
    names = {table.take_back_name for table in TABLES.values()} | {"SubmitIntervals"}
    taken = sorted(names & {handler.takes for handler in service.handlers})
    gates = [Handler(name, _check_take_back, is_gate=True) for name in taken]
    return replace(service, handlers=[*service.handlers, *gates])


def _check_take_back(state: State, command: Any) -> Iterable[Event]:
    """A service sees the months in which rows are dated, and knows those whose issue was approved. Whether other
    rows touch an issued month takes a trial across services, so it asks only that they were cleared."""
    if (months := months_taken_back(command)) is None or not is_on(state):
        return ()
    if not (cleared := state.origin and state.latest(TakeBackCleared, state.origin.correlation)):
        raise Refusal("four_eyes.bare_take_back")
    requests = state.fold(REQUESTS)
    issued = {m for one in requests.values() if one.is_approved and one.matter.version for m in one.matter.months}
    allowed = requests[cleared.approval].matter if cleared.approval else None
    if touched := sorted(months & issued - set(allowed.months if allowed else ())):
        raise Refusal("four_eyes.touches", months=touched)
    if turns_off(command) and not (allowed and allowed.turns_off):
        raise Refusal("four_eyes.stays_on")
    return ()
