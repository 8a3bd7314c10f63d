"""The forms that make, amend, end and schedule a contract. A party's wait as proposals, and the operator's do not."""

import datetime as dt
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Literal, get_args

from starlette.responses import Response

from istmo_exact.calendar import DAY
from istmo_gateway.access.permissions import require
from istmo_gateway.portal import terms
from istmo_gateway.portal.forms import Form, Input
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Link
from istmo_gateway.portal.pages.contracts import current, may_change
from istmo_gateway.portal.reporting import running_day
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.turns import form_key, looked_up, typed
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined, Denied, problem_of
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts.contract_terms import Agreement, agreements
from istmo_market.contracts.contracts import CONTRACT_HOURS, ContractHour
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.tables import Role

pages = Pages()

Job = Literal["new", "amend", "end", "hours"]
_TABLES = {
    "new": "contracts",
    "amend": "contract_amendments",
    "end": "contract_terminations",
    "hours": "contract_hours",
}
_ROLES: tuple[Role, ...] = ("participant", "operator")
MOST_DAYS = 366


def _serve(job: Job) -> None:
    @pages.page(f"/contract/{job}", _ROLES)
    def blank(visit: TheVisit) -> Response:
        """The query fills it in."""
        return _form(visit, job, {**_defaults(visit, job), **visit.request.query_params})

    @pages.post(f"/contract/{job}")
    async def send(visit: TheVisit) -> Response:
        return await _send(visit, job)


for _job in get_args(Job):
    _serve(_job)


def _defaults(visit: Visit, job: Job) -> dict[str, str]:
    if job == "hours":
        tomorrow = str(running_day(visit) + DAY)
        return {"from": tomorrow, "to": tomorrow, "first_hour": "1", "last_hour": "24"}
    if job == "new" and (who := visit.caller.participant):
        buys = PARTICIPANTS.index(visit.state)[who].kind in ("distributor", "large_client")
        return {"kind": "supply", "buyer" if buys else "seller": who}
    return {}


def _agreement(visit: Visit, name: str) -> Agreement:
    if (agreement := agreements(visit.state).get(name)) is None:
        raise Declined(404, Phrase("There is no such contract."))
    if not may_change(visit, agreement):
        raise Denied(Phrase("Only its parties and the CND change a contract."))
    return agreement


def _form(visit: Visit, job: Job, given: Mapping[str, Any], setback: Setback | None = None) -> Response:
    name = str(given.get("contract", ""))
    agreement = None if job == "new" else _agreement(visit, name)
    inputs = {one.name: _worded(one) for one in Form(visit, _TABLES[job], given).inputs}
    if agreement and job == "amend":
        row = current(visit, agreement)[0]
        now = {name: terms.value_of(row, name) for name in inputs.keys() - {"from", "buyer"}}
        inputs |= {n: inputs[n]._replace(hint=_("Now: {value}", value=v) if v else "") for n, v in now.items()}
        inputs["from"] = inputs["from"]._replace(label=_("The change holds from"))
        inputs["to"] = inputs["to"]._replace(label=_("The contract's new last day"), hint=_("Blank, if it stays."))
    if agreement and not agreement.contracts[1:]:
        inputs.pop("buyer", None)
    if job == "new":
        inputs["from"] = inputs["from"]._replace(required=visit.caller.role != "operator")
    groups = {title: [inputs[name] for name in names if name in inputs] for title, names in terms.groups().items()}
    first = next(iter(groups))
    if job == "new":
        groups[first].insert(0, inputs["contract"])
    elif job == "end":
        groups = {first: [inputs[name] for name in ("to", "buyer", "reason") if name in inputs]}
    return visit.show("contract_form", job=job, name=name, groups=groups, given=given, key=form_key(), setback=setback)


def _worded(one: Input) -> Input:
    """The table's own hints speak of its columns, and these of the deal."""
    hints = {
        "contract": _("The name that both parties give it."),
        "to": _("Its last day in force."),
        "energy_value": _("MWh an hour, or the percentage, as chosen."),
        "capacity_mw": "",
        "node": "RC 4.4.3.4",
        "pass_through": "RC 6.5",
        "unit": _("Whose output is sold. Blank is all the seller's."),
        "fuel": _("To which the price of energy is indexed."),
        "bbl_per_kwh": _("With the fuel's price, it adds to the price of energy."),
        "buyer_percent": _("Where several buyers share the contract."),
    }
    if one.name == "energy_rule":
        return one._replace(label=terms.name_of(one.name), options=list(terms.rules().items()))
    label = terms.name_of(one.name) if one.name in ("energy_value", "node") else one.label
    return one._replace(label=label, hint=hints.get(one.name, one.hint))


async def _send(visit: Visit, job: Job) -> Response:
    require(visit.caller, *_ROLES)
    name = typed(visit, "contract") if job == "new" else visit.request.query_params.get("contract", "")
    again = partial(_form, visit, job, visit.form | {"contract": name})
    try:
        rows = await looked_up(visit, lambda: _rows(visit, job, name))
    except Declined as error:
        problem = problem_of(error)
        response = await visit.in_lane(lambda: again(Setback(problem.status, problem)))
        response.status_code = problem.status
        return response
    back = Link(_("See the contract"), visit.url("/contract", contract=name))
    return await record(visit, _TABLES[job], rows, back=back, again=again)


def _rows(visit: Visit, job: Job, name: str) -> list[dict[str, str]]:
    if job == "hours":
        return list(_hours(visit, name))
    if job == "new" and name in agreements(visit.state):
        raise Declined(409, Phrase("There is already a contract {name}. Amend it, or choose another name.", name=name))
    return [{column: typed(visit, column) for column in TABLES[_TABLES[job]].columns} | {"contract": name}]


def _hours(visit: Visit, name: str) -> Iterator[dict[str, str]]:
    """A whole day is one row, and the hours that have a row of their own are sent too, since theirs would count."""
    try:
        first, last = (dt.date.fromisoformat(typed(visit, end)) for end in ("from", "to"))
        start, stop = (int(typed(visit, end)) for end in ("first_hour", "last_hour"))
    except ValueError:
        raise Declined(422, Phrase("Give the days and the hours.")) from None
    if not (0 <= (last - first).days < MOST_DAYS and 1 <= start <= stop <= 24):
        raise Declined(422, Phrase("The last day and hour come after the first, and within a year."))
    for day in (first + at * DAY for at in range((last - first).days + 1)):
        hours: list[object] = [*range(start, stop + 1)]
        if len(hours) == 24:
            whole = ContractHour.model_construct(date=day, hour=None, contract=name)
            hours = ["", *CONTRACT_HOURS.hours_of_their_own(visit.state, whole)]
        yield from ({"date": str(day), "hour": str(h), "contract": name, "mwh": typed(visit, "mwh")} for h in hours)
