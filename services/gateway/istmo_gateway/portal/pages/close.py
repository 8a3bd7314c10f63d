"""The operator's close of a month, as a checklist of its readiness, with the actions."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from starlette.responses import Response

from istmo_desk.closing.findings import IMPLAUSIBLE, Finding
from istmo_exact.calendar import Month, add_months, first_day, month_of
from istmo_gateway.access.permissions import OVERSEERS, may_submit
from istmo_gateway.intake.submissions import Receipt, now
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Grid, Link, models
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.pages.history import notices_grid, notices_since
from istmo_gateway.portal.readings_map import meter_days
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, word
from istmo_gateway.problems import Declined
from istmo_language.common import in_full
from istmo_language.phrases import Invalid, Phrase
from istmo_market.collections.payments import CALENDAR
from istmo_market.declaring.results import checked_period
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.metering.readings import months_with_readings
from istmo_market.settlement.claims import open_claims
from istmo_market.settlement.concepts import CONCEPTS

pages = Pages()

ROWS_SHOWN = 5


class Check(NamedTuple):
    title: str
    tone: Literal["good", "warn", "bad"]
    finding: str
    actions: Sequence[Link | None] = ()
    table: Grid | None = None
    widget: str = ""


@pages.page("/close", OVERSEERS)
def checklist(visit: TheVisit, month: Month | None = None) -> Response:
    return _checklist(visit, month)


@pages.page("/close", ("operator",), "POST")
def act(visit: TheVisit, month: Month) -> Response:
    """Settles the month; or, given a day, moves the clock to its end."""
    if "day" not in visit.form:
        return _checklist(visit, month, Receipt.of(visit.market.settle(month, visit.caller.actor)))
    try:
        day = dt.date.fromisoformat(checked_period("date", str(visit.form["day"])))
    except Invalid as error:
        raise Declined(422, error.phrase) from None
    rehearsal = visit.gateway.settings.market_time
    if day > now().date() and not rehearsal:
        raise Declined(422, Phrase("The clock never goes back, so a page cannot move it past today."))
    return _checklist(visit, month, Receipt.of(visit.market.advance(day, visit.caller.actor, rehearsal=rehearsal)))


def _checklist(visit: Visit, month: str | None, receipt: Receipt | None = None) -> Response:
    state, day = visit.state, running_day(visit)
    settled, metered = versions(state), months_with_readings(state)
    waiting = [name for name in metered if name > max(settled, default="") and name < month_of(day)]
    month = month or (waiting[0] if waiting else max(settled or metered, default=add_months(month_of(day), -1)))
    energy = MonthEnergy(state, month)
    rows, paging = meter_days(visit, energy)
    duties = [row for row in reported(visit, "deadlines", day) if row.actor == "operator"]
    findings = _Findings(visit, month)
    inputs, collection = list(_inputs(visit, energy, findings)), list(_collection(visit, month, findings))
    statements = _statements(visit, month, settled.get(month), findings.take("stale"))
    return visit.show(
        "close",
        month=month,
        months=sorted({*metered, *settled, month}),
        day=day,
        receipt=receipt,
        checks=[*inputs, findings.row(_("Other checks")), statements, *collection],
        deadlines=models(_("The operator's deadlines"), duties[:ROWS_SHOWN], ["actor"]),
        meter_days=rows,
        paging=paging,
        may_act=visit.caller.role == "operator" and not visit.at,
    )


def _form(visit: Visit, text: str, table: str, **filled: object) -> Link | None:
    allowed = may_submit(visit.caller, table) and not visit.at
    return Link(text, visit.url("/form", table=table, **filled)) if allowed else None


def _report(visit: Visit, name: str, period: object, count: int) -> Link | None:
    more = count > ROWS_SHOWN
    return Link(_("See all"), visit.url("/report", name=name, period=period)) if more else None


class _Findings:
    """The desk's list, dealt out to the page's rows. The last row takes what is left, so none is lost."""

    def __init__(self, visit: Visit, month: str) -> None:
        self._visit, self._month = visit, month
        self._left: list[Finding] = reported(visit, "readiness", month)

    def take(self, *checks: str) -> list[Finding]:
        taken = [one for one in self._left if not checks or one.check in checks]
        self._left = [one for one in self._left if checks and one.check not in checks]
        return taken

    def row(self, title: str, *checks: str, action: Link | None = None) -> Check:
        found = self.take(*checks)
        table = Grid(
            title, [_("Subject"), _("Finding")], [[one.subject, str(one.detail)] for one in found[:ROWS_SHOWN]]
        )
        row = _listed(
            self._visit, table, len(found), [action, _report(self._visit, "readiness", self._month, len(found))]
        )
        if any(one.level == "stops" for one in found):
            return row._replace(tone="bad", finding=_("It stops the month."))
        return row


def _inputs(visit: Visit, energy: MonthEnergy, findings: _Findings) -> Iterator[Check]:
    month, gaps, stopped = energy.month, energy.metered.uncovered, findings.take("readings")
    if not energy.meters:
        finding = _("No meter is registered.")
    elif gaps.any():
        hours, meters = f"{gaps.sum():,}", f"{gaps.any(axis=1).sum():,}"
        finding = _("Hours missing: {total}. Meters: {count}. The month cannot be settled.", total=hours, count=meters)
    else:
        finding = _("It stops the month.") if stopped else _("Every hour of every meter has a source.")
    upload = _form(visit, _("Upload readings"), "readings")
    yield Check(_("Readings"), "bad" if stopped else "good", finding, [upload], widget="map")
    yield findings.row(_("Substitutions"), "substitutions")
    yield findings.row(_("Implausible readings"), *IMPLAUSIBLE)
    yield findings.row(_("Declarations"), "declarations", action=_form(visit, _("Upload declarations"), "declarations"))
    yield findings.row(_("Parameters and fuel prices"), "parameters", "fuel_prices")
    yield findings.row(_("Changed after their day"), "late_changes")
    yield findings.row(_("Unusual prices and amounts"), "failure_prices", "unusual_lines")
    for kind, title in (("refusals", _("Refusals since the month began")), ("flags", _("Flags since the month began"))):
        places = notices_since(visit, kind, first_day(month))
        everything = Link(_("See all"), visit.url("/notices", kind=kind))
        yield _listed(visit, notices_grid(visit, title, places[:ROWS_SHOWN]), len(places), [everything])


def _listed(visit: Visit, table: Grid, count: int, actions: Sequence[Link | None]) -> Check:
    finding = _("To look at: {count}.", count=f"{count:,}") if count else _("None.")
    return Check(table.title, "warn" if count else "good", finding, actions, table)


def _statements(visit: Visit, month: str, version: int | None, stale: Sequence[Finding]) -> Check:
    table = Grid(_("Statements"), [_("Subject"), _("Finding")], [[one.subject, str(one.detail)] for one in stale])
    if version is None:
        return Check(_("Statements"), "bad", _("Not issued yet."), table=table, widget="settle")
    finding = _("Version {number} is issued.", number=version)
    see = Link(_("See the statements"), visit.url("/statements", month=month))
    return Check(_("Statements"), "warn" if stale else "good", finding, [see], table, widget="settle")


def _collection(visit: Visit, month: str, findings: _Findings) -> Iterator[Check]:
    day, dates = running_day(visit), CALENDAR.index(visit.state).get(month)
    row = findings.row(_("Calendar"), "calendar", action=_form(visit, _("Set the dates"), "calendar", month=month))
    if dates:
        finding = _("Due on {due}; paid out on {payout}.", due=in_full(dates.due), payout=in_full(dates.payout))
    else:
        finding = _("The month has no due date yet.")
    yield row._replace(finding=finding)
    count = len(findings.take("claims"))
    months = sorted({claim.filed.month for claim in open_claims(visit.state)})
    claims = [claim for name in months for claim in reported(visit, "claims", name) if claim.decided_by is None]
    rows = []
    for claim in claims[:ROWS_SHOWN]:
        key = {"month": claim.month, "participant": claim.participant, "claim": claim.claim}
        answer = _form(visit, _("Answer"), "claim_answers", **key)
        action = answer if claim.status == "filed" else _form(visit, _("Decide"), "claim_decisions", **key)
        about = [
            claim.month,
            claim.participant,
            claim.claim,
            str(CONCEPTS[claim.concept].title),
            claim.amount,
            claim.reason,
        ]
        rows.append([*about, word(claim.status), claim.answer_by, action])
    header = [
        _("Month"),
        _("Participant"),
        _("Claim"),
        _("Concept"),
        "USD",
        _("Reason"),
        _("Status"),
        _("Answer by"),
        _("Action"),
    ]
    yield _listed(visit, Grid(_("Open claims"), header, rows), count, [_report(visit, "readiness", month, count)])
    arrears = reported(visit, "arrears", day)
    actions = [
        _form(visit, _("Record a payment"), "payments", month=month, date=day),
        _report(visit, "arrears", day, len(arrears)),
    ]
    yield _listed(visit, models(_("Arrears"), arrears[:ROWS_SHOWN]), len(arrears), actions)
    short = [row for row in reported(visit, "cover", day) if row.short]
    actions = [_form(visit, _("Record a guarantee"), "instruments"), _report(visit, "cover", day, len(short))]
    table = models(_("Guarantees that fall short"), short[:ROWS_SHOWN], ("posted", "drawn", "expires"))
    yield _listed(visit, table, len(short), actions)
