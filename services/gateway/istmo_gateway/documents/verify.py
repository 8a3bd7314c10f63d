"""Checks documents and packs with no server: alone, against each other, or against an archive."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from istmo_desk.market import Market
from istmo_eventlog.envelope import Entry
from istmo_eventlog.state import State
from istmo_exact.quantities import fixed
from istmo_gateway.documents.pack import MANIFEST, Packer
from istmo_gateway.documents.seal import NotGenuine, Seal
from istmo_gateway.documents.unpack import Pack, is_pack, opened
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import NotesIssued
from istmo_market.settlement.statements import StatementIssued


class Witness:
    """What an archive holds at the places that some seals name."""

    def __init__(self, entries: Iterable[Entry], seals: Sequence[Seal]) -> None:
        shown = {seal.position for seal in seals}
        named = shown | {f"{stream}#{head.seq}" for seal in seals for stream, head in seal.heads.items()}
        self._entries = {entry.ref: entry for entry in entries if entry.ref in named}

    @classmethod
    def in_log(cls, state: State, seal: Seal) -> "Witness":
        """It reads only the places that the seal names."""
        shown, _, seq = seal.position.partition("#")
        places = [(shown, int(seq)), *((stream, head.seq) for stream, head in seal.heads.items())]
        there = [(stream, seq) for stream, seq in places if 0 < seq <= state.cut.get(stream, 0)]
        return cls((entry for stream, seq in there for entry in state.store.read(stream, seq, seq)), [seal])

    def confirm(self, seal: Seal) -> Entry:
        """The event that the document shows. Each entry chains to all before it, so the heads vouch for the rest."""
        signed = {f"{stream}#{head.seq}": head.hash for stream, head in seal.heads.items()}
        signed[seal.position] = seal.digest
        if rewritten := [ref for ref in signed if ref in self._entries and self._entries[ref].hash != signed[ref]]:
            raise NotGenuine(Phrase("documents.history_rewritten", ref=rewritten[0]))
        if absent := [ref for ref in signed if ref not in self._entries]:
            raise NotGenuine(Phrase("documents.history_short", ref=absent[0]))
        return self._entries[seal.position]


class Verifier:
    """Of files that are looked at together. Packs of one version must all hold the same inputs."""

    def __init__(self, witness: Witness | None = None, market: Callable[[], Market] | None = None) -> None:
        """`market` opens the archive that `witness` has read."""
        self._witness, self._market = witness, market
        self._inputs: dict[tuple[str, int], tuple[str, str]] = {}

    def findings(self, name: str, content: bytes, seal: Seal) -> list[Phrase]:
        """What the file is, and then how far it was checked. Raises `NotGenuine`."""
        entry = self._witness and self._witness.confirm(seal)
        history = [] if entry else [Phrase("documents.history_unchecked")]
        if not is_pack(content):
            return [
                described(entry) if entry else Phrase("documents.signed", key=seal.key, ref=seal.position),
                *history,
            ]
        with opened(content) as pack:
            return [described(pack.check(seal)), *pack.account(), *self._against_others(name, pack), *history]

    def _against_others(self, name: str, pack: Pack) -> Iterator[Phrase]:
        told = pack.manifest
        first, inputs = self._inputs.setdefault((told.month, told.version), (name, told.inputs))
        if inputs != told.inputs:
            raise NotGenuine(Phrase("packs.other_inputs", file=first))
        if first != name:
            yield Phrase("packs.same_inputs", file=first)
        if self._market:
            again = Packer(self._market().state(), told.month, told.version)
            if differing := sorted({file for file, _ in again.hashes.items() ^ pack.hashes.items()}):
                raise NotGenuine(Phrase("packs.not_the_archives", files=differing))
            if again.manifest(told.participant) != told:
                raise NotGenuine(Phrase("packs.not_the_archives", files=[MANIFEST]))
            yield Phrase("packs.the_archives")


def described(entry: Entry) -> Phrase:
    """The archive's own figures, to hold beside the document's."""
    event = entry.message()
    if isinstance(event, StatementIssued):
        lines = [
            Phrase("documents.line", concept=concept, usd=fixed(cents, 2))
            for concept, cents in event.lines_cents.items()
        ]
        return Phrase(
            "documents.statement_found",
            participant=event.participant,
            month=event.month,
            version=event.version,
            ref=entry.ref,
            usd=fixed(event.net_cents, 2),
            lines=lines,
        )
    if isinstance(event, NotesIssued):
        return Phrase("documents.note_found", day=event.date, month=event.month, version=event.version, ref=entry.ref)
    return Phrase("documents.event_found", name=entry.name, ref=entry.ref)
