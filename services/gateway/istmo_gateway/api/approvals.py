"""Four eyes: the requests that settling, withdrawing and undoing leave for a second operator, and its answer."""

from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import Field
from starlette.responses import Response

from istmo_desk.closing import approving, requests
from istmo_desk.closing.requests import Asked
from istmo_desk.closing.trial import TrialRun
from istmo_desk.market import Market
from istmo_gateway.api.answers import answer
from istmo_gateway.api.requests import NeededReason, Operator, Overseer, Taker
from istmo_gateway.intake import approvals
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.running.gateway import TheGateway
from istmo_market.contracts.four_eyes import REQUESTS

router = APIRouter(tags=["approvals"])

Number = Annotated[int, Path(ge=1, le=10**15, examples=[1])]


class Tried(Asked):
    """A request, tried on the market as it stands."""

    as_asked: bool = Field(description="whether it would still do exactly what its asker saw")
    receipt: Receipt | None = Field(description="of a taking back; an issue's amounts are in the month's trial")


@router.get("/approvals")
async def list_approvals(_: Overseer, gateway: TheGateway) -> list[Asked]:
    """Oldest first."""

    def read(market: Market) -> list[Asked]:
        state = market.state()
        return [requests.described(state, one) for one in state.fold(REQUESTS).values()]

    return await gateway.work(read)


@router.get("/approvals/{number}")
async def read_approval(number: Number, _: Overseer, gateway: TheGateway) -> Tried:
    def read(market: Market) -> Tried:
        asked = requests.described(state := market.state(), request := requests.numbered(state, number))
        tried = approving.tried_again(market, request) if asked.status in ("waiting", "approved") else None
        receipt = None if tried is None or isinstance(tried, TrialRun) else Receipt.of_submission(tried)
        return Tried(**dict(asked), as_asked=bool(tried and approving.is_as_asked(request, tried)), receipt=receipt)

    return await gateway.work(read)


@router.post("/approvals/{number}/approve", response_model=Receipt)
async def approve(number: Number, caller: Operator, gateway: TheGateway) -> Response:
    """Approves it and does it; or with a 409 neither, if it is no longer what its asker saw."""
    return answer(await approvals.approve(gateway, caller, number))


@router.post("/approvals/{number}/decline", response_model=Receipt)
async def decline(number: Number, caller: Taker, gateway: TheGateway, reason: NeededReason) -> Response:
    """For any operator, and for whoever asked."""
    return answer(await approvals.decline(gateway, caller, number, reason))
