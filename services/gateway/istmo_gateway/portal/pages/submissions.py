"""The submissions: who sent what and why, each value that one changed, and undoing it."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Annotated, NamedTuple, TypeVar

from fastapi import Query
from starlette.responses import Response

from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.listing import table_named
from istmo_desk.submissions.receipt import Counted
from istmo_desk.submissions.register import Submission, newest_first, numbered, undone_by
from istmo_gateway.access.permissions import OVERSEERS, may_submit, require
from istmo_gateway.intake import taking_back
from istmo_gateway.portal.forms import title_of
from istmo_gateway.portal.frame import EVERYONE, Pages
from istmo_gateway.portal.grid import PAGE, Link, Paging, page_asked, searched
from istmo_gateway.portal.receipts import may_undo, row_change, seen_shifts, told
from istmo_gateway.portal.sending import Setback, checked_reason, receipt_page, written
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined, Denied, problem_of
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_tables.batch import READINGS

pages = Pages()

T = TypeVar("T")
Number = Annotated[int, Query(ge=1, le=10**15)]

LISTED = 25


class Entry(NamedTuple):
    submission: Submission
    tables: list[str]


@pages.page("/submissions", EVERYONE)
def listing(visit: TheVisit, table: str = "") -> Response:
    """Newest first. A participant or a feed has those that it sent."""
    state, caller = visit.state, visit.caller
    own = (one for one in newest_first(state) if taking_back.may_see(caller, one) and searched(visit, [one], _text))
    entries = (Entry(one, Changes(state, one).tables) for one in own)
    some, paging = _paged(visit, (one for one in entries if not table or table in one.tables), LISTED)
    names = [name for name in (READINGS, *TABLES) if caller.role in OVERSEERS or may_submit(caller, name)]
    return visit.show(
        "submissions",
        entries=some,
        paging=paging,
        table=table,
        tables=sorted(names, key=title_of),
        undone=undone_by(state),
        title_of=title_of,
    )


@pages.page("/submission", EVERYONE)
def detail(visit: TheVisit, number: Number, table: str = "") -> Response:
    """One table at a time."""
    state = visit.state
    if not taking_back.may_see(visit.caller, submission := numbered(state, number)):
        raise Denied(Phrase("A submission is private to its sender."))
    changes = Changes(state, submission)
    table = table if table in changes.tables else next(iter(changes.tables), "")
    shifts, paging = _paged(visit, seen_shifts(changes, visit.permissions, table) if table else iter(()), PAGE)
    return visit.show(
        "submission",
        submission=submission,
        tables=changes.tables,
        table=table,
        count=table and Counted(table=table, unchanged=0, **changes.tally(table)._asdict()),
        rows=[row_change(table_named(table), shift) for shift in shifts],
        paging=paging,
        answer=taking_back.answer_to(state, visit.permissions, submission),
        undone=undone_by(state).get(number),
        may_undo=may_undo(visit.caller, changes) and not visit.at,
        title_of=title_of,
    )


@pages.page("/undo", ("operator", "regulator"))
def undoing(visit: TheVisit, number: Number, keep_later: bool = False) -> Response:
    return _tried(visit, number, keep_later)


@pages.post("/undo")
async def undo(visit: TheVisit, number: Number, keep_later: bool = False) -> Response:
    require(visit.caller, "operator", "regulator")
    try:
        reason = checked_reason(visit.form.get("reason"), is_needed=True)
    except Declined as error:
        return await visit.in_lane(partial(_tried, visit, number, keep_later, Setback(422, problem_of(error))))
    receipt = await written(visit, lambda market: taking_back.undo(market, visit.caller, number, reason, keep_later))
    back = Link(_("Submissions"), "/submissions")
    return await visit.in_lane(lambda: receipt_page(visit, told(visit.state, visit.caller, receipt), back))


def _tried(visit: Visit, number: int, keep_later: bool, setback: Setback | None = None) -> Response:
    """If rows that were changed again stand in the way, it offers to leave them."""
    caller, may_keep = visit.caller, False
    with visit.market.scratch() as copy:
        receipt = taking_back.undo(copy, caller, number, "?", keep_later)
        tried = told(copy.state(), caller, receipt, "more" in visit.request.query_params)
        if not receipt.accepted and not keep_later:
            rest = taking_back.undo(copy, caller, number, "?", True)
            may_keep = rest.accepted and bool(rest.events)
    return visit.show(
        "undo",
        setback.status if setback else 200,
        submission=taking_back.numbered(visit.market.state(), caller, number),
        told=tried,
        keep_later=keep_later,
        may_keep=may_keep,
        setback=setback,
        title_of=title_of,
    )


def _text(one: Submission) -> str:
    return " ".join([str(one.number), one.author, one.docket.reason or "", *(file.name for file in one.docket.files)])


def _paged(visit: Visit, items: Iterator[T], size: int) -> tuple[list[T], Paging]:
    """It makes no more of them than it must, so it has no total."""
    start = (page_asked(visit) - 1) * size
    some = list(islice(items, start, start + size + 1))
    return some[:size], Paging(page_asked(visit), start + 1, start + len(some[:size]), None, len(some) > size)
