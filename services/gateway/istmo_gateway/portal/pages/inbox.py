"""Each role's home: what waits for it, with its deadline and its button, and the flags that it has not seen."""

from starlette.responses import RedirectResponse, Response

from istmo_desk.inbox import Waiting, waiting_for
from istmo_gateway.portal.frame import Pages, is_local
from istmo_gateway.portal.grid import Link, paged
from istmo_gateway.portal.reporting import running_day
from istmo_gateway.portal.turns import Item, deadline, reader_of, typed
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_market.guarantees.flags_seen import FLAGS_SEEN

pages = Pages()

FLAGS_SHOWN = 10


@pages.page("/inbox", ("operator", "regulator", "participant"))
def inbox(visit: TheVisit) -> Response:
    items = waiting_for(visit.state, visit.caller.role, visit.caller.participant, visit.caller.actor)
    flags = [item for item in items if item.task == "see"]
    some, paging = paged(visit, flags, FLAGS_SHOWN)
    return visit.show(
        "inbox",
        day=running_day(visit) if reader_of(visit).day else None,
        tasks=[_item(visit, item) for item in items if item.task not in ("follow", "see")],
        followed=[_item(visit, item) for item in items if item.task == "follow"],
        flags=some,
        marks=[item.id for item in flags],
        paging=paging,
    )


def _item(visit: Visit, item: Waiting) -> Item:
    href = _page_of(visit, item)
    button = None if item.task == "follow" or visit.at else Link(_button(item), href)
    return Item(item.title, href, item.detail, deadline(visit, item.due), item.amount, button, item.article)


def _page_of(visit: Visit, item: Waiting) -> str:
    row = item.row
    if item.kind == "approval":
        return visit.url("/approval", number=item.id)
    if item.kind == "proposal":
        return visit.url("/proposal", name=item.id)
    if item.kind == "claim":
        return visit.url("/claim", month=row["month"], participant=row["participant"], claim=row["claim"])
    if item.kind == "declaration":
        return visit.url("/declare", date=item.id)
    if item.kind == "month":
        return visit.url("/close", month=item.id)
    if item.task == "pay":
        return visit.url("/statement", **row)
    return visit.url("/form", table=item.table, **row) if item.table else visit.url("/account") + "#guarantee"


def _button(item: Waiting) -> str:
    if item.task == "collect":
        return _("Record a payment") if item.kind == "payment" else _("Record a guarantee")
    return {
        "answer": _("Answer"),
        "object": _("Read the terms"),
        "clarify": _("Clarify"),
        "accept": _("See the offer"),
        "contest": _("See the answer"),
        "decide": _("Decide"),
        "declare": _("Declare"),
        "issue": _("Close the month"),
        "reissue": _("See the difference"),
        "pay": _("How to pay"),
        "post": _("See the guarantee"),
        "renew": _("See the guarantee"),
        "approve": _("See the request"),
        "adopt": _("Adopt"),
    }[item.task]


@pages.post("/inbox/seen")
async def mark_as_seen(visit: TheVisit) -> Response:
    """Only the flags that the page had, so one that came meanwhile is still shown."""
    who, onward = visit.caller.participant, typed(visit, "onward")
    rows = [{"flag": mark, "participant": who or ""} for mark in dict.fromkeys(typed(visit, "flags").split())]
    await visit.gateway.submit(visit.caller, FLAGS_SEEN.name, rows)
    return RedirectResponse(onward if is_local(onward) else "/inbox#flags", 303)
