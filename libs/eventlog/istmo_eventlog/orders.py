"""The commands by which an operator mends a stream. Any service takes them, and they replay like its own."""

from typing import cast

from istmo_eventlog.messages import EVERY_SERVICE, Command, Decided, Event, Refusal
from istmo_eventlog.service import Service, describe
from istmo_eventlog.state import State
from istmo_eventlog.store import Place


class Order(Command):
    stream: str

    def to_stream(self) -> str:
        return self.stream


class DropSubmission(Order):
    """Gives up waiting for the rest of a submission that was cut short."""

    service = EVERY_SERVICE
    batch: str


class SubmissionDropped(Event):
    service = EVERY_SERVICE
    batch: str

    def subject(self) -> tuple[object, ...]:
        return (self.batch,)


class AnswerEvent(Order):
    """Answers, on the market as it now stands, an event that the first release set aside."""

    service = EVERY_SERVICE
    event: tuple[str, int]


class EventAnswered(Event):
    service = EVERY_SERVICE
    event: tuple[str, int]

    def subject(self) -> tuple[object, ...]:
        return self.event


def owed_answer(state: State, notice: Place) -> AnswerEvent | None:
    """The order that would answer the event which a `SetAside` passed over, unless it was a command or is answered."""
    event = state.decision(notice).trigger
    if event is None or any(at.stream == notice.stream for at in state.places(EventAnswered, *event)):
        return None
    return AnswerEvent(stream=notice.stream, event=event)


def carry_out(order: Order, service: Service, state: State) -> list[Event]:
    if isinstance(order, DropSubmission):
        return [SubmissionDropped(batch=order.batch)]
    event = cast(AnswerEvent, order).event
    for closing in state.places(Decided, "event", *event):
        notice = closing._replace(seq=state.decision(closing).first)
        if state.entry(notice).name == "SetAside" and owed_answer(state, notice) == order:
            return [EventAnswered(event=event), *service.decide(state, state.entry(Place(*event, "")).message())]
    return [Refusal("log.not_set_aside", event=f"{event[0]}#{event[1]}").event(describe(order))]
