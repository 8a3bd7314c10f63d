"""The operator's close of a month, as a checklist with its actions."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from starlette.responses import Response

from istmo_desk.pending import is_current
from istmo_exact.arrays import Mask
from istmo_exact.calendar import Month, add_months, first_day, hour_spans, month_of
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
from istmo_market.metering.meters import SOURCES
from istmo_market.metering.readings import months_with_readings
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
    return visit.show(
        "close",
        month=month,
        months=sorted({*metered, *settled, month}),
        day=day,
        receipt=receipt,
        checks=[*_inputs(visit, energy), _statements(visit, month, settled.get(month)), *_collection(visit, month)],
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


def _inputs(visit: Visit, energy: MonthEnergy) -> Iterator[Check]:
    month = energy.month

    def counted(mask: Mask, some: str, none: str) -> str:
        return some.format(total=f"{mask.sum():,}", count=f"{mask.any(axis=1).sum():,}") if mask.any() else none

    gaps, stand_ins = energy.metered.uncovered, energy.metered.sources > 0
    whole = _("Every hour of every meter has a source.") if energy.meters else _("No meter is registered.")
    finding = counted(gaps, _("Hours missing: {total}. Meters: {count}. The month cannot be settled."), whole)
    tone: Literal["good", "bad"] = "bad" if gaps.any() or not energy.meters else "good"
    yield Check(_("Readings"), tone, finding, [_form(visit, _("Upload readings"), "readings")], widget="map")
    some = _("Hours from a source other than SMEC: {total}. Meters: {count}. The statements list them.")
    finding = counted(stand_ins, some, _("None."))
    yield Check(_("Substitutions"), "warn" if stand_ins.any() else "good", finding, table=_stand_ins(visit, energy))
    odd = reported(visit, "implausible", month)
    table = models(_("Implausible readings"), odd[:ROWS_SHOWN])
    yield _listed(visit, table, len(odd), [_report(visit, "implausible", month, len(odd))])
    shape = (len(energy.units), energy.hours // 24, 24)
    silent = (energy.units_in_service & ~energy.declared.given).reshape(shape).all(axis=2)
    some = _("Whole days with no declaration, which count as unavailable: {total}. Units: {count}.")
    finding = counted(np.asarray(silent), some, _("Every unit has a declaration for every day."))
    upload = _form(visit, _("Upload declarations"), "declarations")
    yield Check(_("Declarations"), "warn" if silent.any() else "good", finding, [upload])
    for kind, title in (("refusals", _("Refusals since the month began")), ("flags", _("Flags since the month began"))):
        places = notices_since(visit, kind, first_day(month))
        everything = Link(_("See all"), visit.url("/notices", kind=kind))
        yield _listed(visit, notices_grid(visit, title, places[:ROWS_SHOWN]), len(places), [everything])


def _stand_ins(visit: Visit, energy: MonthEnergy) -> Grid:
    """The meters with most of them."""
    meters, rows = list(energy.meters), []
    for at in np.argsort(-(energy.metered.sources > 0).sum(axis=1), kind="stable")[:ROWS_SHOWN].tolist():
        for number, source in enumerate(SOURCES[1:], 1):
            if hours := np.flatnonzero(energy.metered.sources[at] == number).tolist():
                rows.append([meters[at], word(source), len(hours), str(hour_spans(energy.month, hours, 2))])
    return Grid(_("Substitutions"), [_("Meter"), _("Source"), _("Hours"), _("When")], rows)


def _listed(visit: Visit, table: Grid, count: int, actions: Sequence[Link | None]) -> Check:
    finding = _("To look at: {count}.", count=f"{count:,}") if count else _("None.")
    return Check(table.title, "warn" if count else "good", finding, actions, table)


def _statements(visit: Visit, month: str, version: int | None) -> Check:
    if version is None:
        return Check(_("Statements"), "bad", _("Not issued yet."), widget="settle")
    finding = _("Version {number} is issued.", number=version)
    current = is_current(visit.state, month)
    if not current:
        finding += " " + _("Inputs have arrived since: settling again issues a version only if they change it.")
    see = Link(_("See the statements"), visit.url("/statements", month=month))
    return Check(_("Statements"), "good" if current else "warn", finding, [see], widget="settle")


def _collection(visit: Visit, month: str) -> Iterator[Check]:
    day = running_day(visit)
    dates = CALENDAR.index(visit.state).get(month)
    finding = _("The month has no due date yet.")
    if dates:
        finding = _("Due on {due}; paid out on {payout}.", due=in_full(dates.due), payout=in_full(dates.payout))
    yield Check(
        _("Calendar"), "good" if dates else "warn", finding, [_form(visit, _("Set the dates"), "calendar", month=month)]
    )
    claims = [claim for claim in reported(visit, "claims", month) if claim.status in ("filed", "referred")]
    rows = []
    for claim in claims[:ROWS_SHOWN]:
        key = {"month": month, "participant": claim.participant, "claim": claim.claim}
        answer = _form(visit, _("Answer"), "claim_answers", **key)
        action = answer if claim.status == "filed" else _form(visit, _("Decide"), "claim_decisions", **key)
        about = [claim.participant, claim.claim, str(CONCEPTS[claim.concept].title), claim.amount, claim.reason]
        rows.append([*about, word(claim.status), claim.answer_by, action])
    header = [_("Participant"), _("Claim"), _("Concept"), "USD", _("Reason"), _("Status"), _("Answer by"), _("Action")]
    yield _listed(
        visit, Grid(_("Open claims"), header, rows), len(claims), [_report(visit, "claims", month, len(claims))]
    )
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
