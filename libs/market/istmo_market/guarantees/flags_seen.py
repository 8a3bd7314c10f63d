"""The flags that people have seen. No settlement reads this service, so marking one never makes a month stale."""

from pydantic import Field

from istmo_market.declaring.rows import Id, ParticipantId, Row
from istmo_market.declaring.tables import Stake, Table


class FlagSeen(Row):
    """A flag that needs no further look. It leaves its reader's inbox, and stays in the log."""

    flag: Id = Field(description="its id in the inbox")
    participant: ParticipantId | None = Field(default=None, description="who saw it; blank is the operator")


FLAGS_SEEN = Table(
    "flags_seen",
    FlagSeen,
    "guarantees",
    "FlagsSeen",
    key=("flag", "participant"),
    spanish="avisos vistos",
    submitters=("operator", "participant"),
    owners=("participant",),
    stake=Stake("Nobody's.", "The flag leaves the sender's inbox, and nobody else's."),
    private=True,
    stage=99,
)
