"""Checks sealed documents against an archive, in one pass and with no server."""

from collections.abc import Iterable, Sequence

from istmo_eventlog.envelope import Entry
from istmo_exact.quantities import fixed
from istmo_gateway.documents.seal import NotGenuine, Seal
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import NotesIssued
from istmo_market.settlement.statements import StatementIssued


class Witness:
    """What an archive holds at the places that some seals name."""

    def __init__(self, entries: Iterable[Entry], seals: Sequence[Seal]) -> None:
        shown = {seal.position for seal in seals}
        named = shown | {f"{stream}#{head.seq}" for seal in seals for stream, head in seal.heads.items()}
        self._entries = {entry.ref: entry for entry in entries if entry.ref in named}

    def confirm(self, seal: Seal) -> Entry:
        """The event that the document shows. Each entry chains to all before it, so the heads vouch for the rest."""
        signed = {f"{stream}#{head.seq}": head.hash for stream, head in seal.heads.items()}
        signed[seal.position] = seal.digest
        if rewritten := [ref for ref in signed if ref in self._entries and self._entries[ref].hash != signed[ref]]:
            raise NotGenuine(Phrase("documents.history_rewritten", ref=rewritten[0]))
        if absent := [ref for ref in signed if ref not in self._entries]:
            raise NotGenuine(Phrase("documents.history_short", ref=absent[0]))
        return self._entries[seal.position]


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
