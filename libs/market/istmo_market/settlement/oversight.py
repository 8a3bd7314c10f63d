"""The thresholds of the market monitors' screens, and the operator's notes for the regulator (RC 15.2)."""

from typing import Literal

from istmo_exact.calendar import Date
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.rows import Id, ParticipantId, Row, Text
from istmo_market.declaring.tables import Table

UNUSUAL_PRICE = Parameter(
    "unusual_price_percent", "%", "RC 15.2.1.5", "gap from its usual level above which a price is listed", default=50
)
UNUSUAL_COST = Parameter(
    "unusual_cost_percent", "%", "RC 15.2.1.5", "gap from a unit's usual cost above which it is listed", default=25
)
UNUSUAL_LINE = Parameter(
    "unusual_line_percent",
    "%",
    "RC 14.7.1.1",
    "gap from the month before above which a line is pointed out",
    default=50,
)


class RegulationNote(Row):
    """An entry for the quarterly regulation report (RC 15.2.1.6, 15.2.1.7)."""

    date: Date
    note: Id
    kind: Literal["criterion", "problem", "conflict", "exception"]
    text: Text
    article: Id | None = None
    participant: ParticipantId | None = None


REGULATION_NOTES = Table(
    "regulation_notes",
    RegulationNote,
    "settlement",
    "RegulationNotesRecorded",
    key=("date", "note"),
    by=("month",),
    spanish="notas de regulación",
    private=True,
)
