"""The documents as named files, for a folder or a download."""

from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from istmo_eventlog.state import State
from istmo_gateway.documents.note import note_of, note_paper
from istmo_gateway.documents.pdf import pdf
from istmo_gateway.documents.statement import IssuedMonth
from istmo_gateway.documents.workbook import workbook
from istmo_language.phrases import language as spoken
from istmo_language.phrases import speaking
from istmo_market.settlement.explanation import Explanation

_LONGEST_ID = 160
OFFICIAL = "es"
"""The documents' language unless another is asked for, whatever language their reader is being spoken to in."""


class File(NamedTuple):
    name: str
    content: bytes

    def save(self, folder: Path) -> None:
        """It appears whole or not at all."""
        partial = folder / f".{self.name}.partial"
        partial.write_bytes(self.content)
        partial.replace(folder / self.name)


def statement_file(
    state: State,
    issued: IssuedMonth,
    who: str,
    lines: Sequence[Explanation],
    key: Ed25519PrivateKey,
    form: str,
    language: str = OFFICIAL,
) -> File:
    """`form` is `pdf` or `xlsx`."""
    with speaking(language):
        paper = issued.paper(state, who, lines, key, hours=form == "xlsx")
        return File(file_name("DTE", issued, who, form), workbook(paper) if form == "xlsx" else pdf(paper))


def note_file(
    state: State, issued: IssuedMonth, who: str, key: Ed25519PrivateKey, language: str = OFFICIAL
) -> File | None:
    """None where that version gave the participant no note."""
    found = note_of(state, issued.month, issued.version, who)
    if found is None:
        return None
    kind = "ND" if found[1].kind == "debit" else "NC"
    with speaking(language):
        return File(file_name(kind, issued, who, "pdf"), pdf(note_paper(state, issued, *found, key)))


def file_name(kind: str, issued: IssuedMonth, who: str, form: str) -> str:
    """Safe as a file's name and in a header, and different for different participants."""
    safe = "".join(c if c.isascii() and (c.isalnum() or c == "-") else f"_{ord(c):x}_" for c in who)
    if len(safe) > _LONGEST_ID:
        safe = safe[: _LONGEST_ID - 16] + sha256(who.encode()).hexdigest()[:16]
    translated = "" if spoken() == OFFICIAL else f".{spoken()}"
    return f"{kind}-{issued.month}-v{issued.version}-{safe}{translated}.{form}"
