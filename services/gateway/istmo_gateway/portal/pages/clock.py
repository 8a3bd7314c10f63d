"""The market's clock: what ending a day would set off, and then ending it."""

import datetime as dt
from typing import NamedTuple

from starlette.responses import Response

from istmo_desk.clock import Consequence, consequences, left_behind
from istmo_desk.market import Market
from istmo_exact.calendar import Date
from istmo_gateway.access.permissions import require
from istmo_gateway.intake.submissions import Receipt, now
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.reporting import running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.problems import Declined
from istmo_language.phrases import Invalid
from istmo_market.contracts.registry import today
from istmo_market.declaring.results import checked_period

pages = Pages()


class Move(NamedTuple):
    receipt: Receipt
    consequences: list[Consequence]


@pages.page("/clock", ("operator",))
def tried(visit: TheVisit, day: Date | None = None) -> Response:
    day = day or running_day(visit)
    if _is_ahead(visit, day):
        return _page(visit, day, None, is_done=False)
    with visit.market.scratch() as copy:
        move = _move(visit, copy, day)
    return _page(visit, day, move, is_done=False)


@pages.post("/clock")
async def end_day(visit: TheVisit) -> Response:
    require(visit.caller, "operator")
    try:
        day = dt.date.fromisoformat(checked_period("date", str(visit.form.get("day", ""))))
    except Invalid as error:
        raise Declined(422, error.phrase) from None
    if _is_ahead(visit, day):
        return await visit.in_lane(lambda: _page(visit, day, None, is_done=False, status=422))
    move = await visit.gateway.work(lambda market: _move(visit, market, day))
    await visit.gateway.news.announce()
    return await visit.in_lane(lambda: _page(visit, day, move, is_done=move.receipt.accepted))


def _is_ahead(visit: Visit, day: dt.date) -> bool:
    return day > now().date() and not visit.gateway.settings.market_time


def _move(visit: Visit, market: Market, day: dt.date) -> Move:
    before = market.state().cut
    receipt = Receipt.of(market.advance(day, visit.caller.actor, rehearsal=visit.gateway.settings.market_time))
    state = market.state()
    return Move(receipt.model_copy(update={"warnings": list(left_behind(state, before))}), consequences(state, before))


def _page(visit: Visit, day: dt.date, move: Move | None, is_done: bool, status: int = 200) -> Response:
    return visit.show("clock", status, day=day, ended=today(visit.market.state()), move=move, is_done=is_done)
