"""The parties' notices, and how each stands (MHI.2.3.1)."""

from collections.abc import Iterator
from typing import Any

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES
from istmo_market.declaring.proposals import Status
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword


class NoticeLine(Model):
    """The notices received up to a day, once for each party, and how each stands now (MHI.2.3.1)."""

    contract: str
    notice: int
    table: Keyword
    party: str
    sent_by: str
    received: Date | None
    answer_by: Date | None
    status: Status
    reason: str


def notice_lines(state: State, period: str) -> Iterator[NoticeLine]:
    for one in sorted(CONTRACT_NOTICES.all(state), key=lambda one: (one.id, one.number)):
        for party in one.notice.parties if str(one.notice.date or "") <= period else ():
            yield NoticeLine(
                contract=one.id,
                notice=one.number,
                table=one.table.name,
                party=party,
                sent_by=one.sender,
                received=one.notice.date,
                answer_by=one.notice.answer_by,
                status=one.status,
                reason=(one.answers and one.answers[-1].reason) or "",
            )


REPORTS: list[Report[Any]] = [Report("contract-notices", NoticeLine, "date", notice_lines, private_to=("party",))]
