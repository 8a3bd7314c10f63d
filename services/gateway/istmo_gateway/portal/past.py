"""The market as it stood at an event. Streams share no clock, so the moment is found from the decisions' cuts."""

import datetime as dt
from bisect import bisect_left
from typing import cast

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Cut, Decided, Refusal
from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_market.contracts.registry import ClockAdvanced


def entry_at(state: State, ref: str) -> Entry:
    stream, _, seq = ref.strip().partition("#")
    if not (seq.isdecimal() and len(seq) < 18 and 1 <= int(seq) <= state.cut.get(stream, 0)):
        raise Refusal("the log has no event {ref}", ref=ref)
    return state.entry(Place(stream, int(seq), ""))


def cut_at(state: State, ref: str) -> Cut:
    """What the event's decision saw, the decision itself, and all that was decided elsewhere without seeing it."""
    entry = entry_at(state, ref)
    closings: dict[str, list[Place]] = {stream: [] for stream in state.cut}
    for place in state.places(Decided):
        closings[place.stream].append(place)
    own = next(place for place in closings[entry.stream] if place.seq >= entry.seq)
    known = state.decision(own).cut
    cut, earlier = state.cut | known, None

    def saw_more(place: Place) -> bool:
        return any(seq > cut[stream] for stream, seq in state.decision(place).cut.items())

    while cut != earlier:
        earlier = dict(cut)
        for stream in sorted(cut.keys() - known.keys()):
            count = bisect_left(closings[stream], True, key=saw_more)
            cut[stream] = min(cut[stream], closings[stream][count - 1].seq if count else 0)
    return cut | {own.stream: own.seq}


def end_of(state: State, day: dt.date) -> str | None:
    """The event by which the market's clock reached the end of a day; None if it has not."""
    ticks = state.places(ClockAdvanced)
    found = bisect_left(ticks, day, key=lambda place: cast(ClockAdvanced, state.entry(place).message()).date)
    return f"{ticks[found].stream}#{ticks[found].seq}" if found < len(ticks) else None
