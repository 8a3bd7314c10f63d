"""What a document says, apart from its format: plain text and numbers, never markup."""

import base64
import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from istmo_eventlog.envelope import Entry
from istmo_gateway.documents.seal import Signer

Cell = str | int | Decimal | dt.date | None


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] = ()
    note: str = ""
    wide: int = 0
    """The column that takes the spare width."""


class Paper(NamedTuple):
    title: str
    reference: str
    """Which one it is, in a line that heads every page."""
    facts: Sequence[tuple[str, str]]
    result: tuple[str, Decimal]
    sections: Sequence[Section]
    notices: Sequence[str]
    recorded: dt.datetime
    signer: Signer
    warning: str = ""
    """What the reader must know before acting on the result."""

    @property
    def seal_lines(self) -> list[tuple[str, str]]:
        seal = self.signer.seal
        return [
            ("Posición en el registro", seal.position),
            ("Huella del evento", seal.digest),
            ("Huella de la historia", seal.history),
            ("Clave del operador", seal.key),
            ("Firma Ed25519", base64.b64encode(self.signer.signature).decode()),
        ]


HOW_TO_VERIFY = "Para comprobarlo: istmo verify DOCUMENTO --archive ARCHIVO --public-key CLAVE"


def recorded_at(entry: Entry) -> dt.datetime:
    """It dates the file, so that the same event always gives the same bytes."""
    try:
        return dt.datetime.fromisoformat(entry.attributes["time"]).astimezone(dt.UTC)
    except (ValueError, OverflowError):
        return dt.datetime(2000, 1, 1, tzinfo=dt.UTC)
