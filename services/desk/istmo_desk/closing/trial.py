"""A month as it would be issued now, and its issue. Both give the same list of findings."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, get_args

from istmo_desk.closing import cautions, requests
from istmo_desk.closing.findings import Check, Finding, cited, stop, warning
from istmo_desk.closing.late_changes import late_changes
from istmo_desk.closing.stops import past_due, stops
from istmo_desk.flags import mark_of, seen
from istmo_desk.market import Market
from istmo_desk.wiring import TRIAL_SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.messages import Flagged, Model, Refused
from istmo_eventlog.requests import new_origin
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_eventlog.submissions import TrackingStore
from istmo_exact.calendar import add_months
from istmo_exact.quantities import fixed
from istmo_language.phrases import Phrase
from istmo_market.contracts import four_eyes
from istmo_market.contracts.real_time import real_day
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import PriceMonth
from istmo_market.settlement.changes import EARLY_ISSUE
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.drafts import Draft
from istmo_market.settlement.statements import MonthSettled, SettleMonth, settled
from istmo_market.settlement.versions import VERSIONS, Lines, pool_cents, stated_lines
from istmo_settlement.decide.issuing import too_early

NET = "net"
"""In the place of a concept: the sum of those in the pool."""

_SETTLEMENT = next(service for service in TRIAL_SERVICES if service.name == SettleMonth.service)
_ORDER = get_args(Check)


class Compared(Model):
    """A line of a trial, in USD, beside those that were issued. A figure is blank where there is no such version."""

    participant: str
    concept: str
    amount: Decimal
    last_version: Decimal | None
    month_before: Decimal | None


@dataclass(frozen=True)
class TrialRun:
    month: str
    findings: list[Finding]
    draft: Draft | None = None
    """None if the month cannot be worked out. If nothing has changed, the last version as it was issued."""
    is_new: bool = False
    last_version: Lines | None = None
    month_before: Lines | None = None

    @property
    def is_stopped(self) -> bool:
        return any(finding.level == "stops" for finding in self.findings)

    @property
    def digest(self) -> str | None:
        """Given to `issue_month`, it issues this or nothing."""
        return self.draft.digest if self.draft and self.is_new else None

    def compared(self) -> Iterator[Compared]:
        """By participant: each line that any of the three has, and then its `NET`."""
        sides = (self.draft.lines if self.draft else {}, self.last_version, self.month_before)
        for who in sorted({who for side in sides if side and self.draft for who in side}):
            own = [None if side is None else _with_net(side.get(who, {})) for side in sides]
            for concept in (*CONCEPTS, NET):
                if any(lines and concept in lines for lines in own):
                    amount, last, before = (None if lines is None else fixed(lines.get(concept, 0), 2) for lines in own)
                    yield Compared.model_construct(
                        participant=who, concept=concept, amount=amount, last_version=last, month_before=before
                    )


class Issue(NamedTuple):
    outcomes: list[Outcome]
    findings: list[Finding]
    request: int | None = None
    """Nothing was issued, and this request waits for a second operator."""


def try_month(state: State, month: str) -> TrialRun:
    """It records nothing."""
    with closing(EmbeddedLog.scratch(TRIAL_SERVICES, state.store, state.cut)) as scratch:
        (priced,) = scratch.send([PriceMonth(month=month)])
        trial = _now(scratch.state())
        events = [] if priced.refusals else _SETTLEMENT.decide(trial, SettleMonth(month=month))
        flags = [*priced.flags, *(event for event in events if isinstance(event, Flagged))]
        found = list(_unfinished(state))
        if refusals := [*priced.refusals, *(event for event in events if isinstance(event, Refused))]:
            return TrialRun(month, _listed(trial, month, [*found, *stops(trial, month, refusals)], flags))
        draft = (new := Draft.among(events)) or Draft.as_issued(trial, month)
        last, before = _latest_lines(trial, month), _latest_lines(trial, add_months(month, -1))
        found += _of_result(trial, draft.closing, draft.lines, before)
        if new:
            found += past_due(trial, month, new.nets_cents)
            found += [_pending(month, new.closing.version)] if last is not None else []
        found += [] if draft.version.payable else [cautions.not_collected(month, draft.closing.version)]
        return TrialRun(month, _listed(trial, month, found, flags), draft, bool(new), last, before)


def issue_month(market: Market, month: str, actor: str = "operator", digest: str | None = None) -> Issue:
    """The findings are read from what settling has just worked out, so the month is not computed twice."""
    if four_eyes.is_on(before_issue := market.state()) and not market.is_scratch:
        tried = kept_trial(before_issue, month)
        is_ready = tried.digest and not tried.is_stopped and digest in (None, tried.digest)
        if tried.draft and is_ready and not four_eyes.is_approved(before_issue, tried.draft.digest):
            matter = four_eyes.Matter(trial=tried.draft.digest, months=(month,), version=tried.draft.closing.version)
            outcome, number = requests.ask(market, matter, actor)
            return Issue([outcome], tried.findings, number)
    outcomes = market.settle(month, actor, digest)
    state, flags = _now(market.state()), [flag for outcome in outcomes for flag in outcome.flags]
    if refusals := outcomes[-1].refusals:
        return Issue(outcomes, _listed(state, month, stops(state, month, refusals), flags))
    issued, before = settled(state, month), _latest_lines(state, add_months(month, -1))
    lines = stated_lines(state, month, issued.version) if before else {}
    found = list(_of_result(state, issued, lines, before))
    if not state.fold(VERSIONS)[month][-1].payable:
        found.append(cautions.not_collected(month, issued.version))
    return Issue(outcomes, _listed(state, month, found, flags))


def kept_trial(state: State, month: str) -> TrialRun:
    """The last one is kept until the market or the day moves on, as a page asks for it at each visit."""
    return state.derived(_tried, [service.name for service in TRIAL_SERVICES], month, real_day(_now(state)))


def readiness(state: State, month: str) -> list[Finding]:
    return kept_trial(state, month).findings


def _tried(state: State, month: str, _day: object) -> TrialRun:
    return try_month(state, month)


def _now(state: State) -> State:
    """As a command that was sent now would find it."""
    return replace(state, origin=new_origin("operator"))


def _listed(state: State, month: str, found: list[Finding], flags: Sequence[Flagged]) -> list[Finding]:
    """Adds what is looked at whether or not the month can be worked out."""
    stopped = {(one.check, one.subject) for one in found if one.level == "stops"}
    others = [
        *cautions.of_inputs(MonthEnergy(state, month)),
        *late_changes(state, month),
        *cautions.of_calendar(state, month),
        *cautions.of_other_months(state, month),
    ]
    if early := too_early(state, month):
        others.append(warning("month_end", month, cited(early, EARLY_ISSUE.article)))
    for mark, flag in {mark_of(flag): flag for flag in flags if flag.reason != early}.items():
        text = Phrase("{what}: {reason}", what=flag.what, reason=cited(flag.reason, flag.article))
        others.append(warning("flags", flag.party or month, text).model_copy(update={"mark": mark}))
    found = found + [one for one in others if (one.check, one.subject) not in stopped]
    marks = seen(state)
    found = [one.model_copy(update={"seen": True}) if one.mark in marks else one for one in found]
    return sorted(found, key=lambda one: (one.level, _ORDER.index(one.check)))


def _of_result(state: State, issued: MonthSettled, lines: Lines, before: Lines | None) -> Iterator[Finding]:
    yield from cautions.of_prices(MonthEnergy(state, issued.month), issued)
    yield from cautions.of_lines(state, issued.month, lines, add_months(issued.month, -1), before or {})


def _unfinished(state: State) -> Iterator[Finding]:
    for submission in state.store.unfinished() if isinstance(state.store, TrackingStore) else ():
        yield stop("submissions", submission.name, Phrase("log.in_the_way", submission=submission.phrase()))


def _pending(month: str, version: int) -> Finding:
    text = Phrase(
        "{month} has changed since its issue, and settling it issues version {version}", month=month, version=version
    )
    return warning("stale", month, text)


def _latest_lines(state: State, month: str) -> Lines | None:
    versions = state.fold(VERSIONS).get(month)
    return stated_lines(state, month, versions[-1].version) if versions else None


def _with_net(lines: dict[str, int]) -> dict[str, int]:
    return lines | {NET: pool_cents(lines)}
