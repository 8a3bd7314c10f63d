"""Records and withdraws readings, and accepts each hour's energy."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from istmo_eventlog.messages import Event, Refusal, Refused
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import hour_spans
from istmo_language.phrases import Phrase
from istmo_market.declaring.tables import Key, in_blocks
from istmo_market.metering.book import Book, Channels, book, padded, regrouped
from istmo_market.metering.changes import READINGS_IN_BLOCKS
from istmo_market.metering.intervals import Hours, IntervalsRecorded, span_of
from istmo_market.metering.meters import (
    METERS,
    WITHDRAWN,
    Intervals,
    Meter,
    Readings,
    SubmitIntervals,
    SubmitReadings,
    joined,
    side_by_side,
)
from istmo_metering.decide.restating import restate
from istmo_metering.rules.fallback import accepted_hours
from istmo_metering.state import BOOKS

Register = Mapping[Key, tuple[Meter, ...]]


def record_readings(state: State, command: SubmitReadings) -> Iterator[Event]:
    together: dict[tuple[str, str], list[Readings]] = {}
    for block in command.blocks:
        together.setdefault((block.month, "" if READINGS_IN_BLOCKS.applies(state) else block.meter), []).append(block)
    for (month, _), blocks in together.items():
        some = side_by_side(blocks) if READINGS_IN_BLOCKS.applies(state) else [joined([one]) for one in blocks]
        yield from _record(state, month, command.partition(), some)


def record_intervals(state: State, command: SubmitIntervals) -> Iterator[Event]:
    return _record(state, command.month, command.partition(), command.blocks)


def _record(state: State, month: str, partition: int, blocks: Sequence[Intervals]) -> Iterator[Event]:
    """A lone meter's readings get events of its own, unless they withdraw some, or the month has been restated."""
    register, before = METERS.keyed(state), book(state, BOOKS, month, partition)
    named = dict.fromkeys(meter for block in blocks for meter in block.meters)
    for meter in named:
        if (meter,) not in register:
            yield Refusal("metering.not_registered", "RC 14.2.1.2").event(Phrase("metering.readings", meter=meter))
    meters = [meter for meter in named if (meter,) in register]
    facts = list(_facts(before, month, register, meters, blocks)) if meters else []
    news = [fact for fact in facts if not isinstance(fact, Refused)]
    if news and READINGS_IN_BLOCKS.applies(state):
        yield from restate(before)
    is_lone = len(named) == 1 and all(WITHDRAWN not in block.wh for block in blocks)
    if is_lone and not (before.was_restated and READINGS_IN_BLOCKS.applies(state)):
        for fact in facts:
            yield from [fact] if isinstance(fact, Refused) else _event(month, [fact]).by_meter()
    else:
        yield from (fact for fact in facts if isinstance(fact, Refused))
        yield from (_event(month, some) for some in in_blocks(news, _size))


def _facts(
    before: Book, month: str, register: Register, meters: list[str], blocks: Sequence[Intervals]
) -> Iterator[Refused | Intervals | Hours]:
    """Each block sees those before it, in a copy of the hours that they touch."""
    spans = [block.hours for block in blocks]
    hours = slice(min(span.start for span in spans), max(span.stop for span in spans))
    now, is_changed = before.channels_for(meters).part(meters, hours), False
    for block in blocks:
        wh = block.rows()
        wanted = wh != MISSING
        yield from _refusals(month, register, block, wh, wanted)
        wanted &= _is_news(now, block, wh)
        for news in _chosen(block, wh, wanted):
            now.put(news)
            is_changed = True
            yield news
    if is_changed:
        wh, sources = accepted_hours(now.of(meters, hours), (len(meters), hours.stop - hours.start))
        changed = sources != MISSING
        if before.month:
            changed = (wh != before.wh.read(meters, hours)) | (sources != before.sources.read(meters, hours))
        for some, rows, span in _rectangles(meters, changed):
            first = hours.start + span.start
            yield Hours(meters=some, first=first, wh=wh[rows, span].ravel(), sources=sources[rows, span].ravel())


def _refusals(month: str, register: Register, block: Intervals, wh: Array, wanted: Mask) -> Iterator[Refused]:
    """Takes what is refused out of `wanted`. A reading can be withdrawn whatever its meter's dates."""
    span = block.hours
    for at, name in enumerate(block.meters):
        if (name,) not in register:
            wanted[at] = False
        elif (meter := register[name,][0]).from_ or meter.to:
            service = meter.hours_in(month)
            if span.start < service.start or span.stop > service.stop:
                hours = (block.first + np.arange(wanted.shape[1])) * block.minutes // 60
                if (outside := (wh[at] >= 0) & ((hours < service.start) | (hours >= service.stop))).any():
                    spans = hour_spans(month, np.unique(hours[outside]).tolist())
                    refusal = Refusal("metering.not_in_service", "RC 14.2.1.2", hours=spans)
                    yield refusal.event(Phrase("metering.readings", meter=name), meter.participant)
                    wanted[at] &= ~outside


def _is_news(now: Channels, block: Intervals, wh: Array) -> Mask:
    """A reading that differs from the one held, or the withdrawal of an interval that overlaps any."""
    held = now.of(block.meters, block.hours)
    lead = block.first % (60 // block.minutes)
    known, own = held.get((block.source, block.minutes)), slice(lead, lead + wh.shape[1])
    is_news: Mask = wh != (MISSING if known is None else known[:, own])
    if WITHDRAWN in block.wh:
        overlaps = np.zeros(padded(block).shape, bool)
        for (source, minutes), values in held.items():
            if source == block.source:
                overlaps |= regrouped(values != MISSING, minutes, block.minutes)
        is_news &= (wh != WITHDRAWN) | overlaps[:, own]
    return is_news


def _chosen(block: Intervals, wh: Array, wanted: Mask) -> Iterator[Intervals]:
    """Only those cells of a block, in parts that each fit in a message."""
    if len(block.wh) <= _MOST_VALUES and np.count_nonzero(wanted) == len(block.wh):
        yield block
    elif span := span_of(np.asarray(wanted.any(axis=0))):
        wh, counts = np.where(wanted, wh, MISSING)[:, span], wanted.sum(axis=1).tolist()
        first = block.first + span.start
        for rows in in_blocks(np.flatnonzero(counts).tolist(), lambda at: 300 + 12 * counts[at]):
            yield Intervals.of([block.meters[at] for at in rows], wh[rows], **dict(block) | {"first": first})


def _rectangles(meters: Sequence[str], where: Mask) -> Iterator[tuple[tuple[str, ...], slice | list[int], slice]]:
    """The meters, rows and columns that share the span from their first true place through their last."""
    width = where.shape[1]
    if where.size <= _MOST_VALUES and where.all():
        yield tuple(meters), slice(None), slice(0, width)
        return
    alike: dict[tuple[int, int], list[int]] = {}
    starts, stops = where.argmax(axis=1).tolist(), (width - where[:, ::-1].argmax(axis=1)).tolist()
    for at in np.flatnonzero(where.any(axis=1)).tolist():
        alike.setdefault((starts[at], stops[at]), []).append(at)
    for (start, stop), rows in alike.items():
        most = max(_MOST_VALUES // (stop - start), 1)
        for some in (rows[at : at + most] for at in range(0, len(rows), most)):
            yield tuple(meters[at] for at in some), some, slice(start, stop)


_MOST_VALUES = 50_000
"""Of one rectangle, so that it fits in a message at any width of integer."""


def _size(fact: Intervals | Hours) -> int:
    return 200 + 6 * sum(map(len, fact.meters)) + 16 * len(fact.wh)


def _event(month: str, facts: Sequence[Intervals | Hours]) -> IntervalsRecorded:
    blocks, hours = (tuple(fact for fact in facts if isinstance(fact, kind)) for kind in (Intervals, Hours))
    return IntervalsRecorded.model_validate({"month": month, "blocks": blocks, "hours": hours})
