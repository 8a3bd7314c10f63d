"""What a debtor needs in order to pay."""

from istmo_language.phrases import Phrase
from istmo_market.collections.issuer import Issuer
from istmo_market.collections.payments import Note


def issuer_facts(issuer: Issuer | None) -> list[tuple[Phrase, str]]:
    return [(Phrase("documents.issuer"), issuer.name), (Phrase("documents.ruc"), issuer.ruc)] if issuer else []


def how_to_pay(issuer: Issuer | None, month: str, note: Note) -> list[tuple[Phrase, str]]:
    """The reference gives whoever reads the bank's statement the two columns that a payment needs."""
    if note.kind != "debit":
        return []
    where = [(Phrase("documents.bank"), issuer.bank), (Phrase("documents.account"), issuer.account)] if issuer else []
    return [*where, (Phrase("documents.payment_reference"), f"{note.number} {month} {note.participant}")]
