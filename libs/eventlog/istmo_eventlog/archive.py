"""The whole log as one JSON Lines file: each stream in turn, by name, then a seal with the streams' heads."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic_core import to_json

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES, Entry, wrap
from istmo_eventlog.messages import Unreadable
from istmo_eventlog.store import Head, Store
from istmo_language.phrases import Phrase

_SEAL_TYPE = "istmo.ArchiveSealed.v1"
_STRIDE = 500
"""Entries between two reports of progress."""

Advance = Callable[[int], None] | None


class Damaged(Exception):
    """The file is not a whole archive. The text names the first place that is wrong."""


def _seal(heads: dict[str, Head]) -> bytes:
    data = {"heads": {stream: head._asdict() for stream, head in sorted(heads.items())}}
    return wrap({"id": "seal", "source": "istmo/archive", "type": _SEAL_TYPE}, to_json(data))


def entries_of(store: Store, heads: dict[str, Head], advance: Advance = None) -> Iterator[Entry]:
    """`advance` is told how many entries each step has read."""
    for stream, head in sorted(heads.items()):
        for after in range(0, head.seq, _STRIDE):
            yield from store.read(stream, after + 1, last := min(after + _STRIDE, head.seq))
            if advance:
                advance(last - after)


def write(store: Store, path: Path, advance: Advance = None) -> int:
    """Returns the number of entries. The file appears whole or not at all."""
    heads = store.heads()
    partial = path.with_name(path.name + ".partial")
    with gzip.open(partial, "wb", compresslevel=3) if path.suffix == ".gz" else partial.open("wb") as file:
        for entry in entries_of(store, heads, advance):
            file.write(entry.body + b"\n")
        file.write(_seal(heads) + b"\n")
    partial.replace(path)
    return sum(head.seq for head in heads.values())


def read(path: Path, advance: Advance = None) -> Iterator[Entry]:
    """The entries, each checked against the one before. Trust none until the iterator has ended.

    `advance` is told how many bytes of the file each step has read.
    """
    heads: dict[str, Head] = {}
    lines = enumerate(_lines(path, advance), start=1)
    for number, line in lines:
        if _SEAL_TYPE.encode() in line[:100]:
            if line != _seal(heads):
                wrong = [f"{s}#{h.seq}" for s, h in heads.items() if h.hash.encode() not in line]
                if wrong:
                    raise _at(
                        number,
                        Phrase("{ref}, the last event of its stream, is not the one that was sealed", ref=wrong[0]),
                    )
                raise _at(number, Phrase("the list of streams is not the one that was sealed"))
            if next(lines, None):
                raise _at(number + 1, Phrase("there are lines after the seal"))
            return
        try:
            entry = Entry.read(line)
        except Unreadable as error:
            raise _at(number, str(error)) from error
        if heads and entry.stream < max(heads):
            raise _at(
                number, Phrase("{ref} is out of place, after the stream {stream}", ref=entry.ref, stream=max(heads))
            )
        if fault := broken_link(heads.get(entry.stream, Head()), entry):
            raise _at(number, fault)
        heads[entry.stream] = Head(entry.seq, entry.hash)
        yield entry
    raise Damaged(Phrase("the archive ends without its seal: it was cut short"))


def _at(line: int, fault: Phrase | str) -> Damaged:
    return Damaged(Phrase("line {line}: {fault}", line=line, fault=fault))


def broken_link(head: Head, entry: Entry) -> str | None:
    """Why `entry` cannot follow `head`, if it cannot."""
    if entry.seq != head.seq + 1:
        wanted = f"{entry.stream}#{head.seq + 1}"
        why = Phrase("{wanted} is missing or out of order: {ref} stands in its place", wanted=wanted, ref=entry.ref)
    elif entry.attributes.get("prevhash") != head.hash:
        before = f"{entry.stream}#{head.seq}"
        why = Phrase(
            "{before} does not have the hash that {ref} records: one was changed", before=before, ref=entry.ref
        )
    else:
        return None
    return str(why)


def _lines(path: Path, advance: Advance) -> Iterator[bytes]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        told = 0
        try:
            while line := file.readline(2 * MAX_MESSAGE_BYTES):
                yield line.rstrip(b"\r\n")
                if advance and raw.seekable() and raw.tell() - told > MAX_MESSAGE_BYTES:
                    advance(raw.tell() - told)
                    told = raw.tell()
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Damaged(Phrase("the compressed file is damaged: {cause}", cause=str(error))) from error
