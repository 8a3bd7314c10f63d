"""What the operator sets going. Each changes nothing when repeated on the same inputs, so none needs a key."""

from collections.abc import Callable

from fastapi import APIRouter
from starlette.responses import Response

from istmo_desk.market import Market
from istmo_eventlog.runtime import Outcome
from istmo_exact.calendar import Date
from istmo_gateway.api.answers import answer
from istmo_gateway.api.requests import InMonth, Operator, period_of
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import Gateway, TheGateway
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS

router = APIRouter(tags=["actions"])


@router.post("/settlements/{month}", response_model=Receipt)
async def settle(month: InMonth, caller: Operator, gateway: TheGateway) -> Response:
    """Prices a month and issues its statements, unless they would equal the last."""
    return await _done(gateway, lambda market: market.settle(month, caller.actor))


@router.post("/calculations/{name}/{period:path}", response_model=Receipt)
async def calculate(name: str, period: str, caller: Operator, gateway: TheGateway) -> Response:
    if name not in CALCULATIONS:
        raise Declined(404, Phrase("gateway.no_calculation", name=name))
    when = period_of(CALCULATIONS[name].period, period)
    return await _done(gateway, lambda market: market.calculate(name, when, caller.actor))


@router.post("/clock/{date}", response_model=Receipt)
async def advance(date: Date, caller: Operator, gateway: TheGateway) -> Response:
    """Moves the market's clock to the end of a day, so that deadlines up to it take effect."""
    return await _done(gateway, lambda market: market.advance(date, caller.actor))


async def _done(gateway: Gateway, action: Callable[[Market], list[Outcome]]) -> Response:
    receipt = Receipt.of(await gateway.work(action))
    await gateway.news.announce()
    return answer(receipt)
