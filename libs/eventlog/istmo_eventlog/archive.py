"""The whole log as one JSON Lines file: each stream in turn, by name, then a seal with the streams' heads."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from pydantic_core import to_json

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES, Entry, wrap
from istmo_eventlog.messages import Unreadable
from istmo_eventlog.store import Head, Store

_SEAL_TYPE = "istmo.ArchiveSealed.v1"


class Damaged(Exception):
    """The file is not a whole archive. The text names the first place that is wrong."""


def _seal(heads: dict[str, Head]) -> bytes:
    data = {"heads": {stream: head._asdict() for stream, head in sorted(heads.items())}}
    return wrap({"id": "seal", "source": "istmo/archive", "type": _SEAL_TYPE}, to_json(data))


def entries_of(store: Store, heads: dict[str, Head]) -> Iterator[Entry]:
    for stream, head in sorted(heads.items()):
        yield from store.read(stream, 1, head.seq)


def write(store: Store, path: Path) -> int:
    """Returns the number of entries. The file appears whole or not at all."""
    heads = store.heads()
    partial = path.with_name(path.name + ".partial")
    with gzip.open(partial, "wb", compresslevel=3) if path.suffix == ".gz" else partial.open("wb") as file:
        for entry in entries_of(store, heads):
            file.write(entry.body + b"\n")
        file.write(_seal(heads) + b"\n")
    partial.replace(path)
    return sum(head.seq for head in heads.values())


def read(path: Path) -> Iterator[Entry]:
    """The entries, each checked against the one before. Trust none until the iterator has ended."""
    heads: dict[str, Head] = {}
    lines = enumerate(_lines(path), start=1)
    for number, line in lines:
        if _SEAL_TYPE.encode() in line[:100]:
            if line != _seal(heads):
                wrong = [f"{s}#{h.seq}" for s, h in heads.items() if h.hash.encode() not in line]
                where = f"{wrong[0]}, the last event of its stream," if wrong else "the list of streams"
                raise Damaged(f"line {number}: {where} is not the one that was sealed")
            if next(lines, None):
                raise Damaged(f"line {number + 1}: there are lines after the seal")
            return
        try:
            entry = Entry.read(line)
        except Unreadable as error:
            raise Damaged(f"line {number}: {error}") from error
        if heads and entry.stream < max(heads):
            raise Damaged(f"line {number}: {entry.ref} is out of place, after the stream {max(heads)}")
        if fault := broken_link(heads.get(entry.stream, Head()), entry):
            raise Damaged(f"line {number}: {fault}")
        heads[entry.stream] = Head(entry.seq, entry.hash)
        yield entry
    raise Damaged("the archive ends without its seal: it was cut short")


def broken_link(head: Head, entry: Entry) -> str | None:
    """Why `entry` cannot follow `head`, if it cannot."""
    if entry.seq != head.seq + 1:
        return f"{entry.stream}#{head.seq + 1} is missing or out of order: {entry.ref} stands in its place"
    if entry.attributes.get("prevhash") != head.hash:
        return f"{entry.stream}#{head.seq} does not have the hash that {entry.ref} records: one was changed"
    return None


def _lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        try:
            while line := file.readline(2 * MAX_MESSAGE_BYTES):
                yield line.rstrip(b"\r\n")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Damaged(f"the compressed file is damaged: {error}") from error
