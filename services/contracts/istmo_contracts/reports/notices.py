"""The parties' notices, and how each stands (MHI.2.3.1)."""

from collections.abc import Iterator
from typing import Any

from istmo_contracts.decide.notices import Status, content, notices_of
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_market.contracts.contract_notices import CONTRACT_ANSWERS, ContractNoticed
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
    for contract in sorted({subject[0] for subject in state.subjects(ContractNoticed)}):
        answers = sorted(CONTRACT_ANSWERS.rows(state, contract), key=lambda row: row.answer != "clarify")
        reasons = {answer.notice: answer.reason for answer in answers}
        for notice, status in notices_of(state, contract):
            for party in notice.parties if str(notice.date or "") <= period else ():
                yield NoticeLine(
                    contract=contract,
                    notice=notice.notice,
                    table=content(notice)[0].name,
                    party=party,
                    sent_by=notice.participant,
                    received=notice.date,
                    answer_by=notice.answer_by,
                    status=status,
                    reason=reasons.get(notice.notice) or "",
                )


REPORTS: list[Report[Any]] = [Report("contract-notices", NoticeLine, "date", notice_lines, private_to=("party",))]
