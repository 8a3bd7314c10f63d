"""Results that are calculated by the year and used by the month, and the regulator's approval of them."""

import datetime as dt
from collections.abc import Iterable
from functools import cache
from typing import Any

from pydantic import Field

from istmo_eventlog.messages import Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import Fold, State
from istmo_exact.calendar import DAY, Year
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import today
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.results import Calculation, Published, R
from istmo_market.declaring.rows import Row, Text
from istmo_market.declaring.tables import Table

NAMED = 12


def _evolve(months: dict[str, list[Any]], part: Published) -> dict[str, list[Any]]:
    for row in part.rows:
        months.setdefault(row.month, []).append(row)
    return months


@cache
def _by_month(calculation: Calculation[Any]) -> Fold[dict[str, list[Any]]]:
    return Fold((calculation.event,), dict, _evolve)


def month_rows(calculation: Calculation[R], state: State, month: str, version: int | None = None) -> list[R]:
    """That month of its year's result, by default of the latest version. Empty if there is none."""
    version = version or calculation.version(state, month[:4])
    return state.fold(_by_month(calculation), month[:4], version).get(month, []) if version else []


def issued_on(calculation: Calculation[Any], state: State, year: str) -> dt.date | None:
    """The day on the market's clock during which the latest version came out; None with no version or no clock."""
    places = state.places(calculation.event, year)
    ended = today(state.at(state.decision(places[-1]).cut)) if places else None
    return ended + DAY if ended else None


def listed(names: Iterable[str]) -> Phrase:
    """Sorted, and short enough for one line."""
    ranked = sorted(set(names))
    if len(ranked) > NAMED:
        return Phrase("declaring.and_more", items=ranked[:NAMED], count=len(ranked) - NAMED)
    return Phrase("log.list", items=ranked)


class Approval(Row):
    """The regulator's answer to one version of a year's report (RC 5.2.1.3, 12.2.1.2).

    The highest version approved is the one in force, whatever is calculated after it.
    """

    year: Year
    version: int = Field(ge=1, le=10**6, description="`report yearly-cycle` shows the latest")
    approved: bool = Field(default=True, description="`no` asks for adjustments")
    reason: Text | None = None


def approved_version(approvals: Table[Approval], state: State, year: str) -> int | None:
    return max((row.version for row in approvals.rows(state) if row.year == year and row.approved), default=None)


def takes_approvals(approvals: Table[Approval], calculation: Calculation[Any], article: str) -> Handler:
    def check(state: State, row: Approval) -> None:
        if row.version > calculation.version(state, row.year):
            raise Refusal(
                "declaring.no_such_version", article, calculation=calculation.name, year=row.year, version=row.version
            )
        if not row.approved and not row.reason:
            raise Refusal("declaring.adjustments_need_reason", article)

    return takes(approvals, each(approvals, check))
