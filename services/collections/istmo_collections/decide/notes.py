"""Debit and credit notes (RC 14.9.1.1 to 14.9.1.3)."""

from collections.abc import Iterator
from typing import Literal

from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.collections.payments import Note, NotesIssued
from istmo_market.declaring.tables import in_blocks, json_size
from istmo_market.settlement.versions import VersionIssued, stated_nets

_PREFIX = {"debit": "ND", "credit": "NC"}


def issue_notes(state: State, issued: VersionIssued) -> Iterator[NotesIssued]:
    """Each kind has its own gapless series. A result of exactly zero gets no note."""
    if not issued.payable:
        return
    last = state.latest(NotesIssued)
    counts, notes = dict(last.issued) if last else dict.fromkeys(_PREFIX, 0), []
    for who, net in stated_nets(state, issued.month, issued.version).items():
        if net:
            kind: Literal["debit", "credit"] = "credit" if net > 0 else "debit"
            counts[kind] += 1
            notes.append(Note(number=f"{_PREFIX[kind]}-{counts[kind]:06}", participant=who, kind=kind, cents=abs(net)))
    for part in list(in_blocks(notes, json_size)) or [[]]:
        yield NotesIssued(month=issued.month, version=issued.version, date=issued.date, rows=tuple(part), issued=counts)


HANDLERS = [on(VersionIssued, issue_notes)]
