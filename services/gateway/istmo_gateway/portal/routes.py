"""The portal: pages rendered on the server, with no script and nothing fetched from elsewhere."""

from importlib.resources import files
from typing import Literal

from fastapi import APIRouter
from starlette.responses import Response

from istmo_gateway.portal.pages import account, close, data, history, lines, market, signing_in, statements, submitting

SECTIONS = [part.pages for part in (signing_in, market, statements, lines, account, submitting, data, close, history)]

router = APIRouter()
for _pages in SECTIONS:
    router.include_router(_pages)


@router.get("/static/{name}")
async def static(name: Literal["portal.css", "icon.svg"]) -> Response:
    content = files(__package__).joinpath("static", name).read_bytes()
    kind = "text/css" if name.endswith(".css") else "image/svg+xml"
    return Response(content, media_type=kind, headers={"Cache-Control": "max-age=600"})
