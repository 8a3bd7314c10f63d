"""One thing in an inbox, and whose inbox it is."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from pydantic import Field

from istmo_desk.proposals import Term
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.registry import today
from istmo_market.declaring.rows import Keyword
from istmo_market.declaring.tables import Role
from istmo_settlement.reports.claims import ClaimStatus

Kind = Literal["proposal", "claim", "declaration", "month", "payment", "guarantee", "flag", "approval"]
Task = Literal[
    "answer",
    "object",
    "clarify",
    "accept",
    "contest",
    "decide",
    "declare",
    "issue",
    "reissue",
    "pay",
    "collect",
    "post",
    "renew",
    "adopt",
    "approve",
    "follow",
    "see",
]


class Waiting(Model):
    """To deal with it, complete `row` and send it to `table`, with one of `choices` in `column` if it has them."""

    kind: Kind
    id: str = Field(description="a proposal's name, a claim's month, participant and reference, or the like")
    title: Wording
    task: Task = Field(description="`follow` asks nothing: it is the sender's own. `see` is a flag's")
    detail: Wording = ""
    amount: Decimal | None = Field(default=None, description="USD")
    article: str = ""
    sent_by: str = ""
    due: Date | None
    overdue: bool
    table: Keyword = Field(default="", description="blank where the reader answers with no row, as by paying")
    row: dict[str, str] = Field(default={})
    column: str = ""
    choices: list[str] = Field(default=[])
    terms: list[Term] = Field(default=[], description="a proposal's first values that differ from those in force")
    claim: ClaimStatus | None = None


@dataclass
class Reader:
    state: State
    role: Role
    participant: str | None
    actor: str = ""
    """Blank where nobody is named, as on the command line."""

    @cached_property
    def day(self) -> dt.date | None:
        """The day under way on the market's clock. Until the clock is started nothing falls due."""
        ended = today(self.state)
        return ended and ended + DAY

    def item(self, kind: Kind, task: Task, id_: str, title: Phrase | str, due: dt.date | None, **more: Any) -> Waiting:
        overdue = bool(due and self.day and due < self.day)
        return Waiting(kind=kind, task=task, id=id_, title=title, due=due, overdue=overdue, **more)

    def minds(self, participant: str) -> bool:
        """Whether that participant's duties are the reader's own, or for it to watch."""
        return self.role == "operator" or participant == self.participant
