"""Decides many posts of feeds as one command, and says what each of them records when it is decided alone.

A post gives some meters' readings within one hour. Posts that share no meter's hour do not bear on each other.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, count
from operator import add, itemgetter, mul
from typing import Annotated, Literal, NamedTuple, NotRequired, cast

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, with_config
from pydantic_core import to_json
from typing_extensions import TypedDict

from istmo_eventlog.envelope import Origin
from istmo_eventlog.messages import Event, subject_path
from istmo_eventlog.service import Decide, Together
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, pack_each, unpack_each
from istmo_exact.calendar import Moment, Month
from istmo_market.contracts.real_time import real_day
from istmo_market.metering.book import Book
from istmo_market.metering.intervals import IntervalsRecorded
from istmo_market.metering.meters import MOST_CELLS, Intervals, Source, SubmitIntervals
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
    received: NotRequired[str]


@with_config(_LAZY)
class _Command(TypedDict):
    month: str
    blocks: Annotated[list[_Block], Field(min_length=1)]


_COMMAND = TypeAdapter(_Command)
_CHECKS = TypeAdapter(tuple[Month, set[Moment]], config=ConfigDict(defer_build=True))
"""Of what many posts have in common."""


class _Post(NamedTuple):
    data: bytes
    month: str
    hour: int
    meters: list[str]
    blocks: list[_Block]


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
    return [(subject, post.data[:-1] + hours) for post, hours in zip(run, changed, strict=True)]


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
            command = _COMMAND.validator.validate_json(data)
        except ValueError:
            return
        blocks, meters = command["blocks"], []
        hour = blocks[0]["first"] * blocks[0]["minutes"] // 60
        for block in blocks:
            meters += block["meters"]
            if not 0 <= block["first"] * block["minutes"] - 60 * hour <= 60 - block["count"] * block["minutes"]:
                return
        if len(set(meters)) < len(meters):
            if len({(meter, b.get("source", "smec")) for b in blocks for meter in b["meters"]}) < len(meters):
                return
            meters = list(dict.fromkeys(meters))
        yield _Post(data, command["month"], hour, meters, blocks)


def _independent(before: OpenBook, first: _Post, others: Iterable[_Post]) -> Iterator[_Post]:
    """Up to one that would restate the month, or get a lone meter's events."""
    named: dict[int, set[str]] = defaultdict(set)
    blocks = before.blocks_since
    for post in chain([first], others):
        taken = named[post.hour]
        if post.month != first.month or not taken.isdisjoint(post.meters):
            return
        if blocks >= restating.AFTER_BLOCKS or (len(post.meters) == 1 and not before.was_restated):
            return
        taken.update(post.meters)
        blocks += len(post.blocks)
        yield post


def _joined(run: Sequence[_Post]) -> SubmitIntervals | None:
    """A table for each source and length of interval. None if any post would not have been a command."""
    blocks, alike = [block for post in run for block in post.blocks], defaultdict(list)
    for block in blocks:
        alike[block.get("source", "smec"), block["minutes"]].append(block)
    try:
        _CHECKS.validate_python((run[0].month, {block["received"] for block in blocks if "received" in block}))
        if not all(0 <= post.hour < 31 * 24 for post in run):
            return None
        return SubmitIntervals(month=run[0].month, blocks=tuple(_table(*key, some) for key, some in alike.items()))
    except ValueError:
        return None


def _table(source: Source, minutes: int, blocks: Sequence[_Block]) -> Intervals:
    firsts, counts, named, packed = zip(*map(itemgetter("first", "count", "meters", "wh"), blocks), strict=True)
    heights, lengths = list(map(len, named)), list(map(mul, map(len, named), counts))
    if MISSING in (wh := unpack_each(packed, lengths)):
        raise ValueError("a post has a value for each cell")
    meters, rows = _numbered(list(chain.from_iterable(named)))
    first, width = min(firsts), max(map(add, firsts, counts)) - min(firsts)
    if len(meters) * width > MOST_CELLS:
        raise ValueError("they are too far apart for one table")
    widths, starts = np.repeat(counts, heights), rows * width + np.repeat(firsts, heights) - first
    table = np.full((len(meters), width), MISSING, np.int64)
    table.put((starts - (widths.cumsum() - widths)).repeat(widths) + np.arange(len(wh)), wh)
    return Intervals.of(meters, table, source=source, minutes=minutes, first=first)


def _numbered(names: Sequence[str]) -> tuple[list[str], Array]:
    """The distinct ones, and each name's place among them."""
    places: dict[str, int] = defaultdict(count().__next__)
    rows = np.fromiter(map(places.__getitem__, names), np.int64, len(names))
    return list(places), rows


def _takes_all(command: SubmitIntervals, events: Sequence[Event]) -> bool:
    """Whether every value was new, and nothing was refused or flagged."""

    def given(blocks: Iterable[Intervals]) -> int:
        return sum(int(np.count_nonzero(block.wh != MISSING)) for block in blocks)

    recorded = [event for event in events if isinstance(event, IntervalsRecorded)]
    return len(recorded) == len(events) and sum(given(event.blocks) for event in recorded) == given(command.blocks)


def _advance(book: OpenBook, run: Sequence[_Post], events: Sequence[Event]) -> list[bytes]:
    """Takes the events into the book, as if post by post. Gives the end of each post's event: the hours it changed."""
    names, heights = list(chain.from_iterable(post.meters for post in run)), [len(post.meters) for post in run]
    (meters, rows), hours = _numbered(names), np.repeat([post.hour for post in run], heights)
    span, cells = slice(hours.min(), hours.max() + 1), (rows, hours - hours.min())
    old_wh, old_sources = (grid.read(meters, span)[cells] for grid in (book.wh, book.sources))
    for event in events:
        Book.record(book, cast(IntervalsRecorded, event))
    book.note((tuple(block["meters"]), slice(post.hour, post.hour + 1)) for post in run for block in post.blocks)
    wh, sources = (grid.read(meters, span)[cells] for grid in (book.wh, book.sources))
    is_changed = (wh != old_wh) | (sources != old_sources)
    names, stops = list(compress(names, is_changed.tolist())), is_changed.cumsum()[np.cumsum(heights) - 1].tolist()
    packed = (pack_each(values[is_changed], stops) for values in (wh, sources))
    return [
        b',"hours":[%b]}' % to_json({"meters": names[start:stop], "first": post.hour, "wh": own, "sources": ranks})
        if stop > start
        else b"}"
        for post, start, stop, own, ranks in zip(run, [0, *stops], stops, *packed, strict=False)
    ]
