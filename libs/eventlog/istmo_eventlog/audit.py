"""Goes once through each stream: checks its chain, takes every decision again at its recorded cut, and compares."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice, zip_longest
from operator import attrgetter
from typing import Any, NamedTuple, cast

from istmo_eventlog.archive import broken_link
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import (
    CATALOGUE,
    Command,
    Cut,
    Decided,
    Notice,
    SetAside,
    Worded,
)
from istmo_eventlog.posts import Post, Posts
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.service import Service
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Span, Store
from istmo_language.phrases import Phrase

_AT_ONCE = 2000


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
    entries: Sequence[Entry]
    after: Head = Head()
    """Only an answer to an event needs it."""
    grounds: None = None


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
            _linked(_head_before(store, span), chain.from_iterable(_entries(store, span, heads)))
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
            for decisions, count in _replayed(runtime, span, verdict):
                verdict.events += count
                verdict.decisions += decisions
                if advance:
                    advance(count)
    except _Fault as fault:
        verdict.fault = str(fault)
        return verdict
    waiting = ((service.name, runtime.next_trigger(service)) for service in runtime.services)
    verdict.unanswered = [f"{name}: {trigger.name} {trigger.ref}" for name, trigger in waiting if trigger]
    return verdict


def _entries(store: Store, span: Span, heads: dict[str, Head]) -> Iterator[list[Entry]]:
    """A decision's at a time. The entries on both sides of the span are held to it too."""
    stream, end, entries = span.stream, heads.get(span.stream, Head()), []
    last = None
    for last in store.read(stream, span.after + 1, min(span.last, end.seq)):
        entries.append(last)
        if last.name == "Decided":
            yield entries
            entries = []
    if entries:
        yield entries
    head = Head(last.seq, last.hash) if last else Head()
    for following in store.read(stream, span.last + 1, min(span.last + 1, end.seq)):
        head = _linked(head, [following])
    if head.seq <= span.last and head != end:
        raise _Fault(Phrase("{stream} does not end at its recorded head, {stream}#{seq}", stream=stream, seq=end.seq))


def _linked(head: Head | None, entries: Iterable[Entry]) -> Head:
    """Holds each entry to its hash, its index and the one before it. Gives the last."""
    for stored in entries:
        try:
            envelope = stored.attributes
            entry = Entry.read(stored.body, envelope)
        except ValueError as error:
            raise _Fault(Phrase("{ref} is not an entry of a log", ref=stored.ref)) from error
        if entry != stored:
            raise _Fault(Phrase("{ref} was changed: it no longer matches its recorded hash and index", ref=stored.ref))
        if head and (entry.seq != head.seq + 1 or envelope.get("prevhash") != head.hash):
            raise _Fault(broken_link(head, entry))
        head = Head(entry.seq, entry.hash)
    return head or Head()


def _head_before(store: Store, span: Span) -> Head:
    return _linked(None, store.read(span.stream, span.after, span.after))


def _decisions(runtime: Runtime, span: Span, heads: dict[str, Head]) -> Iterator[_Decision | Post]:
    """Each is checked against the one before it: its cause is new, and neither its cut nor its rules fall."""
    store, service = runtime.store, runtime.service(span.stream)
    head, earlier_cut, rules, causes = _head_before(store, span), Cut(), 1, set[str]()
    for entry in store.read(span.stream, span.after, span.after):
        closing = _closing([entry])
        earlier_cut, rules = closing.cut, closing.rules
    posts, post = Posts(store, service, span.stream, heads) if service.together else None, None
    for entries in _entries(store, span, heads):
        last, was_post = entries[-1], post is not None
        post = posts.read(head, entries) if posts and last.subject not in causes else None
        if post:
            yield post
        else:
            _linked(head, entries)
            if last.name != "Decided":
                raise _Fault(Phrase("{ref} begins a decision that is never closed", ref=entries[0].ref))
            closing, earlier_cut = _closing(entries), posts.cut if posts and was_post else earlier_cut
            if last.subject in causes:
                raise _Fault(Phrase("{ref}: {cause} was decided twice", ref=last.ref, cause=closing.cause))
            _check_cut(last, closing, earlier_cut | {span.stream: head.seq}, heads, service.rules)
            if closing.rules < rules:
                fall = {"before": rules, "after": closing.rules}
                raise _Fault(Phrase("{ref} falls from rules version {before} to {after}", ref=last.ref, **fall))
            yield _Decision(entries, head)
            earlier_cut, rules = closing.cut, closing.rules
            if posts:
                posts.follow(earlier_cut, rules)
        causes.add(last.subject)
        head = Head(last.seq, last.hash)


def _closing(decision: Sequence[Entry]) -> Decided:
    with _as_verdict(decision[0]):
        return cast(Decided, decision[-1].message())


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


def _replayed(runtime: Runtime, span: Span, verdict: Verdict) -> Iterator[tuple[int, int]]:
    """Yields how many decisions, and how many entries, each step has passed."""
    for grounds, alike in groupby(_decisions(runtime, span, verdict.heads), attrgetter("grounds")):
        yield from (_replayed_posts if grounds else _replayed_singly)(runtime, cast(Iterator[Any], alike), verdict)


def _replayed_singly(runtime: Runtime, decisions: Iterator[_Decision], verdict: Verdict) -> Iterator[tuple[int, int]]:
    return (_replay_alone(runtime, decision, verdict) for decision in decisions)


def _replayed_posts(runtime: Runtime, posts: Iterator[Post], verdict: Verdict) -> Iterator[tuple[int, int]]:
    """It tries fewer after a failure, so that an odd post is not met again and again from each one before it."""
    waiting, most = deque(islice(posts, _AT_ONCE)), _AT_ONCE
    while waiting:
        first = waiting[0].entries
        with _as_verdict(first[0]):
            count = _replay_together(runtime, _state(runtime, _closing(first), verdict), list(islice(waiting, most)))
        yield (count, len(first) * count) if count else _replay_alone(runtime, _Decision(first), verdict)
        for _ in range(count or 1):
            waiting.popleft()
        waiting.extend(islice(posts, count or 1))
        most = min(2 * most, _AT_ONCE) if count else max(most // 2, 8)


def _state(runtime: Runtime, closing: Decided, verdict: Verdict) -> State:
    variant = verdict.variant if closing.rules == 1 else frozenset()
    return State(runtime.store, closing.cut, closing.rules, runtime.memo, variant)


def _replay_together(runtime: Runtime, state: State, posts: Sequence[Post]) -> int:
    """How many of the first pass. Whatever does not is left to be replayed alone, which names the fault."""
    service = runtime.service(stream := posts[0].entries[0].stream)
    assert service.together
    commands = map(attrgetter("origin", "command"), posts)
    again = service.together.decide(service.decide, replace(state, origin=posts[0].origin), stream, commands)
    if again == [(post.entries[1].subject, post.event) for post in posts[: len(again)]]:
        return len(again)
    state.memo.clear()
    return 0


def _replay_alone(runtime: Runtime, decision: _Decision, verdict: Verdict) -> tuple[int, int]:
    entries, closing = decision.entries, _closing(decision.entries)
    with _as_verdict(entries[0]):
        if len(entries) == 2 and entries[0].name == "SetAside":
            notice = cast(SetAside, entries[0].message())
            verdict.passed_over.append(PassedOver(entries[0].ref, notice, closing.trigger is not None))
        else:
            _replay(runtime, _state(runtime, closing, verdict), decision, closing)
    return 1, len(entries)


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


def _replay(runtime: Runtime, state: State, taken: _Decision, closing: Decided) -> None:
    decision, head, _ = taken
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
