"""Four eyes: the requests for a second operator, each with what it would do, to approve or decline."""

from typing import Annotated, Any

from fastapi import Query
from starlette.responses import RedirectResponse, Response

from istmo_desk.closing import approving, requests
from istmo_desk.closing.trial import kept_trial
from istmo_gateway.access.permissions import OVERSEERS, require
from istmo_gateway.intake import approvals
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.portal.forms import title_of
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import paged
from istmo_gateway.portal.pages.close import of_result, of_trial
from istmo_gateway.portal.receipts import told
from istmo_gateway.portal.sending import Setback, checked_reason, receipt_page
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_market.contracts import four_eyes

pages = Pages()

Number = Annotated[int, Query(ge=1, le=10**15)]


@pages.page("/approvals", OVERSEERS)
def listing(visit: TheVisit) -> Response:
    """Newest first."""
    state = visit.state
    some, paging = paged(visit, list(state.fold(four_eyes.REQUESTS).values())[::-1])
    asked = [requests.described(state, one) for one in some]
    return visit.show("approvals", requests=asked, paging=paging, is_on=four_eyes.is_on(state))


@pages.page("/approval", OVERSEERS)
def detail(visit: TheVisit, number: Number) -> Response:
    return _page(visit, number)


@pages.post("/approval")
async def answer(visit: TheVisit, number: Number) -> Response:
    require(visit.caller, "operator", "regulator")
    if visit.form.get("answer") == "approve":
        receipt = await approvals.approve(visit.gateway, visit.caller, number)
    else:
        reason = checked_reason(visit.form.get("reason"), is_needed=True)
        receipt = await approvals.decline(visit.gateway, visit.caller, number, reason)
    if receipt.submission:
        return await visit.in_lane(lambda: receipt_page(visit, told(visit.state, visit.caller, receipt), None))
    if not receipt.accepted:
        return await visit.in_lane(lambda: _page(visit, number, Setback(409, receipt=receipt)))
    return RedirectResponse(visit.url("/approval", number=number), 303)


def _page(visit: Visit, number: int, setback: Setback | None = None) -> Response:
    state, actor = visit.state, visit.caller.actor
    request = requests.numbered(state, number)
    asked = requests.described(state, request)
    is_open = asked.status in ("waiting", "approved") and four_eyes.is_on(state) and not visit.at
    shown: dict[str, Any] = {"told": None, "comparison": None, "as_asked": False}
    if is_open and request.matter.docket:
        with visit.market.scratch() as copy:
            receipt = approving.take_back(copy, request)
            more = "more" in visit.request.query_params
            shown["told"] = told(copy.state(), visit.caller, Receipt.of_submission(receipt), more)
        shown["as_asked"] = approving.is_as_asked(request, receipt)
    elif is_open:
        trial = kept_trial(state, request.matter.months[0])
        if approving.is_as_asked(request, trial):
            shown |= of_trial(visit, trial) | of_result(visit, trial) | {"as_asked": True}
    is_operator = visit.caller.role == "operator"
    return visit.show(
        "approval",
        setback.status if setback else 200,
        asked=asked,
        matter=request.matter,
        is_open=is_open,
        is_own=actor == request.by,
        may_approve=four_eyes.may_approve(state, actor, request) or (is_operator and request.is_approved),
        may_decline=is_open and not request.answer and (is_operator or actor == request.by),
        submission=requests.carried_out_by(state, number),
        setback=setback,
        title_of=title_of,
        **shown,
    )
