"""Debit and credit notes (RC 14.9.1.1 to 14.9.1.3)."""

from typing import cast

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_exact.quantities import fixed
from istmo_gateway.documents.paper import Paper, recorded_at
from istmo_gateway.documents.paying import how_to_pay, issuer_facts
from istmo_gateway.documents.seal import Signer, heads_behind
from istmo_gateway.documents.statement import IssuedMonth
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.collections.issuer import issuer_on
from istmo_market.collections.payments import CALENDAR, Note, NotesIssued

_DEBIT = Phrase("documents.debit_notice")
_CREDIT = Phrase("documents.credit_notice")


def note_of(state: State, month: str, version: int, who: str) -> tuple[Place, Note] | None:
    for place in state.places(NotesIssued, month, version):
        for note in cast(NotesIssued, state.entry(place).message()).rows:
            if note.participant == who:
                return place, note
    return None


def note_paper(state: State, issued: IssuedMonth, place: Place, note: Note, key: Ed25519PrivateKey) -> Paper:
    """It gives the calendar and the account of the day of issue, since all that a document says is under its seal."""
    entry, who, debit = state.entry(place), note.participant, note.kind == "debit"
    then, day = state.at(state.decision(place).cut), cast(NotesIssued, entry.message()).date
    dates, issuer = CALENDAR.index(then).get(issued.month), issuer_on(then, day)
    when = in_full(dates.due if debit else dates.payout) if dates else Phrase("documents.by_calendar")
    return Paper(
        title=Phrase("documents.debit_note", number=note.number)
        if debit
        else Phrase("documents.credit_note", number=note.number),
        reference=issued.reference(who),
        facts=[
            *issuer_facts(issuer),
            (Phrase("documents.participant"), issued.participants[who].name),
            (Phrase("documents.id"), who),
            (Phrase("documents.issued"), in_full(day)),
            (Phrase("documents.due") if debit else Phrase("documents.payout"), when),
            (
                Phrase("documents.workings"),
                Phrase("documents.statement_of", month=issued.month, version=issued.version),
            ),
            *how_to_pay(issuer, issued.month, note),
        ],
        result=(Phrase("documents.to_pay") if debit else Phrase("documents.to_receive"), fixed(abs(note.cents), 2)),
        sections=[issued.debts_section(who)],
        notices=[_DEBIT if debit else _CREDIT],
        warning=Phrase("documents.cancels") if issued.version > 1 else "",
        recorded=recorded_at(entry),
        signer=Signer.of(entry, heads_behind(state, place), key),
    )
