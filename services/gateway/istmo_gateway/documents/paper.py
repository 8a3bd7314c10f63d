"""What a document says, apart from its format: phrases, plain text and numbers, never markup."""

import base64
import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from istmo_eventlog.envelope import Entry
from istmo_gateway.documents.seal import Signer
from istmo_language.phrases import Phrase

Text = Phrase | str
Cell = Text | int | Decimal | dt.date | None


class Section(NamedTuple):
    title: Text
    header: Sequence[Text]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] = ()
    note: Text = ""
    wide: int = 0
    """The column that takes the spare width."""


class Paper(NamedTuple):
    title: Text
    reference: Text
    """Which one it is, in a line that heads every page."""
    facts: Sequence[tuple[Text, Text]]
    result: tuple[Text, Decimal]
    sections: Sequence[Section]
    notices: Sequence[Text]
    recorded: dt.datetime
    signer: Signer
    warning: Text = ""
    """What the reader must know before acting on the result."""

    @property
    def seal_lines(self) -> list[tuple[Text, str]]:
        seal = self.signer.seal
        return [
            (Phrase("documents.log_position"), seal.position),
            (Phrase("documents.event_hash"), seal.digest),
            (Phrase("documents.history_hash"), seal.history),
            (Phrase("documents.key"), seal.key),
            (Phrase("documents.signature"), base64.b64encode(self.signer.signature).decode()),
        ]


HOW_TO_VERIFY = Phrase("documents.how_to_verify")


def recorded_at(entry: Entry) -> dt.datetime:
    """It dates the file, so that the same event always gives the same bytes."""
    try:
        return dt.datetime.fromisoformat(entry.attributes["time"]).astimezone(dt.UTC)
    except (ValueError, OverflowError):
        return dt.datetime(2000, 1, 1, tzinfo=dt.UTC)
