"""Every table that a role may submit or withdraw from, as a form or a file. A file or a withdrawal is tried first."""

import secrets
from collections.abc import Mapping
from functools import partial
from typing import Any

from starlette.responses import Response

from istmo_gateway.access.permissions import check_taker, may_submit
from istmo_gateway.intake import taking_back
from istmo_gateway.intake.submissions import Rows, Upload, now, submit
from istmo_gateway.portal.forms import Form, about, row_of, title_of
from istmo_gateway.portal.frame import EVERYONE, Pages, is_local
from istmo_gateway.portal.grid import Link, directory
from istmo_gateway.portal.receipts import told
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.uploads import Held, held_file, questions
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import EXPECTED, Declined, Denied, problem_of
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_tables.batch import READINGS
from istmo_tables.faults import BadInput

pages = Pages()

_FIRST = ("readings", "declarations", "capacity_offers", "contracts", "contract_hours", "claims")
_NOT_CARRIED = ("form_token", "key", "held", "confirmed", "why")


def _permit(visit: Visit, table: str, withdraw: bool = False) -> None:
    if withdraw:
        check_taker(visit.caller, table)
    elif not may_submit(visit.caller, table):
        raise Denied(Phrase("Your role cannot submit that table."))


@pages.page("/submit", EVERYONE)
def choose(visit: TheVisit) -> Response:
    offered = [name for name in (READINGS, *TABLES) if may_submit(visit.caller, name)]
    cards = {name: (title_of(name), about(row_of(name)), visit.url("/form", table=name)) for name in offered}
    first = [cards.pop(name) for name in _FIRST if name in cards and not visit.request.query_params.get("q")]
    return visit.show("submit", first=first, others=directory(visit, cards.values()))


@pages.page("/form", EVERYONE)
def blank_form(visit: TheVisit, table: str, withdraw: bool = False) -> Response:
    """The query's other values fill it in, and its `back` is where the receipt leads on to."""
    _permit(visit, table, withdraw)
    return _form(visit, table, withdraw, visit.request.query_params)


@pages.post("/form")
async def send(visit: TheVisit, table: str, withdraw: bool = False) -> Response:
    _permit(visit, table, withdraw)
    form, again = Form(visit, table, visit.form, withdraw), partial(_form, visit, table, withdraw, visit.form)
    try:
        held = await held_file(visit)
    except Declined as error:
        return await visit.in_lane(partial(again, Setback(410, problem_of(error))))
    if (held or withdraw) and "confirmed" not in visit.form:
        return await visit.in_lane(lambda: _tried(visit, table, form, held))
    why, back = str(visit.form.get("why", "")), str(visit.request.query_params.get("back", ""))
    onward = Link(_("Back to the close") if back.startswith("/close") else _("Continue"), back)
    if not is_local(back):
        onward = Link(_("Back to the form"), visit.url("/form", table=table, withdraw=1 if withdraw else None))
    return await record(visit, table, _given(form, held), reason=why, withdraw=withdraw, back=onward, again=again)


@pages.page("/template", EVERYONE)
def template(visit: TheVisit, table: str, withdraw: bool = False) -> Response:
    _permit(visit, table, withdraw)
    header = ",".join(column.name for column in Form(visit, table, {}, withdraw).columns) + "\n"
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
    return Response(header, headers=headers, media_type="text/csv")


def _given(form: Form, held: Held | None) -> Rows | Upload:
    return Upload(held.name, held.content, form.options()) if held else form.rows()


def _form(
    visit: Visit, table: str, withdraw: bool, given: Mapping[str, Any], setback: Setback | None = None
) -> Response:
    is_final = table in TABLES and TABLES[table].final
    return visit.show(
        "form",
        setback.status if setback else 200,
        about=about(row_of(table)),
        form=Form(visit, table, given, withdraw),
        why=str(given.get("why", "")),
        may_withdraw=visit.caller.role in ("operator", "regulator") and not is_final,
        setback=setback,
        **_shared(visit, table, withdraw),
    )


def _tried(visit: Visit, table: str, form: Form, held: Held | None) -> Response:
    """On a scratch copy. Its form to confirm carries just what was tried."""
    caller, tried, problem, accounts = visit.caller, None, None, []
    try:
        with visit.market.scratch() as copy:
            if form.keys_only:
                receipt = taking_back.withdraw(copy, caller, table, _given(form, held), "?")
            else:
                received = None if visit.gateway.settings.market_time else now()
                receipt = submit(copy, caller, table, _given(form, held), "", received, "?")
            tried, accounts = told(copy.state(), caller, receipt), receipt.accounts
    except EXPECTED as error:
        problem, accounts = problem_of(error), list(error.accounts) if isinstance(error, BadInput) else []
    if not held and (problem or (tried and not tried.receipt.accepted)):
        setback = Setback(problem.status if problem else 200, problem, tried.receipt if tried else None)
        return _form(visit, table, form.keys_only, visit.form, setback)
    carried = {
        name: text for name, text in visit.form.items() if text and isinstance(text, str) and name not in _NOT_CARRIED
    }
    return visit.show(
        "tried",
        problem.status if problem else 200,
        told=tried,
        problem=problem,
        accounts=accounts,
        questions=questions(problem, table) if problem else [],
        form=form,
        file=held and held.name,
        carried=carried | ({"held": held.id} if held else {}),
        title_of=title_of,
        **_shared(visit, table, form.keys_only),
    )


def _shared(visit: Visit, table: str, withdraw: bool) -> dict[str, Any]:
    action = visit.url(
        "/form", table=table, withdraw=1 if withdraw else None, back=visit.request.query_params.get("back")
    )
    key = secrets.token_urlsafe(16)
    return {"table": table, "title": title_of(table), "withdraw": withdraw, "action": action, "key": key}
