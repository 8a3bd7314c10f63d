"""The market's tables and reports, to search and to download (RC 14.5.1.1, 15.1.1.2)."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from starlette.responses import RedirectResponse, Response

from istmo_eventlog.messages import Model, Refusal
from istmo_exact.calendar import Month, month_of
from istmo_gateway.access.permissions import OVERSEERS, may_submit
from istmo_gateway.documents.paper import Cell, Section
from istmo_gateway.documents.workbook import XLSX, one_sheet
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.portal.forms import about, title_of
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import directory, models, paged_models
from istmo_gateway.portal.jobs import job_of, jobs
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.reporting import read_report, running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.declaring.results import Report, checked_period
from istmo_market.declaring.series import SeriesTable
from istmo_tables.batch import READINGS
from istmo_tables.writing import write_models

pages = Pages()


@pages.page("/data")
def index(visit: TheVisit) -> Response:
    reports, tables = (defaultdict[str, list[tuple[str, str, str]]](list) for _kind in range(2))
    for name, report in visit.market.reports.items():
        if report.private_to != () or visit.caller.role in OVERSEERS:
            reports[job_of(name)].append((label(name), about(report.row), visit.url("/report", name=name)))
    for name, declared in TABLES.items():
        tables[job_of(name)].append((title_of(name), about(declared.row), visit.url("/table", name=name)))
    found = [(job, directory(visit, reports[job]), directory(visit, tables[job])) for job in jobs()]
    return visit.show("data", jobs=[job for job in found if any(job[1:])])


@pages.page("/table")
def table(visit: TheVisit, name: str, month: Month | None = None, of: str = "") -> Response:
    """A table that grows with time is shown a month at a time, and an hourly one for one unit or contract.

    A search for another of those turns to it.
    """
    if name == READINGS:
        return RedirectResponse(visit.url("/meters", month=month), 303)
    if name not in TABLES:
        raise Refusal(Phrase("There is no such table."))
    declared, state, scope = TABLES[name], visit.state, list[str]()
    subjects = state.subjects(declared.event) if declared.by[:1] == ("month",) else []
    months, ids = sorted({subject[0] for subject in subjects}), list[str]()
    if months:
        scope = [month if month in months else months[-1]]
        ids = [s[1] for s in subjects if isinstance(declared, SeriesTable) and s[0] == scope[0] and len(s) > 1]
        sought = visit.request.query_params.get("q", "").casefold().split()
        of = next((id_ for id_ in ids if id_.casefold() in sought), of)
        scope += [of if of in ids else ids[0]] if ids else []
    rows = visit.permissions.rows(declared, declared.rows(state, *scope))
    if file := _download(visit, [name, *scope[:1]], declared.row, rows):
        return file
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


def _download(visit: Visit, name: Sequence[str], row: type[Model], rows: Sequence[Model]) -> Response | None:
    """A workbook's cells have types, so it opens alike in every locale. The CSV is what `import` reads."""
    if "excel" in visit.request.query_params:
        grid = models("", rows, ("received",))
        cells = [[cell if isinstance(cell, Cell) else str(cell) for cell in cells] for cells in grid.rows]
        content, kind, media = one_sheet(Section(label(name[0]), grid.header, cells)), "xlsx", XLSX
    elif "csv" in visit.request.query_params:
        write_models(text := io.StringIO(), row, rows)
        content, kind, media = text.getvalue().encode("utf-8-sig"), "csv", "text/csv"
    else:
        return None
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", "-".join(name))
    return Response(content, headers={"Content-Disposition": f'attachment; filename="{stem}.{kind}"'}, media_type=media)


def _usual_period(visit: Visit, report: Report[Any]) -> str:
    if recorded := report.name in CALCULATIONS and CALCULATIONS[report.name].periods(visit.state):
        return recorded[-1]
    day = running_day(visit)
    month = max(versions(visit.state), default=month_of(day))
    return {"date": str(day), "month": month, "year": str(day.year), "id": ""}[report.period]


@pages.page("/report")
def report(visit: TheVisit, name: str, period: str = "") -> Response:
    return _report(visit, name, period)


@pages.page("/report", ("operator",), "POST")
def calculate(visit: TheVisit, name: str, period: str) -> Response:
    if name not in CALCULATIONS:
        raise Refusal(Phrase("There is no such report."))
    receipt = Receipt.of(visit.market.calculate(name, period, visit.caller.actor))
    return _report(visit, name, period, receipt=receipt)


def _report(visit: Visit, name: str, period: str, receipt: Receipt | None = None) -> Response:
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
    if not why_not and (file := _download(visit, [name, period], wanted.row, rows)):
        return file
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
