"""Every table that a role may submit, as a file to upload or a form to fill in, and the market's answer."""

import secrets
from collections.abc import Mapping
from functools import partial
from typing import Any

from starlette.datastructures import UploadFile
from starlette.responses import Response

from istmo_gateway.access.permissions import may_submit
from istmo_gateway.intake.submissions import Upload
from istmo_gateway.portal.forms import Form, about, row_of, title_of
from istmo_gateway.portal.frame import EVERYONE, Pages
from istmo_gateway.portal.grid import directory
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.problems import Denied
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_tables.batch import READINGS

pages = Pages()

_FIRST = ("readings", "declarations", "capacity_offers", "contracts", "contract_hours", "claims")


def _permit(visit: Visit, table: str) -> None:
    if not may_submit(visit.caller, table):
        raise Denied(Phrase("Your role cannot submit that table."))


@pages.page("/submit", EVERYONE)
def choose(visit: TheVisit) -> Response:
    offered = [name for name in (READINGS, *TABLES) if may_submit(visit.caller, name)]
    cards = {name: (title_of(name), about(row_of(name)), visit.url("/form", table=name)) for name in offered}
    first = [cards.pop(name) for name in _FIRST if name in cards and not visit.request.query_params.get("q")]
    return visit.show("submit", first=first, others=directory(visit, cards.values()))


@pages.page("/form", EVERYONE)
def blank_form(visit: TheVisit, table: str) -> Response:
    """The query's other values fill it in."""
    _permit(visit, table)
    return _form(visit, table, visit.request.query_params)


def _form(visit: Visit, table: str, given: Mapping[str, Any], setback: Setback | None = None) -> Response:
    return visit.show(
        "form",
        table=table,
        title=title_of(table),
        about=about(row_of(table)),
        form=Form(visit, table, given),
        key=secrets.token_urlsafe(16),
        setback=setback,
    )


@pages.post("/form")
async def send(visit: TheVisit, table: str) -> Response:
    _permit(visit, table)
    file, form = visit.form.get("file"), Form(visit, table, visit.form)
    sent = (
        Upload(file.filename or "", await file.read(), form.options()) if isinstance(file, UploadFile) else form.rows()
    )
    return await record(visit, table, sent, again=partial(_form, visit, table, visit.form))


@pages.page("/template", EVERYONE)
def template(visit: TheVisit, table: str) -> Response:
    _permit(visit, table)
    header = ",".join(column.name for column in Form(visit, table, {}).columns) + "\n"
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
    return Response(header, headers=headers, media_type="text/csv")
