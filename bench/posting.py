"""Writes the log that a month of feeds' posts leaves, in a fraction of the time that posting them would take.

The decisions are metering's own, taken many at a time where it can. A test replays such a log one decision at a time.
"""

import datetime as dt
import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from uuid import uuid4

import numpy as np
from pydantic_core import to_json

from istmo_desk.wiring import SERVICES
from istmo_eventlog.envelope import Entry, Origin, Request, stream_name, wrap
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Store
from istmo_exact.arrays import MISSING, pack
from istmo_exact.calendar import PANAMA, first_day, hour_count
from istmo_market.metering.meters import PARTITIONS, Readings, SubmitIntervals, partition_of

Post = tuple[Origin, bytes]


class Share:
    """The readings of one feed in one partition, which is what a command holds."""

    def __init__(self, feed: int, blocks: Sequence[Readings]) -> None:
        self.feed, self.channels = feed, {}
        for source, minutes in dict.fromkeys((block.source, block.minutes) for block in blocks):
            own = [block for block in blocks if (block.source, block.minutes) == (source, minutes)]
            wh = np.full((hour_count(own[0].month) * 60 // minutes, len(own)), MISSING)
            for column, block in zip(wh.T, own, strict=True):
                column[block.first : block.first + len(block.wh)] = block.wh
            self.channels[source, minutes] = np.array([block.meter for block in own], object), wh

    def blocks(self, after: int, through: int, received: str) -> Iterator[dict]:
        """Of the intervals that end between those minutes of the month. The loads' gaps are whole posts of a meter."""
        for (source, minutes), (meters, wh) in self.channels.items():
            first, stop = after // minutes, through // minutes
            if stop > first and len(given := np.flatnonzero(wh[first] != MISSING)):
                block = {"meters": meters[given].tolist()} | ({} if source == "smec" else {"source": source})
                block |= {"minutes": minutes, "first": first, "count": stop - first}
                yield block | {"wh": pack(wh[first:stop].T[given].ravel()), "cells": None, "received": received}


def post(store: Store, readings: Sequence[Readings], feeds: int, minutes: int, turns: int | None = None) -> None:
    """Meters are dealt to the feeds, and each feed posts what has ended every so many minutes."""
    month, runtime = readings[0].month, Runtime(store, SERVICES)
    feed_of = {meter: at % feeds for at, meter in enumerate(dict.fromkeys(block.meter for block in readings))}
    dealt: list[dict[int, list[Readings]]] = [{} for _ in range(PARTITIONS)]
    for block in readings:
        dealt[partition_of(block.meter)].setdefault(feed_of[block.meter], []).append(block)
    shares = [[Share(feed, blocks) for feed, blocks in sorted(some.items())] for some in dealt]
    start = dt.datetime.combine(first_day(month), dt.time(), PANAMA)
    for turn in range(turns or hour_count(month) * 60 // minutes):
        now = start + dt.timedelta(minutes=(turn + 1) * minutes)
        time, received = f"{now.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}", f"{now:%Y-%m-%dT%H:%M:%S}"
        for partition, some in enumerate(shares):
            posts: deque[Post] = deque()
            for share in some:
                if blocks := list(share.blocks(turn * minutes, (turn + 1) * minutes, received)):
                    origin = Origin(f"feed:feed-{share.feed}", time, uuid4().hex)
                    posts.append((origin, to_json({"month": month, "blocks": blocks})))
            while posts:
                store.append(_decided(runtime, stream_name("metering", partition), posts))


def _decided(runtime: Runtime, stream: str, posts: deque[Post]) -> list[Entry]:
    """Takes the first post, or several."""
    service = runtime.service(stream)
    state = State(runtime.store, runtime.cut(service), service.rules, runtime.memo)
    events = service.together.decide(service.decide, replace(state, origin=posts[0][0]), stream, iter(posts))
    if not events:
        origin, data = posts.popleft()
        return runtime.decide(Request(f"{origin.correlation}-0", SubmitIntervals.model_validate_json(data), origin))
    entries, (seq, last) = [], runtime.store.heads().get(stream, Head())
    for subject, event in events:
        origin, command = posts.popleft()
        cause = f"{origin.correlation}-0"
        closing = to_json({"cause": cause, "first": seq + 1, "cut": state.cut | {stream: seq}, "rules": state.rules})
        shared = {"time": origin.time, "actor": origin.actor, "correlationid": origin.correlation, "cause": cause}
        for name, path, data in (
            ("SubmitIntervals", "/", command),
            ("IntervalsRecorded", subject, event),
            ("Decided", f"/command/{cause}/", closing),
        ):
            seq += 1
            own = {"id": cause if data is command else f"{stream}#{seq}", "source": f"istmo/{stream}"}
            own |= {"type": f"istmo.{name}.v1", "subject": path, **shared, "sequence": str(seq), "prevhash": last}
            last = hashlib.sha256(body := wrap(own, data)).hexdigest()
            entries.append(Entry(stream, seq, name, path, last, body))
    return entries
