"""The market's tables and reports, to search and to download (RC 14.5.1.1, 15.1.1.2)."""

import io
from collections.abc import Sequence
from typing import Any

from starlette.responses import Response

from istmo_eventlog.messages import Model, Refusal
from istmo_exact.calendar import Month, month_of
from istmo_gateway.access.permissions import OVERSEERS, may_submit
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.portal.forms import about, title_of
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import directory, paged_models
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.reporting import read_report, running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.declaring.results import Report, checked_period
from istmo_market.declaring.series import SeriesTable
from istmo_tables.writing import write_models

pages = Pages()


@pages.page("/data")
def index(visit: TheVisit) -> Response:
    tables = [(title_of(n), about(table.row), visit.url("/table", name=n)) for n, table in TABLES.items()]
    reports = [
        (label(name), about(report.row), visit.url("/report", name=name))
        for name, report in visit.market.reports.items()
        if report.private_to != () or visit.caller.role in OVERSEERS
    ]
    return visit.show("data", tables=directory(visit, tables), reports=directory(visit, reports))


@pages.page("/table")
def table(visit: TheVisit, name: str, month: Month | None = None, of: str = "", csv: bool = False) -> Response:
    """A table that grows with time is shown a month at a time, and an hourly one for one unit or contract."""
    if name not in TABLES:
        raise Refusal(Phrase("There is no such table."))
    declared, state, scope = TABLES[name], visit.state, list[str]()
    subjects = state.subjects(declared.event) if declared.by[:1] == ("month",) else []
    months, ids = sorted({subject[0] for subject in subjects}), list[str]()
    if months:
        scope = [month if month in months else months[-1]]
        ids = [s[1] for s in subjects if isinstance(declared, SeriesTable) and s[0] == scope[0] and len(s) > 1]
        scope += [of if of in ids else ids[0]] if ids else []
    rows = visit.permissions.rows(declared, declared.rows(state, *scope))
    if csv:
        return _csv(name, declared.row, rows)
    title = title_of(name)
    return visit.show(
        "table",
        name=name,
        about=about(declared.row),
        months=months,
        ids=ids,
        scope=scope,
        table=paged_models(visit, title, rows),
        may_submit=may_submit(visit.caller, name) and not visit.at,
    )


def _csv(name: str, row: type[Model], rows: Sequence[Model]) -> Response:
    text = io.StringIO()
    write_models(text, row, rows)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text.getvalue(), headers=headers, media_type="text/csv")


def _usual_period(visit: Visit, report: Report[Any]) -> str:
    if recorded := report.name in CALCULATIONS and CALCULATIONS[report.name].periods(visit.state):
        return recorded[-1]
    day = running_day(visit)
    month = max(versions(visit.state), default=month_of(day))
    return {"date": str(day), "month": month, "year": str(day.year), "id": ""}[report.period]


@pages.page("/report")
def report(visit: TheVisit, name: str, period: str = "", csv: bool = False) -> Response:
    return _report(visit, name, period, csv)


@pages.page("/report", ("operator",), "POST")
def calculate(visit: TheVisit, name: str, period: str) -> Response:
    if name not in CALCULATIONS:
        raise Refusal(Phrase("There is no such report."))
    receipt = Receipt.of(visit.market.calculate(name, period, visit.caller.actor))
    return _report(visit, name, period, receipt=receipt)


def _report(visit: Visit, name: str, period: str, csv: bool = False, receipt: Receipt | None = None) -> Response:
    wanted = visit.market.reports.get(name)
    if wanted is None:
        raise Refusal(Phrase("There is no such report."))
    period, rows, why_not = period or _usual_period(visit, wanted), [], ""
    try:
        period = period and checked_period(wanted.period, period)
    except ValueError:
        period, why_not = "", _("That is not a period of this report.")
    try:
        rows = read_report(visit, wanted, period) if period else []
    except Refusal as refusal:
        why_not = _("Nothing has been calculated for this period.") if name in CALCULATIONS else str(refusal.reason)
    if csv:
        return _csv(name, wanted.row, rows)
    return visit.show(
        "report",
        report=wanted,
        about=about(wanted.row),
        period=period,
        why_not=why_not,
        receipt=receipt,
        table=paged_models(visit, label(name), rows),
        may_calculate=period and name in CALCULATIONS and visit.caller.role == "operator" and not visit.at,
    )
