"""The intervals that lie between one file's last register reading or sample and the next file's first."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from istmo_exact.quantities import scaled
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter
from istmo_tables import dates
from istmo_tables.reader import Reader
from istmo_tables.readings.channels import Channel
from istmo_tables.readings.grid import Points, joined
from istmo_tables.readings.instants import Scale, from_register, from_samples
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.readings.times import STEP_SECONDS


class Fringe(NamedTuple):
    """The two ends of one run: all that lies outside the intervals which it gave by itself."""

    reader: Reader[Any]
    layout: ReadingColumns
    channel: Channel
    meter: Meter
    scale: Scale
    head: Points
    tail: Points
    minutes: int = 0
    """For samples."""
    fastest: int | None = None
    """For a register of two readings or more: its largest step, by the hour."""


class Seams:
    def __init__(self) -> None:
        self._fringes: dict[object, list[Fringe]] = {}

    def add(self, fringe: Fringe) -> None:
        head, channel = fringe.head, fringe.channel
        key = (fringe.meter.meter, int(head.source[0]), int(head.serial[0]), channel.unit, channel.values, channel.flow)
        self._fringes.setdefault(key, []).append(fringe)

    def intervals(self) -> Iterator[tuple[Fringe, Points]]:
        """Each with the later of its two files."""
        for some in self._fringes.values():
            some.sort(key=lambda fringe: (int(fringe.head.time[0]), int(fringe.tail.time[-1])))
            yield from (_of_samples if some[0].channel.values == "samples" else _of_a_register)(some)


def ends_of(run: Points, seconds: int) -> tuple[Points, Points]:
    """Its samples up to the first edge of an interval, and from the last. They are copies, so the run can be freed."""
    first = np.searchsorted(run.time, -(-run.time[0] // seconds) * seconds)
    last = np.searchsorted(run.time, run.time[-1] // seconds * seconds, "right") - 1
    return run.only(np.arange(min(first + 1, len(run.time)))), run.only(np.arange(max(last, 0), len(run.time)))


def _of_a_register(some: list[Fringe]) -> Iterator[tuple[Fringe, Points]]:
    """Two files may be of two meters, so a step between them counts only if it is like the others."""
    reaching = [some[0]]
    for fringe in some[1:]:
        reaching += [fringe] * int(fringe.tail.time[0] > reaching[-1].tail.time[0])
    seams = [(b, joined([a.tail, b.head])) for a, b in pairwise(reaching) if b.head.time[0] > a.tail.time[0]]
    if len(reaching) == 1 and some[-1].fastest is None:
        text = Phrase("the register of {meter} gives no interval from one reading alone", meter=some[0].meter.meter)
        some[0].reader.notice(text)
    rates = [fringe.fastest for fringe in some if fringe.fastest is not None]
    between = sorted(int(np.diff(pair.value)[0]) * 3600 // int(np.diff(pair.time)[0]) for _, pair in seams)
    fastest = max(rates or between[(len(between) - 1) // 2 :][:1] or [0])
    for fringe, pair in seams:
        (high, low), seconds, reader = pair.value.tolist(), int(np.diff(pair.time)[0]), fringe.reader
        step, most = low - high, 2 * fastest
        if step < 0:
            stated = reader.options.rollover
            step += scaled(stated, fringe.scale.places) if stated else 10 ** len(str(high))
        elif step * 3600 > most * seconds:
            most = int(2 * reader.known.highest_wh(fringe.meter, dates.label(pair.time[0])[:7]) / fringe.scale.factor)
        if seconds in STEP_SECONDS and pair.time[0] % seconds == 0 and 0 <= step * 3600 <= most * seconds:
            yield fringe, from_register(pair, np.array([step]), fringe.scale)[0]
        else:
            text = Phrase(
                "the register of {meter} does not follow on from another file's at {time}, so that energy is missing",
                meter=fringe.meter.meter,
                time=dates.label(pair.time[0]),
            )
            reader.notice(text)


def _of_samples(some: list[Fringe]) -> Iterator[tuple[Fringe, Points]]:
    carried, last = None, some[0]
    for fringe in some:
        step, max_gap = fringe.minutes * 60, fringe.reader.options.max_gap
        if carried is not None and 0 <= fringe.head.time[0] - carried.time[-1] <= max_gap * 60:
            both = joined([carried, fringe.head])
            yield fringe, from_samples(both, fringe.minutes, max_gap, fringe.scale)[0]
            is_whole = fringe.head.time[-1] == fringe.tail.time[-1]
            carried, last = ends_of(both, step)[1] if is_whole else fringe.tail, fringe
        elif carried is None or fringe.tail.time[-1] > carried.time[-1]:
            _check_edge(fringe, int(fringe.head.time[0]))
            if carried is not None:
                _check_edge(last, int(carried.time[-1]))
            carried, last = fringe.tail, fringe
    _check_edge(last, int(last.tail.time[-1]), len(some) == 1 and last.head.time[0] == last.tail.time[-1])


def _check_edge(fringe: Fringe, time: int, is_alone: bool = False) -> None:
    if is_alone or time % (fringe.minutes * 60):
        fringe.reader.notice(
            Phrase("samples cover only part of their meter's first or last interval, which is left out")
        )
