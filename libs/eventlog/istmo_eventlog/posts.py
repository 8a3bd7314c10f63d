"""Recognises, without parsing them, the small decisions that a service can replay together.

Such a decision is a command, one event that records it again, and `Decided`. Given the command and the cut, nearly
every other byte follows, so the bytes are written again and compared. What differs in any way is not recognised, and
the audit then reads it in full and names the fault.
"""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from hashlib import sha256
from operator import le
from typing import NamedTuple

from istmo_eventlog.envelope import Entry, Origin
from istmo_eventlog.messages import Cut, Decided
from istmo_eventlog.service import Service
from istmo_eventlog.store import Head, Store

_LETTER = rb'[^"\\\x00-\x1f]'
_NUMBER = rb"(0|[1-9][0-9]{0,17})"
_START = b'{"specversion":"1.0","id":"%b","source":"istmo/%b","type":"%b","subject":"%b",'
_END = b',"datacontenttype":"application/json","data":'


class Post(NamedTuple):
    entries: Sequence[Entry]
    origin: Origin
    command: bytes
    event: bytes
    """The data of each."""
    grounds: object
    """The same for those that saw the same, but for what the partitions made of other such commands."""


class Posts:
    """Of one stream. It goes on from a decision that was read in full, and so checked in full."""

    def __init__(self, store: Store, service: Service, stream: str, heads: Mapping[str, Head]) -> None:
        assert service.together
        takes, gives, _ = service.together
        self._takes, self._gives, self._stream, self._heads = takes.__name__, gives.__name__, stream, heads
        self._others: dict[str, list[int]] = {name: [] for name in service.streams}
        for name, seq, _ in store.find(sorted({h.takes for h in service.handlers} - {takes.__name__}), "/"):
            self._others.get(name, []).append(seq)
        own, link = stream.encode(), b'%b,"sequence":"%d","prevhash":"%b"' + _END
        start = re.escape(_START % (b"ID", own, takes.wire_type().encode(), b"/"))
        self._opening = re.compile(
            start.replace(b"ID", rb"([A-Za-z0-9_.~-]++)", 1)
            + rb'("time":"(%b*+)","actor":"(%b*+)","correlationid":"(%b*+)","cause":"\1")' % ((_LETTER,) * 3)
            + rb',"sequence":"%b","prevhash":"([0-9a-f]{64})"(?:,"submission":"(?:[ !#-\[\]-~]++|\\")*+")?' % _NUMBER
            + re.escape(_END)
        ).match
        self._event = _START % (own + b"#%d", own, gives.wire_type().encode(), b"%b") + link
        self._closing = _START % (own + b"#%d", own, Decided.wire_type().encode(), b"/command/%b/") + link
        self._closing += b'{"cause":"%b","first":%d,"cut":{'
        self._streams: list[str] = []

    def follow(self, cut: Cut, rules: int) -> None:
        self._streams, self._least = list(cut), list(cut.values())
        seqs = b",".join(b'"%b":%b' % (re.escape(stream.encode()), _NUMBER) for stream in cut)
        self._cut = re.compile(seqs + rb'\},"rules":%d\}\}' % rules).fullmatch
        self._own, self._most = self._streams.index(self._stream), self._reach(self._least)

    @property
    def cut(self) -> Cut:
        """Of the last decision."""
        return dict(zip(self._streams, self._least, strict=True))

    def read(self, head: Head, entries: Sequence[Entry]) -> Post | None:
        """If those entries follow `head`, match their hashes and their index, and are such a decision."""
        if len(entries) != 3 or not self._streams:
            return None
        (one, two, three), first = entries, head.seq + 1
        if not (opening := self._opening(sent := one.body)):
            return None
        cause, shared, time, actor, correlation, sequence, previous = opening.groups()
        recorded, closed = two.body, three.body
        if (
            one[1:5] != (first, self._takes, "/", sha256(sent).hexdigest())
            or two[1:5] != (first + 1, self._gives, two.subject, sha256(recorded).hexdigest())
            or three[1:5] != (first + 2, "Decided", f"/command/{cause.decode()}/", sha256(closed).hexdigest())
            or (int(sequence), previous.decode(), sent[-1:], recorded[-1:]) != (first, head.hash, b"}", b"}")
        ):
            return None
        event = self._event % (first + 1, two.subject.encode(), shared, first + 1, one.hash.encode())
        closing = self._closing % (first + 2, cause, shared, first + 2, two.hash.encode(), cause, first)
        ending = self._cut(closed, len(closing))
        if not (ending and recorded.startswith(event) and closed.startswith(closing)):
            return None
        cut, command, data = list(map(int, ending.groups())), sent[opening.end() : -1], recorded[len(event) : -1]
        if cut[self._own] != head.seq or not all(map(le, self._least, cut)) or not data.startswith(command[:-1]):
            return None
        most = self._most if all(map(le, cut, self._most)) else self._reach(cut)
        try:
            origin = Origin(actor.decode(), time.decode(), correlation.decode())
        except UnicodeError:
            return None
        if most is not self._most and not all(map(le, cut, most)):
            return None
        self._least, self._most = cut, most
        return Post(entries, origin, command, data, most)

    def _reach(self, cut: Sequence[int]) -> list[int]:
        """How far each stream can go from that cut, with nothing new in it but such decisions."""
        most = []
        for stream, seq in zip(self._streams, cut, strict=True):
            end = self._heads.get(stream, Head()).seq
            if (others := self._others.get(stream)) is None:
                most.append(min(seq, end))
            else:
                most.append(others[at] - 1 if (at := bisect(others, seq)) < len(others) else end)
        return most
