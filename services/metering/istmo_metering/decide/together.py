"""Decides many posts of feeds as one command, and says what each of them records when it is decided alone.

A post gives some meters' readings within one hour. Posts that share no meter's hour do not bear on each other.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Annotated, Literal, NamedTuple, NotRequired, cast

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, with_config
from pydantic_core import to_json
from typing_extensions import TypedDict

from istmo_eventlog.envelope import Origin
from istmo_eventlog.messages import Event, subject_path
from istmo_eventlog.service import Decide, Together
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, pack, unpack
from istmo_exact.calendar import Moment, Month
from istmo_market.contracts.real_time import real_day
from istmo_market.metering.intervals import IntervalsRecorded
from istmo_market.metering.meters import Source, SubmitIntervals
from istmo_metering.decide import restating
from istmo_metering.state import BOOKS, OpenBook

_LAZY = ConfigDict(extra="forbid", defer_build=True)


@with_config(_LAZY)
class _Block(TypedDict):
    """`Intervals` with every cell given. It is checked once it is joined to the others."""

    meters: Annotated[list[str], Field(min_length=1)]
    source: NotRequired[Source]
    minutes: Literal[5, 15, 30, 60]
    first: int
    count: Annotated[int, Field(gt=0)]
    wh: str
    cells: None
    received: NotRequired[Moment]


@with_config(_LAZY)
class _Command(TypedDict):
    month: Month
    blocks: Annotated[list[_Block], Field(min_length=1)]


_COMMAND = TypeAdapter(_Command)


class _Post(NamedTuple):
    data: bytes
    month: str
    hour: int
    meters: list[str]
    blocks: list[tuple[_Block, Array]]


def _together(
    decide: Decide, state: State, stream: str, commands: Iterable[tuple[Origin, bytes]]
) -> list[tuple[str, bytes]]:
    posts = _posts(state, commands)
    if (first := next(posts, None)) is None:
        return []
    before = state.fold(BOOKS, first.month, stream=stream)
    run = list(_independent(before, first, posts)) if before.month else []
    if len(run) < 2 or (command := _joined(run)) is None or command.to_stream() != stream:
        return []
    events = decide(state, command)
    if not _takes_all(command, events):
        return []
    changed = _advance(before, run, events)
    state.carry(BOOKS, first.month, stream=stream, entries=3 * len(run))
    subject = subject_path((first.month,))
    return [(subject, post.data[:-1] + hours + b"}") for post, hours in zip(run, changed, strict=True)]


POSTS = Together(SubmitIntervals, IntervalsRecorded, _together)


def _posts(state: State, commands: Iterable[tuple[Origin, bytes]]) -> Iterator[_Post]:
    """Up to the first command that is no post, or that comes from another role or on another day."""
    senders: set[tuple[str, str]] = set()
    for origin, data in commands:
        if (sender := (origin.actor.partition(":")[0], origin.time[:13])) not in senders:
            senders.add(sender)
            if len({role for role, _ in senders}) > 1 or real_day(replace(state, origin=origin)) != real_day(state):
                return
        try:
            command = _COMMAND.validate_json(data)
            blocks = [(block, unpack(block["wh"])) for block in command["blocks"]]
        except ValueError:
            return
        hours, given = set(), []
        for block, wh in blocks:
            each, first, count, source = 60 // block["minutes"], block["first"], block["count"], block.get("source")
            hours |= {first // each, (first + count - 1) // each}
            given += [(meter, source or "smec") for meter in block["meters"]]
            if len(wh) != count * len(block["meters"]):
                return
        if len(hours) > 1 or len(set(given)) < len(given):
            return
        yield _Post(data, command["month"], hours.pop(), list(dict.fromkeys([meter for meter, _ in given])), blocks)


def _independent(before: OpenBook, first: _Post, others: Iterable[_Post]) -> Iterator[_Post]:
    """Up to one that would restate the month, or get a lone meter's events."""
    named: dict[int, set[str]] = {}
    blocks = len(before.unrestated)
    for post in chain([first], others):
        taken = named.setdefault(post.hour, set())
        if post.month != first.month or not taken.isdisjoint(post.meters):
            return
        if blocks >= restating.AFTER_BLOCKS or (len(post.meters) == 1 and not before.was_restated):
            return
        taken.update(post.meters)
        blocks += len(post.blocks)
        yield post


def _joined(run: Sequence[_Post]) -> SubmitIntervals | None:
    alike: dict[tuple[Source, int, int, int], tuple[list[str], list[Array]]] = {}
    for post in run:
        for block, wh in post.blocks:
            shape = (block.get("source", "smec"), block["minutes"], block["first"], block["count"])
            meters, values = alike.setdefault(shape, ([], []))
            meters += block["meters"]
            values.append(wh)
    fields = ("source", "minutes", "first", "count")
    blocks = [
        dict(zip(fields, shape, strict=True), meters=meters, wh=np.concatenate(values), cells=None)
        for shape, (meters, values) in alike.items()
    ]
    try:
        return SubmitIntervals.model_validate({"month": run[0].month, "blocks": blocks})
    except ValueError:
        return None


def _takes_all(command: SubmitIntervals, events: Sequence[Event]) -> bool:
    """Whether every value was new, and nothing was refused or flagged."""
    recorded = [event for event in events if isinstance(event, IntervalsRecorded)]
    taken = sum(np.count_nonzero(block.wh != MISSING) for event in recorded for block in event.blocks)
    return len(recorded) == len(events) and taken == sum(len(block.wh) for block in command.blocks)


def _advance(book: OpenBook, run: Sequence[_Post], events: Sequence[Event]) -> list[bytes]:
    """Takes the events into the book, as if post by post. Gives the `hours` that each post changed, as JSON."""
    meters = [meter for post in run for meter in post.meters]
    hours = np.repeat([post.hour for post in run], [len(post.meters) for post in run])
    old_wh, old_sources = book.wh.at(meters, hours), book.sources.at(meters, hours)
    had = len(book.unrestated)
    for event in events:
        book.record(cast(IntervalsRecorded, event))
    book.unrestated[had:] = [
        (block["meters"], slice(post.hour, post.hour + 1)) for post in run for block, _ in post.blocks
    ]
    wh, sources = book.wh.at(meters, hours), book.sources.at(meters, hours)
    is_changed = (wh != old_wh) | (sources != old_sources)
    meters, wh, sources = list(compress(meters, is_changed.tolist())), wh[is_changed], sources[is_changed]
    stops = is_changed.cumsum()[np.cumsum([len(post.meters) for post in run]) - 1].tolist()
    found = []
    for post, start, stop in zip(run, [0, *stops], stops, strict=False):
        own = {"meters": meters[start:stop], "first": post.hour}
        own |= {"wh": pack(wh[start:stop]), "sources": pack(sources[start:stop])}
        found.append(b',"hours":' + to_json([own]) if stop > start else b"")
    return found
