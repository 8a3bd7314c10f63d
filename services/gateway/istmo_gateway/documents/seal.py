"""What ties a document to the log, and how it is signed into the document's file.

An event's hash covers its own stream only, so a seal also names the hash that every stream had reached when the
event was decided. A history rewritten anywhere before that point, however neatly chained again, has other hashes.
"""

import base64
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Place
from istmo_gateway.documents.keys import fingerprint
from istmo_language.phrases import Phrase

_MARK = b"\n%istmo-seal-1 "
_TRAILER = re.compile(rb"([\w=-]+) ([\w=-]+) ([\w=-]+)\n")
_PDF_END = re.compile(rb"startxref\s+\d+\s+%%EOF\s*\Z")


class NotGenuine(Exception):
    """A document fails its check. The text says how."""


class Seal(Model):
    position: str
    """Of the event that the document shows."""
    digest: str
    """That event's SHA-256."""
    heads: dict[str, Head]
    key: str

    @property
    def history(self) -> str:
        """The heads in one figure, short enough to print."""
        lines = (f"{stream}#{seq} {digest}\n" for stream, (seq, digest) in sorted(self.heads.items()))
        return hashlib.sha256("".join(lines).encode()).hexdigest()

    @property
    def words(self) -> bytes:
        """What the printed signature signs: all of it is on the paper."""
        return f"istmo-seal-1 {self.position} {self.digest} {self.history}".encode()


def heads_behind(state: State, place: Place) -> dict[str, Head]:
    """Every stream as the event's decision saw it, and its own stream through the end of that decision."""
    following = state.store.read(place.stream, place.seq, state.cut[place.stream])
    closing = next(entry for entry in following if entry.name == "Decided")
    cut = state.decision(Place(closing.stream, closing.seq, closing.subject)).cut | {closing.stream: closing.seq}
    return {stream: Head(seq, state.entry(Place(stream, seq, "")).hash) for stream, seq in sorted(cut.items()) if seq}


@dataclass(frozen=True)
class Signer:
    """Signs the documents of one event."""

    seal: Seal
    key: Ed25519PrivateKey

    @classmethod
    def of(cls, entry: Entry, heads: dict[str, Head], key: Ed25519PrivateKey) -> "Signer":
        return cls(Seal(position=entry.ref, digest=entry.hash, heads=heads, key=fingerprint(key.public_key())), key)

    @property
    def signature(self) -> bytes:
        return self.key.sign(self.seal.words)

    def sign_file(self, content: bytes) -> bytes:
        """Adds the seal where readers pass over it: as a comment at the end of a PDF, or of a workbook's zip."""
        parts = (self.seal.model_dump_json().encode(), self.signature)
        fields = b"".join(base64.urlsafe_b64encode(part) + b" " for part in parts)
        signature = self.key.sign(_file_words(content, self.seal))
        return _with_trailer(content, _MARK + fields + base64.urlsafe_b64encode(signature) + b"\n")


def _file_words(content: bytes, seal: Seal) -> bytes:
    return seal.words + b" file " + hashlib.sha256(content).hexdigest().encode()


def _with_trailer(content: bytes, trailer: bytes) -> bytes:
    if pdf_end := _PDF_END.search(content[-64:]):
        return content + trailer + pdf_end[0]  # readers look for these lines at the very end
    return content[:-2] + len(trailer).to_bytes(2, "little") + trailer


def open_seal(file: bytes, keys: Mapping[str, Ed25519PublicKey]) -> Seal:
    """The seal of a file in which no byte has changed since one of those keys, given by fingerprint, signed it."""
    content, mark, rest = file.rpartition(_MARK)
    fields = _TRAILER.match(rest)
    if not mark or not fields:
        raise NotGenuine(Phrase("documents.no_seal"))
    if not content.startswith(b"%PDF"):
        content = content[:-2] + b"\0\0"
    try:
        sealed, signature, file_signature = map(base64.urlsafe_b64decode, fields.groups())
        seal = Seal.model_validate_json(sealed)
        if (key := keys.get(seal.key)) is None:
            raise NotGenuine(Phrase("documents.other_key", named=seal.key, given=list(keys)))
        key.verify(signature, seal.words)
        key.verify(file_signature, _file_words(content, seal))
        if _with_trailer(content, mark + fields[0]) != file:
            raise InvalidSignature
    except (ValueError, OverflowError, InvalidSignature):
        raise NotGenuine(Phrase("documents.changed")) from None
    return seal
