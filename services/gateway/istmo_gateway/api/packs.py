"""A participant's pack, from which it recomputes its statement."""

from fastapi import APIRouter
from starlette.responses import Response

from istmo_desk.market import Market
from istmo_gateway.access.permissions import check_explanation
from istmo_gateway.api.requests import InMonth, Reader, Version
from istmo_gateway.documents.keys import signing_key
from istmo_gateway.documents.pack import Packer
from istmo_gateway.running.gateway import TheGateway
from istmo_market.settlement.statements import settled

router = APIRouter(tags=["results"])

ZIP = "application/zip"


@router.get("/packs/{month}/{participant:path}", response_class=Response, responses={200: {"content": {ZIP: {}}}})
async def pack(
    month: InMonth, participant: str, caller: Reader, gateway: TheGateway, version: Version = None
) -> Response:
    """One signed zip with the month's open inputs and the statement, which `istmo verify` recomputes."""
    check_explanation(caller, participant)

    def make(market: Market) -> Response:
        state, key = market.state(), signing_key(gateway.settings.log)
        which = (month, settled(state, month, version).version)
        if which not in gateway.packers:
            gateway.packers = {which: Packer(state, *which)}
        file = gateway.packers[which].file(state, participant, key)
        return Response(file.content, 200, {"Content-Disposition": f'attachment; filename="{file.name}"'}, ZIP)

    return await gateway.pack(make)
