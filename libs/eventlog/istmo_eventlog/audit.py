"""Checks every hash chain, then takes every decision again, at its recorded cut, and compares."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple, cast

from istmo_eventlog.archive import broken_link, entries_of
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Command, Cut, Decided, Notice, SetAside, Unreadable, Worded
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Store
from istmo_language.phrases import Phrase


class PassedOver(NamedTuple):
    """A decision that set a message aside. No replay can say what the message would have given."""

    ref: str
    notice: SetAside
    is_event: bool


@dataclass
class Verdict:
    heads: dict[str, Head]
    events: int = 0
    decisions: int = 0
    passed_over: list[PassedOver] = field(default_factory=list)
    unanswered: list[str] = field(default_factory=list)
    """For each service that has events still to answer, the first of them."""
    variant: frozenset[str] = frozenset()
    fault: str | None = None

    @property
    def set_aside(self) -> int:
        return len(self.passed_over)


class _Fault(Exception):
    pass


def audit(
    store: Store,
    services: Sequence[Service],
    advance: Callable[[int], None] | None = None,
    variants: Sequence[frozenset[str]] = (),
) -> Verdict:
    """`advance` is told how many entries each step has replayed.

    `variants` are the ways in which installations of rules version 1 could differ from each other. The log passes if
    it replays whole as it is, or whole under one of them.
    """
    heads, runtime = store.heads(), Runtime(store, services)
    try:
        _check_chains(store, heads)
        if not heads:
            raise _Fault(
                Phrase("the log holds no event, so there is nothing to vouch for; it may be the wrong one, or lost")
            )
        if strangers := heads.keys() - set(runtime.streams()):
            raise _Fault(Phrase("no service writes the stream {stream}", stream=min(strangers)))
    except _Fault as fault:
        return Verdict(heads, fault=str(fault))
    verdicts = [_verdict(runtime, Verdict(heads), advance)]
    for variant in variants:
        if verdicts[-1].fault:
            verdicts.append(_verdict(runtime, Verdict(heads, variant=variant), None))
    return max(verdicts, key=lambda verdict: (not verdict.fault, verdict.events))


def _verdict(runtime: Runtime, verdict: Verdict, advance: Callable[[int], None] | None) -> Verdict:
    try:
        for stream in runtime.streams():
            for decision in _replayed(runtime, stream, verdict):
                verdict.events += len(decision)
                verdict.decisions += 1
                if advance:
                    advance(len(decision))
    except _Fault as fault:
        verdict.fault = str(fault)
        return verdict
    waiting = ((service.name, runtime.next_trigger(service)) for service in runtime.services)
    verdict.unanswered = [f"{name}: {trigger.name} {trigger.ref}" for name, trigger in waiting if trigger]
    return verdict


def _check_chains(store: Store, heads: dict[str, Head]) -> None:
    reached: dict[str, Head] = {}
    for stored in entries_of(store, heads):
        try:
            entry = Entry.read(stored.body)
        except Unreadable as error:
            raise _Fault(f"{stored.ref}: {error}") from error
        if entry != stored:
            raise _Fault(Phrase("{ref} was changed: it no longer matches its recorded hash and index", ref=stored.ref))
        if fault := broken_link(reached.get(entry.stream, Head()), entry):
            raise _Fault(fault)
        reached[entry.stream] = Head(entry.seq, entry.hash)
    for stream, head in heads.items():
        if reached.get(stream) != head:
            raise _Fault(
                Phrase("{stream} does not end at its recorded head, {stream}#{seq}", stream=stream, seq=head.seq)
            )


def _replayed(runtime: Runtime, stream: str, verdict: Verdict) -> Iterator[list[Entry]]:
    heads, head, earlier_cut, rules, causes = verdict.heads, Head(), Cut(), 1, set[str]()
    decision: list[Entry] = []
    for entry in runtime.store.read(stream, 1, heads.get(stream, Head()).seq):
        decision.append(entry)
        if entry.name != "Decided":
            continue
        try:
            closing = entry.message()
            assert isinstance(closing, Decided)
            if entry.subject in causes:
                raise _Fault(Phrase("{ref}: {cause} was decided twice", ref=entry.ref, cause=closing.cause))
            _check_cut(runtime, entry, closing, earlier_cut | {stream: head.seq}, heads)
            if closing.rules < rules:
                raise _Fault(
                    Phrase(
                        "{ref} falls from rules version {before} to {after}",
                        ref=entry.ref,
                        before=rules,
                        after=closing.rules,
                    )
                )
            if len(decision) == 2 and decision[0].name == "SetAside":
                notice = cast(SetAside, decision[0].message())
                verdict.passed_over.append(PassedOver(decision[0].ref, notice, closing.trigger is not None))
            else:
                _replay(runtime, head, decision, closing, verdict.variant if closing.rules == 1 else frozenset())
        except _Fault:
            raise
        except Exception as error:  # a doctored log may break the rules' code in any way; that is a verdict
            cause = f"{type(error).__name__}: {error}"
            raise _Fault(Phrase("{ref} cannot be replayed: {cause}", ref=decision[0].ref, cause=cause)) from error
        yield decision
        causes.add(entry.subject)
        head, earlier_cut, rules, decision = Head(entry.seq, entry.hash), closing.cut, closing.rules, []
    if decision:
        raise _Fault(Phrase("{ref} begins a decision that is never closed", ref=decision[0].ref))


def _check_cut(runtime: Runtime, entry: Entry, closing: Decided, least: Cut, heads: dict[str, Head]) -> None:
    ref, rules = entry.ref, closing.rules
    if not 1 <= rules <= runtime.service(entry.stream).rules:
        raise _Fault(
            Phrase("{ref} was decided under rules version {rules}, which this release lacks", ref=ref, rules=rules)
        )
    if closing.cut.get(entry.stream) != least[entry.stream]:
        raise _Fault(Phrase("{ref} was not decided on the whole of its own stream", ref=ref))
    for stream, seq in closing.cut.items():
        if seq > heads.get(stream, Head()).seq:
            raise _Fault(
                Phrase("{ref} was decided on {seen}, which the log does not hold", ref=ref, seen=f"{stream}#{seq}")
            )
        if seq < least.get(stream, 0):
            raise _Fault(
                Phrase("{ref} was decided on less of {stream} than the decision before it", ref=ref, stream=stream)
            )


def _replay(runtime: Runtime, head: Head, decision: list[Entry], closing: Decided, variant: frozenset[str]) -> None:
    state = State(runtime.store, closing.cut, closing.rules, runtime.memo, variant)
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
            raise _Fault(Phrase("{ref} belongs to no command", ref=decision[0].ref))
        recorded, again = decision[1:], runtime.conclude(state, decision[0], command)
    for old, new in zip_longest(recorded, again):
        if old is None or new is None or old.name != new.name:
            had, got = (entry.name if entry else Phrase("nothing") for entry in (old, new))
            raise _Fault(_unlike((old or new).ref, had, got))
        if old.body != new.body and (difference := _difference(old, new, closing.rules)):
            event = f"{old.ref} ({old.name} {old.subject.strip('/')})"
            raise _Fault(Phrase("{event} differs at {difference}", event=event, difference=difference))


def _difference(old: Entry, new: Entry, rules: int) -> Phrase | None:
    """Compares meaning, since an event of an older version has other bytes, and so other hashes.

    Rules version 1 recorded English where later ones record a phrase. That is not compared, nor a subject made of it.
    """
    pair: list[dict[str, Any]] = [
        {
            "subject": entry.subject,
            "cause": entry.attributes["cause"],
            "origin": origin_of(entry)._asdict(),
            "data": json.loads(entry.message().to_json()),
        }
        for entry in (old, new)
    ]
    if rules == 1 and isinstance(again := new.message(), Worded):
        for name, value in again:
            if isinstance(pair[0]["data"].get(name), str) and isinstance(value, Phrase):
                pair[0]["data"][name] = pair[1]["data"][name]
        if isinstance(again, Notice):
            pair[0]["subject"] = pair[1]["subject"]
            pair[1]["data"].pop("key", None)
    return next(_differences("", *pair), None)


def _differences(path: str, old: Any, new: Any) -> Iterator[Phrase]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list):
        for index, (one, other) in enumerate(zip_longest(old, new)):
            yield from _differences(f"{path}[{index}]", one, other)
    elif old != new:
        yield _unlike(path, json.dumps(old)[:80], json.dumps(new)[:80])


def _unlike(where: str, had: Phrase | str, got: Phrase | str) -> Phrase:
    return Phrase("{where}: the log has {had}, the replay gives {got}", where=where, had=had, got=got)
