"""The portal: pages rendered on the server, with no script and nothing fetched from elsewhere."""

from importlib import import_module
from importlib.resources import files
from pkgutil import iter_modules
from typing import Literal

from fastapi import APIRouter
from starlette.responses import Response

from istmo_gateway.portal import pages

SECTIONS = [import_module(f"{pages.__name__}.{module.name}").pages for module in iter_modules(pages.__path__)]

router = APIRouter()
for _pages in SECTIONS:
    router.include_router(_pages)


@router.get("/static/{name}")
async def static(name: Literal["portal.css", "icon.svg"]) -> Response:
    content = files(__package__).joinpath("static", name).read_bytes()
    kind = "text/css" if name.endswith(".css") else "image/svg+xml"
    return Response(content, media_type=kind, headers={"Cache-Control": "max-age=600"})
