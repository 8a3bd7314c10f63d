"""Goes once through each stream: checks its chain, takes every decision again at its recorded cut, and compares."""

import json
from bisect import bisect
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby, islice, zip_longest
from typing import Any, NamedTuple, cast

from istmo_eventlog.archive import broken_link
from istmo_eventlog.envelope import Entry, Origin
from istmo_eventlog.messages import (
    CATALOGUE,
    Command,
    Cut,
    Decided,
    Notice,
    SetAside,
    Worded,
    decode,
    subject_path,
)
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Span, Store
from istmo_language.phrases import Phrase

_READ_AHEAD = 1000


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


class _Decision(NamedTuple):
    after: Head
    entries: list[Entry]
    envelopes: list[dict[str, Any]]
    closing: Decided


def audit(
    store: Store,
    services: Sequence[Service],
    advance: Callable[[int], None] | None = None,
    variants: Sequence[frozenset[str]] = (),
    spans: Sequence[Span] | None = None,
) -> Verdict:
    """`advance` is told how many entries each step has replayed. `spans` limits it to some whole decisions.

    `variants` are the ways in which installations of rules version 1 could differ from each other. The log passes if
    it replays whole as it is, or whole under one of them.
    """
    heads, runtime = store.heads(), Runtime(store, services)
    if spans is None:
        spans = [Span(stream, 0, heads[stream].seq) for stream in runtime.streams() if stream in heads]
    verdicts = [_verdict(runtime, spans, Verdict(heads), advance)]
    try:
        for span in sorted(spans) if verdicts[0].fault else ():  # a changed entry is the cause of what rests on it
            deque(_linked(store, span, heads), 0)
    except _Fault as fault:
        return Verdict(heads, fault=str(fault))
    for variant in variants:
        if verdicts[-1].fault:
            verdicts.append(_verdict(runtime, spans, Verdict(heads, variant=variant), None))
    return max(verdicts, key=lambda verdict: (not verdict.fault, verdict.events))


def spans_about(store: Store, prefix: str) -> list[Span]:
    """The decisions that recorded an event whose subject begins so. It reads only the index, and their ends."""
    spans: list[Span] = []
    for stream, seq, _ in store.find(list(CATALOGUE), "/" + prefix):
        if spans and spans[-1].stream == stream and seq <= spans[-1].last + 3:  # in the same decision, or the next
            spans[-1] = spans[-1]._replace(last=seq)
        else:
            spans.append(Span(stream, seq - 1, seq))
    whole: list[Span] = []
    for stream, after, last in spans:
        while after > 0 and not _closes(store, stream, after):
            after -= 1
        last = next((entry.seq for entry in store.read(stream, last, 1 << 62) if entry.name == "Decided"), last)
        if whole and whole[-1].stream == stream and after <= whole[-1].last:
            after = whole.pop().after
        whole.append(Span(stream, after, last))
    return whole


def _closes(store: Store, stream: str, seq: int) -> bool:
    return any(entry.name == "Decided" for entry in store.read(stream, seq, seq))


def _verdict(
    runtime: Runtime, spans: Sequence[Span], verdict: Verdict, advance: Callable[[int], None] | None
) -> Verdict:
    try:
        if not verdict.heads:
            raise _Fault(
                Phrase("the log holds no event, so there is nothing to vouch for; it may be the wrong one, or lost")
            )
        if strangers := verdict.heads.keys() - set(runtime.streams()):
            raise _Fault(Phrase("no service writes the stream {stream}", stream=min(strangers)))
        for span in spans:
            for decisions in _replayed(runtime, span, verdict):
                verdict.events += (count := sum(len(decision.entries) for decision in decisions))
                verdict.decisions += len(decisions)
                if advance:
                    advance(count)
    except _Fault as fault:
        verdict.fault = str(fault)
        return verdict
    waiting = ((service.name, runtime.next_trigger(service)) for service in runtime.services)
    verdict.unanswered = [f"{name}: {trigger.name} {trigger.ref}" for name, trigger in waiting if trigger]
    return verdict


def _linked(store: Store, span: Span, heads: dict[str, Head]) -> Iterator[tuple[Entry, dict[str, Any]]]:
    """The entries with their envelopes, each held to its hash, its index and the entries on both sides of it."""
    stream, end = span.stream, heads.get(span.stream, Head())
    head = Head()
    for stored in store.read(stream, span.after, min(span.last + 1, end.seq)):
        try:
            envelope = stored.attributes
            entry = Entry.read(stored.body, envelope)
        except ValueError as error:
            raise _Fault(Phrase("{ref} is not an entry of a log", ref=stored.ref)) from error
        if entry != stored:
            raise _Fault(Phrase("{ref} was changed: it no longer matches its recorded hash and index", ref=stored.ref))
        if entry.seq != span.after and (entry.seq != head.seq + 1 or envelope.get("prevhash") != head.hash):
            raise _Fault(broken_link(head, entry))
        head = Head(entry.seq, entry.hash)
        if span.after < entry.seq <= span.last:
            yield entry, envelope
    if head.seq <= span.last and head != end:
        raise _Fault(Phrase("{stream} does not end at its recorded head, {stream}#{seq}", stream=stream, seq=end.seq))


def _decisions(runtime: Runtime, span: Span, heads: dict[str, Head]) -> Iterator[_Decision]:
    """Each is checked against the one before it: its cause is new, and neither its cut nor its rules fall."""
    head, earlier_cut, rules, causes = Head(), Cut(), 1, set[str]()
    for entry in runtime.store.read(span.stream, span.after, span.after):
        with _as_verdict(entry):
            closing = cast(Decided, entry.message())
            head, earlier_cut, rules = Head(entry.seq, entry.hash), closing.cut, closing.rules
    most_rules = runtime.service(span.stream).rules
    entries, envelopes = [], []
    for entry, envelope in _linked(runtime.store, span, heads):
        entries.append(entry)
        envelopes.append(envelope)
        if entry.name != "Decided":
            continue
        with _as_verdict(entries[0]):
            closing = cast(Decided, decode(envelope["type"], entry.data))
        if entry.subject in causes:
            raise _Fault(Phrase("{ref}: {cause} was decided twice", ref=entry.ref, cause=closing.cause))
        _check_cut(entry, closing, earlier_cut | {span.stream: head.seq}, heads, most_rules)
        if closing.rules < rules:
            fall = {"before": rules, "after": closing.rules}
            raise _Fault(Phrase("{ref} falls from rules version {before} to {after}", ref=entry.ref, **fall))
        yield _Decision(head, entries, envelopes, closing)
        causes.add(entry.subject)
        head, earlier_cut, rules, entries, envelopes = Head(entry.seq, entry.hash), closing.cut, closing.rules, [], []
    if entries:
        raise _Fault(Phrase("{ref} begins a decision that is never closed", ref=entries[0].ref))


@contextmanager
def _as_verdict(first: Entry) -> Iterator[None]:
    """A doctored log may break the rules' code in any way."""
    try:
        yield
    except _Fault:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise _Fault(Phrase("{ref} cannot be replayed: {cause}", ref=first.ref, cause=cause)) from error


def _replayed(runtime: Runtime, span: Span, verdict: Verdict) -> Iterator[list[_Decision]]:
    """Yields the decisions as they pass, one at a time or many."""
    service = runtime.service(span.stream)
    for grounds, alike in groupby(_decisions(runtime, span, verdict.heads), _grounds(runtime, service)):
        yield from _replayed_alike(runtime, service, alike, _READ_AHEAD if grounds else 1, verdict)


def _replayed_alike(
    runtime: Runtime, service: Service, alike: Iterator[_Decision], at_once: int, verdict: Verdict
) -> Iterator[list[_Decision]]:
    waiting = deque(islice(alike, at_once))
    while waiting:
        first = waiting[0]
        variant = verdict.variant if first.closing.rules == 1 else frozenset()
        state = State(runtime.store, first.closing.cut, first.closing.rules, runtime.memo, variant)
        with _as_verdict(first.entries[0]):
            count = _replay_together(service, state, waiting) if len(waiting) > 1 else 0
            if len(first.entries) == 2 and first.entries[0].name == "SetAside":
                notice, is_event = cast(SetAside, first.entries[0].message()), first.closing.trigger is not None
                verdict.passed_over.append(PassedOver(first.entries[0].ref, notice, is_event))
            elif not count:
                _replay(runtime, state, first)
        yield [waiting.popleft() for _ in range(count or 1)]
        waiting.extend(islice(alike, count or 1))


def _grounds(runtime: Runtime, service: Service) -> Callable[[_Decision], object]:
    """What decisions must share to be replayed together: their rules, and all that they saw but each other's kind.

    None, unless a decision recorded its command again as one event, and its envelopes are as a replay makes them.
    """
    if service.together is None:
        return lambda _: None
    takes, gives, _ = service.together
    types = [takes.wire_type(), gives.wire_type(), Decided.wire_type()]
    others: dict[str, list[int]] = {stream: [] for stream in service.streams}
    for stream, seq, _ in runtime.store.find(sorted({h.takes for h in service.handlers} - {takes.__name__}), "/"):
        others.get(stream, []).append(seq)

    def grounds(decision: _Decision) -> object:
        _, entries, envelopes, closing = decision
        if [envelope["type"] for envelope in envelopes] != types or not entries[1].data.startswith(
            entries[0].data[:-1]
        ):
            return None
        shared = [list(map(envelope.get, ("cause", "actor", "time", "correlationid"))) for envelope in envelopes]
        opening = (envelopes[0].get("id"), None, entries[0].seq, subject_path(closing.subject()))
        if not shared[0] == shared[1] == shared[2] or not all(isinstance(value, str) for value in shared[0]):
            return None
        if opening != (closing.cause, closing.trigger, closing.first, entries[2].subject) or shared[0][0] != opening[0]:
            return None
        return closing.rules, {s: bisect(others[s], seq) if s in others else seq for s, seq in closing.cut.items()}

    return grounds


def _replay_together(service: Service, state: State, decisions: Sequence[_Decision]) -> int:
    """How many of the first decisions pass. Whatever does not is left to be replayed alone, which names the fault."""
    assert service.together
    commands = ((Origin.of(decision.envelopes[0]), decision.entries[0].data) for decision in decisions)
    state = replace(state, origin=Origin.of(decisions[0].envelopes[0]))
    again = service.together.decide(service.decide, state, decisions[0].entries[0].stream, commands)
    if again == [(decision.entries[1].subject, decision.entries[1].data) for decision in islice(decisions, len(again))]:
        return len(again)
    state.memo.clear()
    return 0


def _check_cut(entry: Entry, closing: Decided, least: Cut, heads: dict[str, Head], most_rules: int) -> None:
    ref, rules = entry.ref, closing.rules
    if not 1 <= rules <= most_rules:
        raise _Fault(
            Phrase("{ref} was decided under rules version {rules}, which this release lacks", ref=ref, rules=rules)
        )
    if closing.cut.get(entry.stream) != least[entry.stream]:
        raise _Fault(Phrase("{ref} was not decided on the whole of its own stream", ref=ref))
    for stream, seq in closing.cut.items():
        if seq > (heads[stream].seq if stream in heads else 0):
            raise _Fault(
                Phrase("{ref} was decided on {seen}, which the log does not hold", ref=ref, seen=f"{stream}#{seq}")
            )
        if seq < least.get(stream, 0):
            raise _Fault(
                Phrase("{ref} was decided on less of {stream} than the decision before it", ref=ref, stream=stream)
            )


def _replay(runtime: Runtime, state: State, taken: _Decision) -> None:
    head, decision, _, closing = taken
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
