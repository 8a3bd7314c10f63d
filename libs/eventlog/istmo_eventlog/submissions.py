"""What one `send` asks for counts whole or not at all.

The embedded log commits it at once. On Kafka its commands are decided one by one, so each carries the submission's
manifest into its stream. Any copy of the log, and any archive, then shows which submissions are only partly decided.
"""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from istmo_eventlog.envelope import Entry, Manifest, Origin, Request
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Command, subject_path
from istmo_eventlog.orders import DropSubmission
from istmo_eventlog.runtime import origin_of
from istmo_eventlog.sqlite import SqliteStore
from istmo_language.phrases import Phrase

_TABLE = "CREATE TABLE IF NOT EXISTS begun (digest TEXT PRIMARY KEY, stream TEXT NOT NULL, seq INTEGER NOT NULL)"
_HEAD_BYTES = 4000


def manifest_of(requests: Sequence[Request], stored_at: int) -> Manifest:
    """A preface is no part of it, so the same rows end one that was cut short, whoever sends them and why."""
    digest, last = hashlib.sha256(), {}
    for index, request in enumerate(requests):
        if not request.command.is_preface:
            digest.update(request.command.wire_type().encode() + request.command.to_json())
            last[request.stream] = index
    batch = requests[0].id.rpartition("-")[0]
    return Manifest(batch=batch, digest=digest.hexdigest()[:24], last=last, stored_at=stored_at)


class Unfinished(NamedTuple):
    manifest: Manifest
    origin: Origin
    missing: list[str]
    """The streams that have not decided all that it has for them."""

    @property
    def name(self) -> str:
        return self.manifest.batch[:8]

    def drop(self) -> list[Command]:
        return [DropSubmission(stream=stream, batch=self.manifest.batch) for stream in self.missing]

    def phrase(self) -> Phrase:
        actor, time, _ = self.origin
        return Phrase("log.unfinished", name=self.name, actor=actor, time=time, streams=self.missing)

    def refusal(self) -> str:
        return str(Phrase("log.in_the_way", submission=self.phrase()))

    def not_kept(self) -> Unavailable:
        return Unavailable(str(Phrase("log.not_kept", name=self.name)))


class TrackingStore(SqliteStore):
    """It lists the submissions that are under way as their entries come, so that finding them reads no history.

    The same commands sent again take the place of the submission that was cut short.
    """

    streams: Collection[str] | None = None
    """Those that it follows, if not all."""

    def append(self, entries: Iterable[Entry]) -> None:
        begun: dict[str, tuple[str, str, int]] = {}

        def noted() -> Iterator[Entry]:
            for entry in entries:
                if entry.subject == "/" and (manifest := _manifest_in(entry)):
                    begun[manifest.digest] = (manifest.digest, entry.stream, entry.seq)
                yield entry

        with self.transaction():
            super().append(noted())
            if begun:
                self._db.execute(_TABLE)
                self._db.executemany("INSERT OR REPLACE INTO begun VALUES (?, ?, ?)", begun.values())
                whole = [(one.manifest.digest,) for one in self._begun() if not one.missing]
                self._db.executemany("DELETE FROM begun WHERE digest = ?", whole)

    def unfinished(self) -> list[Unfinished]:
        """Oldest first."""
        return sorted((one for one in self._begun() if one.missing), key=lambda one: one.origin.time)

    def in_the_way_of(self, request: Request) -> list[Unfinished]:
        """Those that a command must not see a part of."""
        own = request.submission and request.submission.digest
        return [one for one in self.unfinished() if one.manifest.digest != own] if request.command.on_whole else []

    def _begun(self) -> Iterator[Unfinished]:
        if self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'begun'").fetchall():
            for stream, seq in self._db.execute("SELECT stream, seq FROM begun").fetchall():
                (entry,) = self.read(stream, seq, seq)
                if manifest := _manifest_in(entry):
                    yield Unfinished(manifest, origin_of(entry), [s for s in manifest.last if self._lacks(s, manifest)])

    def _lacks(self, stream: str, manifest: Manifest) -> bool:
        """A stream decides its commands in the order sent, so its last one stands for them all."""
        if self.streams is not None and stream not in self.streams:
            return False
        ends = self.find(["Decided"], subject_path(("command", f"{manifest.batch}-{manifest.last[stream]}")))
        ends += self.find(["SubmissionDropped"], subject_path((manifest.batch,)))
        return all(place.stream != stream for place in ends)


def _manifest_in(entry: Entry) -> Manifest | None:
    text = entry.body.find(b'"submission":', 0, _HEAD_BYTES) >= 0 and entry.attributes.get("submission")
    return Manifest.model_validate_json(text) if text else None
