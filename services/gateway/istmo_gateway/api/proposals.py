"""What waits for the caller, and each proposal's terms. Answers and replies are rows, sent like any others."""

from contextlib import suppress

from fastapi import APIRouter

from istmo_desk import proposals
from istmo_desk.inbox import Waiting, waiting_for
from istmo_desk.market import Market
from istmo_eventlog.messages import Refusal
from istmo_gateway.access.permissions import Permissions
from istmo_gateway.api.requests import Reader
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import TheGateway

router = APIRouter(tags=["proposals"])


@router.get("/inbox")
async def inbox(caller: Reader, gateway: TheGateway) -> list[Waiting]:
    """What waits for the caller, soonest first, and then its unseen flags, each with the row that deals with it."""
    return await gateway.work(lambda market: waiting_for(market.state(), caller.role, caller.participant, caller.actor))


@router.get("/proposals/{name:path}")
async def proposal(name: str, caller: Reader, gateway: TheGateway) -> proposals.Shown:
    """Its terms against the rows in force, and what has been said of it. The report `proposals` lists them all."""

    def read(market: Market) -> proposals.Shown:
        with suppress(Refusal):
            found = proposals.found(state := market.state(), name)
            if Permissions(state, caller).sees_proposal(found.notice):
                return proposals.shown(found)
        raise Declined(404, proposals.no_such(name))

    return await gateway.work(read)
