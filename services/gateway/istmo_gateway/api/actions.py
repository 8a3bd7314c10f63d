"""What the operator sets going. Each changes nothing when repeated on the same inputs, so none needs a key."""

import datetime as dt
from collections.abc import Callable

from fastapi import APIRouter
from pydantic import Field
from starlette.responses import Response

from istmo_desk.clock import left_behind
from istmo_desk.closing.findings import Finding
from istmo_desk.closing.trial import issue_month
from istmo_desk.market import Market
from istmo_exact.calendar import Date
from istmo_gateway.api.answers import answer
from istmo_gateway.api.requests import MAY_WAIT, Digest, Future, InMonth, Operator, period_of
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import Gateway, TheGateway
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS
from istmo_market.contracts.access import Caller

router = APIRouter(tags=["actions"])


class Settled(Receipt):
    """What settling came to, and all that stopped it or deserves a look."""

    readiness: list[Finding] = Field(default=[], description="as the report of that name")


@router.post("/settlements/{month}", response_model=Settled, responses=MAY_WAIT)
async def settle(month: InMonth, caller: Operator, gateway: TheGateway, trial: Digest = None) -> Response:
    """Prices a month and issues its statements, unless they would equal the last. Four eyes make it a request."""

    def issue(market: Market) -> Receipt:
        outcomes, findings, request = issue_month(market, month, caller.actor, trial)
        return Settled.of(outcomes).model_copy(update={"readiness": findings, "request": request})

    return await _done(gateway, issue)


@router.post("/calculations/{name}/{period:path}", response_model=Receipt)
async def calculate(name: str, period: str, caller: Operator, gateway: TheGateway) -> Response:
    if name not in CALCULATIONS:
        raise Declined(404, Phrase("gateway.no_calculation", name=name))
    when = period_of(CALCULATIONS[name].period, period)
    return await _done(gateway, lambda market: Receipt.of(market.calculate(name, when, caller.actor)))


@router.post("/clock/{date}", response_model=Receipt)
async def advance(date: Date, caller: Operator, gateway: TheGateway, future: Future = False) -> Response:
    """Moves the market's clock to the end of a day, so that deadlines up to it take effect."""
    return await _done(gateway, lambda market: moved(market, date, caller, future, gateway))


def moved(market: Market, date: dt.date, caller: Caller, future: bool, gateway: Gateway) -> Receipt:
    before = market.state().cut
    receipt = Receipt.of(market.advance(date, caller.actor, future, gateway.settings.market_time))
    return receipt.model_copy(update={"warnings": list(left_behind(market.state(), before))})


async def _done(gateway: Gateway, action: Callable[[Market], Receipt]) -> Response:
    receipt = await gateway.work(action)
    await gateway.news.announce()
    return answer(receipt)
