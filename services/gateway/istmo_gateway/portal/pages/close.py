"""The close of a month in three steps: its readiness, a trial, and the issue of exactly that trial."""

import re
from functools import partial
from itertools import takewhile
from typing import Any

from starlette.responses import RedirectResponse, Response

from istmo_desk.closing import requests
from istmo_desk.closing.trial import TrialRun, issue_month, kept_trial
from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.register import Submission
from istmo_eventlog.messages import Refused
from istmo_eventlog.state import State
from istmo_exact.calendar import Month, add_months, last_day, month_of
from istmo_gateway.access.permissions import OVERSEERS, require
from istmo_gateway.portal.checklist import OF_THE_RESULT, form_link, remedy, topics
from istmo_gateway.portal.comparison import compared
from istmo_gateway.portal.forms import title_of
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import models, paged
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.readings_map import readings_map
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts import four_eyes
from istmo_market.contracts.submissions import SubmissionOpened
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.guarantees.flags_seen import FLAGS_SEEN, FlagSeen
from istmo_market.metering.readings import months_with_readings
from istmo_market.settlement.statements import MonthSettled
from istmo_market.settlement.versions import VERSIONS

pages = Pages()

ROWS_SHOWN = 5
MONTHS_OFFERED = 240


@pages.page("/close", OVERSEERS)
def readiness(visit: TheVisit, month: Month | None = None, topic: str = "") -> Response:
    """With a topic, all its findings and nothing else."""
    state, day = visit.state, running_day(visit)
    month, months = _months(state, month_of(day), month)
    trial = kept_trial(state, month)
    shared = of_trial(visit, trial)
    for one in (one for one in shared["topics"] if one.name == topic):
        some, paging = paged(visit, one.findings)
        return visit.show("close_topic", topic=one._replace(findings=some), paging=paging, **shared)
    duties = [row for row in reported(visit, "deadlines", day) if row.actor == "operator"]
    return visit.show(
        "close",
        months=months,
        day=day,
        has_ended=last_day(month) < day,
        unchecked=() if trial.draft else OF_THE_RESULT,
        readings=readings_map(visit, MonthEnergy(state, month), day),
        arrears=reported(visit, "arrears", day),
        short=[row for row in reported(visit, "cover", day) if row.short],
        deadlines=models(_("The operator's deadlines"), duties[:ROWS_SHOWN], ["actor"]),
        form_link=partial(form_link, visit),
        **shared,
    )


@pages.page("/close/seen", ("operator",), "POST")
def mark_as_seen(visit: TheVisit, month: Month) -> Response:
    """A warning stays seen for as long as it says the same. The trial shows it all the same."""
    marks = [mark for mark in str(visit.form.get("marks", "")).split() if re.fullmatch("[0-9a-f]{12}", mark)]
    visit.market.send(FLAGS_SEEN.commands([FlagSeen(flag=mark) for mark in sorted(set(marks))]), visit.caller.actor)
    return RedirectResponse(visit.url("/close", month=month), 303)


@pages.page("/close/trial", OVERSEERS)
def trial(visit: TheVisit, month: Month | None = None) -> Response:
    return _trial(visit, _months(visit.state, month_of(running_day(visit)), month)[0])


@pages.post("/close/trial")
async def issue(visit: TheVisit, month: Month) -> Response:
    """The form has the digest of the trial that it was under, so that is issued or nothing."""
    require(visit.caller, "operator")
    if not re.fullmatch("[0-9a-f]{64}", digest := str(visit.form.get("trial", ""))):
        raise Declined(422, Phrase("A month is issued from its trial. Open the trial first."))
    issued = await visit.gateway.work(lambda market: issue_month(market, month, visit.caller.actor, digest))
    await visit.gateway.news.announce()
    if refusals := issued.outcomes[-1].refusals:
        return await visit.in_lane(lambda: _trial(visit, month, 409, refusals))
    onward = visit.url("/approval", number=issued.request) if issued.request else visit.url("/close", month=month)
    return RedirectResponse(onward, 303)


def _trial(visit: Visit, month: str, status: int = 200, refusals: list[Refused] | None = None) -> Response:
    tried = kept_trial(visit.state, month)
    return visit.show("trial", status, refusals=refusals, **of_trial(visit, tried), **of_result(visit, tried))


def of_trial(visit: Visit, tried: TrialRun) -> dict[str, Any]:
    """What every step shows."""
    month, state = tried.month, visit.state
    issued = state.fold(VERSIONS).get(month)
    waiting = requests.waiting(state)
    return {
        "four_eyes": four_eyes.is_on(state),
        "waiting": [requests.described(state, one) for one in waiting],
        "request": next((one.number for one in waiting if one.matter.trial == tried.digest), None),
        "month": month,
        "trial": tried,
        "issued": issued[-1] if issued else None,
        "dates": CALENDAR.index(state).get(month),
        "topics": topics(visit, month, tried.findings),
        "remedy": partial(remedy, visit, month),
        "may_act": visit.caller.role == "operator" and not visit.at,
    }


def of_result(visit: Visit, tried: TrialRun) -> dict[str, Any]:
    """What trial_body.html needs besides."""
    state, since = visit.state, []
    if tried.is_new and (last := state.places(MonthSettled, tried.month)):
        since = state.places_after(state.decision(last[-1]).cut, SubmissionOpened)
    latest = [Submission.at(state, place) for place in since[-ROWS_SHOWN:][::-1]]
    return {
        "comparison": compared(visit, tried) if tried.draft else None,
        "since": [(one, list(map(title_of, Changes(state, one).tables))) for one in latest],
        "since_count": len(since),
    }


def _months(state: State, running: str, asked: str | None) -> tuple[str, list[str]]:
    """The month to show, by default the next to close; and every month from the first to the one under way."""
    issued, metered = versions(state), months_with_readings(state)
    last, before = max(issued, default=""), add_months(running, -1)
    waiting = [name for name in metered if last < name < running]
    following = min(add_months(last, 1), max(before, last)) if last else min(metered, default=before)
    month = asked or (waiting[0] if waiting else following)
    first = min([*issued, *metered, before])
    recent = takewhile(first.__le__, (add_months(running, -back) for back in range(MONTHS_OFFERED)))
    return month, sorted({*issued, *metered, *recent, month}, reverse=True)
