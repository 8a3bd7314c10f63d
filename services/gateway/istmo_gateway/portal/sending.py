"""The one way in which a page records rows or takes them back. It ends in a receipt."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from starlette.responses import RedirectResponse, Response

from istmo_desk.market import Market
from istmo_gateway.intake import taking_back
from istmo_gateway.intake.submissions import Receipt, Rows, Upload
from istmo_gateway.portal.forms import title_of
from istmo_gateway.portal.frame import is_local
from istmo_gateway.portal.grid import Link
from istmo_gateway.portal.receipts import Told, told
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label
from istmo_gateway.problems import EXPECTED, Declined, Problem, problem_of
from istmo_language.phrases import Phrase

REASON_LENGTH = 2000


class Setback(NamedTuple):
    """Why nothing was recorded. `setback` of receipt_parts.html shows it."""

    status: int
    problem: Problem | None = None
    receipt: Receipt | None = None

    @property
    def causes(self) -> list[str]:
        """The faults of rows that were typed, with each column under the label that its field has."""
        faults, found = (self.problem and self.problem.faults) or [], []
        for fault in faults:
            row = _("Row {row}", row=fault.row) if any((one.row or 1) > 1 for one in faults) and fault.row else ""
            cause = re.sub(r"`([a-z_0-9]+)`", lambda name: f"«{label(name[1])}»", fault.plain or fault.cause)
            found.append(": ".join(filter(None, (row, fault.column and label(fault.column), cause))))
        return found


async def record(
    visit: Visit,
    table: str,
    rows: Rows | Upload,
    *,
    reason: str | None = None,
    withdraw: bool = False,
    back: Link | None = None,
    again: Callable[[Setback], Response] | None = None,
) -> Response:
    """Submits rows as the visitor, or withdraws them by their keys, and answers with the receipt.

    The form's `key`, if it has one, makes a reload or a second click harmless. `back` is where the receipt leads on to.
    If nothing is recorded because of a fault or a refusal, `again` shows the form once more; it runs in a lane.
    """
    try:
        why = checked_reason(reason, withdraw)
        if withdraw:
            job = partial(taking_back.withdraw, caller=visit.caller, table=table, given=rows, reason=why)
            receipt = await written(visit, job, table)
        else:
            key = str(visit.form.get("key", ""))[:64]
            receipt = await visit.gateway.submit(visit.caller, table, rows, key, reason=why or None)
    except EXPECTED as error:
        if again is None:
            raise
        problem = problem_of(error)
        return await visit.in_lane(partial(_again, again, Setback(problem.status, problem)))
    if again and not receipt.accepted and not receipt.events:
        return await visit.in_lane(partial(_again, again, Setback(200, receipt=receipt)))
    return await visit.in_lane(lambda: receipt_page(visit, told(visit.state, visit.caller, receipt), back))


def checked_reason(reason: object, is_needed: bool) -> str:
    text = reason.strip().replace("\r\n", "\n") if isinstance(reason, str) else ""
    if is_needed and not text:
        raise Declined(422, Phrase("Say why: the reason goes on record."))
    if len(text) > REASON_LENGTH or "\0" in text:
        raise Declined(422, Phrase("A reason is plain text of {count:,} characters at most.", count=REASON_LENGTH))
    return text


async def written(visit: Visit, job: Callable[[Market], Receipt], table: str = "") -> Receipt:
    receipt = await visit.gateway.writing(table)(job)
    await visit.gateway.news.announce()
    return receipt


def receipt_page(visit: Visit, what: Told, back: Link | None) -> Response:
    """What waits for a second operator has its own page. A receipt answers a POST, so its link to the other
    language leads to the submission's page."""
    if what.receipt.request:
        return RedirectResponse(visit.url("/approval", number=what.receipt.request), 303)
    number = what.receipt.submission
    here = partial(visit.url, "/submission", number=number) if number else partial(visit.url, "/submissions")
    onward = back if back and is_local(back.href) else None
    return visit.show("receipt", told=what, back=onward, here=here, title_of=title_of)


def _again(again: Callable[[Setback], Response], setback: Setback) -> Response:
    response = again(setback)
    response.status_code = setback.status
    return response
