"""Checks every hash chain, then takes every decision again, at its recorded cut, and compares."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from istmo_eventlog.archive import broken_link, entries_of
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Command, Cut, Decided, Unreadable
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Store


@dataclass
class Verdict:
    heads: dict[str, Head]
    events: int = 0
    decisions: int = 0
    set_aside: int = 0
    fault: str | None = None


class _Fault(Exception):
    pass


def audit(store: Store, services: Sequence[Service], advance: Callable[[int], None] | None = None) -> Verdict:
    """`advance` is told how many entries each step has replayed."""
    verdict = Verdict(store.heads())
    runtime = Runtime(store, services)
    try:
        _check_chains(store, verdict.heads)
        if strangers := verdict.heads.keys() - set(runtime.streams()):
            raise _Fault(f"no service writes the stream {min(strangers)}")
        for stream in runtime.streams():
            for decision in _replayed(runtime, stream, verdict.heads):
                verdict.events += len(decision)
                verdict.decisions += 1
                verdict.set_aside += decision[0].name == "SetAside"
                if advance:
                    advance(len(decision))
    except _Fault as fault:
        verdict.fault = str(fault)
    return verdict


def _check_chains(store: Store, heads: dict[str, Head]) -> None:
    reached: dict[str, Head] = {}
    for stored in entries_of(store, heads):
        try:
            entry = Entry.read(stored.body)
        except Unreadable as error:
            raise _Fault(f"{stored.ref}: {error}") from error
        if entry != stored:
            raise _Fault(f"{stored.ref} was changed: it no longer matches its recorded hash and index")
        if fault := broken_link(reached.get(entry.stream, Head()), entry):
            raise _Fault(fault)
        reached[entry.stream] = Head(entry.seq, entry.hash)
    for stream, head in heads.items():
        if reached.get(stream) != head:
            raise _Fault(f"{stream} does not end at its recorded head, {stream}#{head.seq}")


def _replayed(runtime: Runtime, stream: str, heads: dict[str, Head]) -> Iterator[list[Entry]]:
    head, earlier_cut, causes = Head(), Cut(), set[str]()
    decision: list[Entry] = []
    for entry in runtime.store.read(stream, 1, heads.get(stream, Head()).seq):
        decision.append(entry)
        if entry.name != "Decided":
            continue
        try:
            closing = entry.message()
            assert isinstance(closing, Decided)
            if entry.subject in causes:
                raise _Fault(f"{entry.ref}: {closing.cause} was decided twice")
            _check_cut(runtime, entry, closing, earlier_cut | {stream: head.seq}, heads)
            if len(decision) != 2 or decision[0].name != "SetAside":
                _replay(runtime, head, decision, closing)
        except _Fault:
            raise
        except Exception as error:  # a doctored log may break the rules' code in any way; that is a verdict
            raise _Fault(f"{decision[0].ref} cannot be replayed: {type(error).__name__}: {error}") from error
        yield decision
        causes.add(entry.subject)
        head, earlier_cut, decision = Head(entry.seq, entry.hash), closing.cut, []
    if decision:
        raise _Fault(f"{decision[0].ref} begins a decision that is never closed")


def _check_cut(runtime: Runtime, entry: Entry, closing: Decided, least: Cut, heads: dict[str, Head]) -> None:
    if not 1 <= closing.rules <= runtime.service(entry.stream).rules:
        raise _Fault(f"{entry.ref} was decided under rules version {closing.rules}, which this release lacks")
    if closing.cut.get(entry.stream) != least[entry.stream]:
        raise _Fault(f"{entry.ref} was not decided on the whole of its own stream")
    for stream, seq in closing.cut.items():
        if seq > heads.get(stream, Head()).seq:
            raise _Fault(f"{entry.ref} was decided on {stream}#{seq}, which the log does not hold")
        if seq < least.get(stream, 0):
            raise _Fault(f"{entry.ref} was decided on less of {stream} than the decision before it")


def _replay(runtime: Runtime, head: Head, decision: list[Entry], closing: Decided) -> None:
    state = State(runtime.store, closing.cut, closing.rules, runtime.memo)
    if closing.trigger:
        source, seq = closing.trigger
        (trigger,) = runtime.store.read(source, seq, seq)
        recorded, again = (
            decision,
            runtime.conclude(state, trigger, trigger.message(), (decision[0].stream, head)),
        )
    else:
        command = decision[0].message()
        if not isinstance(command, Command):
            raise _Fault(f"{decision[0].ref} belongs to no command")
        recorded, again = decision[1:], runtime.conclude(state, decision[0], command)
    for old, new in zip_longest(recorded, again):
        if old is None or new is None or old.name != new.name:
            names = [entry.name if entry else "nothing" for entry in (old, new)]
            raise _Fault(f"{(old or new).ref}: the log has {names[0]}, the replay gives {names[1]}")
        if old.body != new.body and (difference := _difference(old, new)):
            raise _Fault(f"{old.ref} ({old.name} {old.subject.strip('/')}) differs at {difference}")


def _difference(old: Entry, new: Entry) -> str | None:
    """Compares meaning, since an event of an older version has other bytes, and so other hashes."""
    pair = [
        {
            "subject": entry.subject,
            "cause": entry.attributes["cause"],
            "origin": origin_of(entry)._asdict(),
            "data": json.loads(entry.message().to_json()),
        }
        for entry in (old, new)
    ]
    return next(_differences("", *pair), None)


def _differences(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list):
        for index, (one, other) in enumerate(zip_longest(old, new)):
            yield from _differences(f"{path}[{index}]", one, other)
    elif old != new:
        yield f"{path}: the log has {json.dumps(old)[:80]}, the replay gives {json.dumps(new)[:80]}"
