"""Opens a pack and recomputes it. A zip from outside is untrusted, even when its signature is good."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from istmo_desk.market import Market
from istmo_desk.recomputing import Recomputed, blank, fill, recompute
from istmo_desk.result_files import line_table, price_table
from istmo_desk.what_if import Trial, amounts
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Command, Event, Refusal
from istmo_exact.quantities import fixed, rounded
from istmo_gateway.documents.pack import EARLIER, LINES, MANIFEST, PRICES, STATEMENT, TABLES, Manifest, inputs_digest
from istmo_gateway.documents.seal import NotGenuine, Seal
from istmo_language.phrases import Phrase
from istmo_market.declaring.changes import RULES
from istmo_market.declaring.results import Published
from istmo_market.settlement.statements import StatementIssued
from istmo_tables.faults import BadInput
from istmo_tables.importing import read_paths
from istmo_tables.writing import csv_bytes

MOST_FILES = 200
MOST_PACKED_BYTES = 512 << 20
MOST_UNPACKED_BYTES = 4 << 30
MOST_OTHER_BYTES = 128 << 20
"""Of all that is not a table, which is held in memory. Tables have the limits of an import."""
MOST_TIMES_PACKED = 200
"""Readings pack to about a tenth."""

_TABLE = re.compile(rf"{TABLES}[a-z_]{{1,60}}\.csv")
_OTHERS = (MANIFEST, STATEMENT, EARLIER, PRICES, LINES)
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, KeyError)
_INCOHERENT = (LookupError, ArithmeticError, ValueError, TypeError, AttributeError)
"""What the rules raise on rows that no service would have recorded together."""


@dataclass(frozen=True)
class Pack:
    manifest: Manifest
    files: dict[str, bytes]
    hashes: dict[str, str]
    """Of its inputs, by file."""
    earlier: list[Event]
    market: Market
    """Its inputs, in force."""

    def recomputed(self) -> Recomputed:
        """Raises `Refusal` where the month cannot be settled."""
        told = self.manifest
        with _refused_on(_INCOHERENT, Phrase("packs.incoherent")):
            return recompute(self.market.state(), told.month, told.version, told.rules, told.trusted)

    def what_if(self, commands: Iterable[Command]) -> Trial:
        before = amounts(self.recomputed().statements)
        outcomes = self.market.send(commands)
        return Trial(before, amounts(self.recomputed().statements), self.manifest.version, outcomes)

    def check(self, seal: Seal) -> Entry:
        """The statement, if it is the one that was sealed and the one that the inputs give."""
        told = self.manifest
        with _refused_on(_UNREADABLE, Phrase("packs.damaged")):
            entry = Entry.read(self.files[STATEMENT])
            stated = entry.message()
        if entry.hash != seal.digest or not isinstance(stated, StatementIssued):
            raise NotGenuine(Phrase("packs.other_statement"))
        try:
            priced, statements, digest = self.recomputed()
        except Refusal as refusal:
            raise NotGenuine(Phrase("packs.unsettled", reason=str(refusal))) from None
        if csv_bytes(*price_table(priced)) != self.files[PRICES]:
            raise NotGenuine(Phrase("packs.prices_differ"))
        own = next((one for one in statements if one.participant == told.participant), None)
        lines = own.lines_cents if own else {}
        for concept in sorted(lines | stated.lines_cents):
            if (found := lines.get(concept, 0)) != (billed := stated.lines_cents.get(concept, 0)):
                usd = {"found": fixed(found, 2), "billed": fixed(billed, 2)}
                raise NotGenuine(Phrase("packs.line_differs", concept=concept, **usd))
        if not own or own.to_json() != stated.to_json() or csv_bytes(*line_table([own])) != self.files[LINES]:
            raise NotGenuine(Phrase("packs.statement_differs"))
        if told.is_all_open and digest != told.digest:
            raise NotGenuine(Phrase("packs.digest_differs", found=digest, given=told.digest))
        return entry

    def account(self) -> Iterator[Phrase]:
        """What `check` recomputes, and what it takes on trust."""
        told = self.manifest
        yield Phrase("packs.recomputed", rules=told.rules, inputs=told.inputs)
        yield Phrase("packs.digest_recomputed" if told.is_all_open else "packs.digest_trusted", digest=told.digest)
        own = {concept: usd for (who, concept), usd in told.trusted.items() if who == told.participant}
        for concept, usd in own.items():
            yield Phrase("packs.amount_trusted", concept=concept, usd=rounded(usd, 2))
        if names := sorted({type(e).__name__ for e in self.earlier if not isinstance(e, Published) or e.rows}):
            yield Phrase("packs.earlier_trusted", file=EARLIER, names=names)
        yield Phrase("packs.inputs_trusted")


def content_of(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(MOST_PACKED_BYTES + 1)
    if len(content) > MOST_PACKED_BYTES:
        raise NotGenuine(Phrase("packs.too_large"))
    return content


def is_pack(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            return MANIFEST in file.namelist()
    except _UNREADABLE:
        return False


@contextmanager
def opened(content: bytes) -> Iterator[Pack]:
    with TemporaryDirectory() as folder, blank() as market:
        with _refused_on(_UNREADABLE, Phrase("packs.damaged")), zipfile.ZipFile(io.BytesIO(content)) as file:
            tables = _tables_within_limits(file.infolist(), len(content))
            files = {name: file.read(name) for name in _OTHERS}
            manifest = Manifest.model_validate_json(files[MANIFEST])
            if manifest.rules > RULES:
                raise NotGenuine(Phrase("packs.later_rules", rules=manifest.rules, own=RULES))
            paths = {name: Path(file.extract(name, folder)) for name in tables}
            earlier = [_event(line) for line in files[EARLIER].splitlines()]
        hashes = {name: _hash(path) for name, path in paths.items()}
        hashes[EARLIER] = hashlib.sha256(files[EARLIER]).hexdigest()
        if inputs_digest(hashes) != manifest.inputs:
            raise NotGenuine(Phrase("packs.inputs_changed"))
        try:
            batch = read_paths(list(paths.values()), market.state())
        except BadInput as bad:
            raise NotGenuine(Phrase("packs.bad_table", fault=str(bad.faults[0]).replace(f"{folder}/", ""))) from None
        with _refused_on(_INCOHERENT, Phrase("packs.incoherent")):
            fill(market, batch, earlier)
        yield Pack(manifest, files, hashes, earlier, market)


def _tables_within_limits(members: list[zipfile.ZipInfo], packed_bytes: int) -> list[str]:
    """A member is read no further than the size that it declares."""
    names = [member.filename for member in members]
    tables = [name for name in names if _TABLE.fullmatch(name)]
    is_plain = all(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members)
    if not is_plain or sorted(names) != sorted({*tables, *_OTHERS}):
        raise NotGenuine(Phrase("packs.damaged"))
    most = min(MOST_UNPACKED_BYTES, MOST_TIMES_PACKED * max(packed_bytes, 1 << 20))
    sizes = {member.filename: member.file_size for member in members}
    if len(names) > MOST_FILES or sum(sizes.values()) > most or sum(map(sizes.__getitem__, _OTHERS)) > MOST_OTHER_BYTES:
        raise NotGenuine(Phrase("packs.too_large"))
    return tables


def _event(line: bytes) -> Event:
    event = Entry("", 0, "", "", "", line).message()
    if not isinstance(event, Event):
        raise NotGenuine(Phrase("packs.damaged"))
    return event


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _refused_on(errors: tuple[type[Exception], ...], reason: Phrase) -> Iterator[None]:
    try:
        yield
    except errors as error:
        raise NotGenuine(reason) from error
