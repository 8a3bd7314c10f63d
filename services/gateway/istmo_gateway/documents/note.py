"""Debit and credit notes (RC 14.9.1.1 to 14.9.1.3)."""

from typing import cast

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_exact.quantities import fixed
from istmo_gateway.documents.paper import Paper, recorded_at
from istmo_gateway.documents.seal import Signer, heads_behind
from istmo_gateway.documents.statement import IssuedMonth
from istmo_gateway.language import SPANISH
from istmo_market.collections.payments import CALENDAR, Note, NotesIssued

_DEBIT = (
    "Se emite por el total del saldo deudor, por cuenta y orden de los acreedores: el operador no adquiere la deuda, "
    "solo la gestiona (RC 14.9.1.1, 14.9.1.2). Un reclamo no suspende el pago (RC 14.8.1.2)."
)
_CREDIT = (
    "Se emite por el total de la acreencia (RC 14.9.1.3). Cada acreedor recibe su proporción de lo que depositen los "
    "deudores: el operador no toma a su cargo lo que estos no paguen (RC 14.9.1.4)."
)


def note_of(state: State, month: str, version: int, who: str) -> tuple[Place, Note] | None:
    for place in state.places(NotesIssued, month, version):
        for note in cast(NotesIssued, state.entry(place).message()).rows:
            if note.participant == who:
                return place, note
    return None


def note_paper(state: State, issued: IssuedMonth, place: Place, note: Note, key: Ed25519PrivateKey) -> Paper:
    """It gives the calendar of the day of issue, since all that a document says is under its seal."""
    entry, who, debit = state.entry(place), note.participant, note.kind == "debit"
    dates = CALENDAR.index(state.at(state.decision(place).cut)).get(issued.month)
    when = SPANISH.date(dates.due if debit else dates.payout) if dates else "según el calendario de liquidación"
    return Paper(
        title=f"Nota de {'débito' if debit else 'crédito'} {note.number}",
        reference=f"{who} · {issued.month} · versión {issued.version}",
        facts=[
            ("Participante", issued.participants[who].name),
            ("Código", who),
            ("Emisión", SPANISH.date(cast(NotesIssued, entry.message()).date)),
            ("Vencimiento" if debit else "Fecha de pago", when),
            ("Memoria de cálculo", f"DTE de {SPANISH.month(issued.month)}, versión {issued.version}"),
        ],
        result=("Total a pagar" if debit else "Total a cobrar", fixed(abs(note.cents), 2)),
        sections=[issued.debts_section(who)],
        notices=[_DEBIT if debit else _CREDIT],
        warning="Anula las notas de versiones anteriores de este mes." if issued.version > 1 else "",
        recorded=recorded_at(entry),
        signer=Signer.of(entry, heads_behind(state, place), key),
    )
