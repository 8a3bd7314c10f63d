"""A pack: one signed zip from which a participant recomputes its statement (RC 15.1.1.1)."""

import hashlib
import io
import zipfile
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import Field

from istmo_desk.excerpt import Exact, Excerpt
from istmo_desk.export import exported
from istmo_desk.recomputing import as_seen_by
from istmo_desk.result_files import line_table, price_table
from istmo_eventlog.envelope import Entry, wrap
from istmo_eventlog.messages import Message, Model, subject_path
from istmo_eventlog.state import State
from istmo_exact.calendar import Month
from istmo_exact.quantities import rounded
from istmo_gateway.access import disclosure
from istmo_gateway.access.permissions import Permissions
from istmo_gateway.documents.files import OFFICIAL, File, file_name
from istmo_gateway.documents.seal import Signer
from istmo_gateway.documents.statement import IssuedMonth
from istmo_language.phrases import speaking
from istmo_market.contracts.access import Caller
from istmo_market.declaring.results import Published
from istmo_market.declaring.tables import Table
from istmo_market.settlement.statements import StatementIssued
from istmo_tables.batch import READINGS
from istmo_tables.writing import csv_bytes

MANIFEST, STATEMENT, EARLIER = "pack.json", "statement.json", "earlier.jsonl"
PRICES, LINES, TABLES = "prices.csv", "lines.csv", "tables/"

_ANY_PARTICIPANT = Caller.model_construct(name="", role="participant", participant="")


class Trusted(Model):
    """What rows that are closed to rivals add to a line, in dollars."""

    participant: str
    concept: str
    usd: Annotated[str, Field(pattern=r"^-?[0-9]{1,20}(\.[0-9]{1,60})?$")]


class Manifest(Model):
    format: Literal[1]
    month: Month
    version: int
    participant: str
    rules: int
    digest: str
    """Of the version, as the open data publishes it."""
    inputs: str
    """The same in every pack of the version."""
    is_all_open: bool
    """Whether no closed row moved anybody's amounts."""
    on_trust: tuple[Trusted, ...]

    @property
    def trusted(self) -> Exact:
        return {(one.participant, one.concept): Fraction(one.usd) for one in self.on_trust}


class Packer:
    """One version's packs. What they share is zipped once, and any thread may then ask for a participant's."""

    def __init__(self, state: State, month: str, version: int | None = None) -> None:
        self.issued = issued = IssuedMonth(state, month, version)
        excerpt, on_issue = open_excerpt(state, issued)
        self._rules, self._closed_effect, self._shared = excerpt.then.rules, excerpt.closed_effect, io.BytesIO()
        with zipfile.ZipFile(self._shared, "w") as pack:
            self.hashes = {name: _add(pack, name, data) for name, data in _inputs(excerpt, on_issue)}

    def manifest(self, who: str) -> Manifest:
        trusted = as_seen_by(who, self._closed_effect)
        return Manifest(
            format=1,
            month=self.issued.month,
            version=self.issued.version,
            participant=who,
            rules=self._rules,
            digest=self.issued.closing.digest,
            inputs=inputs_digest(self.hashes),
            is_all_open=not self._closed_effect,
            on_trust=tuple(Trusted(participant=p, concept=c, usd=_written(usd)) for (p, c), usd in trusted.items()),
        )

    def file(self, state: State, who: str, key: Ed25519PrivateKey) -> File:
        issued, statement = self.issued, self.issued.statement(who)
        entry = state.entry(state.places(StatementIssued, issued.month, issued.version, who)[-1])
        own = {
            MANIFEST: self.manifest(who).model_dump_json(indent=2).encode(),
            STATEMENT: entry.body,
            PRICES: csv_bytes(*price_table(issued.closing)),
            LINES: csv_bytes(*line_table([statement])),
        }
        content = io.BytesIO(self._shared.getvalue())
        with zipfile.ZipFile(content, "a") as pack:
            for name, data in own.items():
                _add(pack, name, data)
        signed = Signer.of(entry, issued.heads, key).sign_file(content.getvalue())
        with speaking(OFFICIAL):
            return File(file_name("PACK", issued, who, "zip"), signed)


def open_excerpt(state: State, issued: IssuedMonth) -> tuple[Excerpt, Permissions]:
    """With the rights that any participant had when the version was issued."""
    on_issue = Permissions(state.at(dict.fromkeys(state.cut, 0) | issued.cut), _ANY_PARTICIPANT)
    return Excerpt(state, issued.month, issued.version, disclosure.is_open, partial(_shown, on_issue)), on_issue


def inputs_digest(hashes: Mapping[str, str]) -> str:
    """The SHA-256 of what `sha256sum` prints for those files, by name."""
    return hashlib.sha256("".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes)).encode()).hexdigest()


def _written(usd: Fraction) -> str:
    """To far more places than can decide an odd cent. As a fraction it may have thousands of digits."""
    return f"{rounded(usd, 60):f}".rstrip("0").rstrip(".")


def _shown(permissions: Permissions, entry: Entry) -> Message | None:
    """A result with no open row is still a version, and replaces the one before."""
    seen, whole = permissions.message(entry), entry.message()
    return whole.model_copy(update={"rows": ()}) if seen is None and isinstance(whole, Published) else seen


def _inputs(excerpt: Excerpt, permissions: Permissions) -> Iterator[tuple[str, bytes]]:
    def sees(table: Table[Any], row: Any) -> bool:
        return subject_path(table.scope_of(row)) in excerpt.scopes[table.name] and permissions.sees(table, row)

    for name in (*excerpt.scopes, READINGS):
        for table in exported(excerpt.then, excerpt.month, name, sees, unused_columns=False):
            if table.rows:
                table.write(content := io.BytesIO())
                yield f"{TABLES}{name}.csv", content.getvalue()
    yield EARLIER, b"".join(wrap({"type": event.wire_type()}, event.to_json()) + b"\n" for event in excerpt.results)


def _add(pack: zipfile.ZipFile, name: str, content: bytes) -> str:
    """Gives its SHA-256. A member has no date, so that the same pack is the same bytes."""
    pack.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return hashlib.sha256(content).hexdigest()
