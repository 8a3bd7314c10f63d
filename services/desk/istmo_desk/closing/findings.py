"""The one list of what stops a month or deserves a look."""

from collections.abc import Iterable
from typing import Literal, get_args

from pydantic import Field

from istmo_desk.flags import mark_of_text
from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.results import Report
from istmo_metering.reports import implausible

Check = Literal[
    "submissions",
    "parameters",
    "readings",
    "dates",
    "declarations",
    "fuel_prices",
    "calendar",
    "rules",
    "month_end",
    "failure_prices",
    "late_changes",
    "unusual_lines",
    "substitutions",
    implausible.Check,
    "stale",
    "claims",
    "proposals",
    "flags",
]
IMPLAUSIBLE: tuple[Check, ...] = get_args(implausible.Check)


class Finding(Model):
    """All that stops a month from being issued, and then all that deserves a look before it is."""

    level: Literal["stops", "warns"]
    check: Check
    subject: str = Field(description="the meter, unit, participant, parameter or month")
    detail: Wording
    mark: str = Field(default="", description="of a warning: its `flag` in the table `flags_seen`")
    seen: bool = False


def stop(check: Check, subject: str, detail: Phrase | str) -> Finding:
    return Finding(level="stops", check=check, subject=subject, detail=detail)


def warning(check: Check, subject: str, detail: Phrase | str) -> Finding:
    return Finding(
        level="warns", check=check, subject=subject, detail=detail, mark=mark_of_text(check, subject, detail)
    )


def cited(reason: Phrase | str, article: str) -> Phrase | str:
    return Phrase("{reason} ({article})", reason=reason, article=article) if article else reason


def _rows(state: State, month: str) -> Iterable[Finding]:
    from istmo_desk.closing.trial import readiness  # it needs the wiring, which lists this report

    return readiness(state, month)


REPORTS = [Report("readiness", Finding, "month", _rows)]
