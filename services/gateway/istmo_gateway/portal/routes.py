"""The portal: pages rendered on the server, with no script and nothing fetched from elsewhere."""

from importlib import import_module
from importlib.resources import files
from pkgutil import iter_modules

from fastapi import APIRouter
from starlette.responses import Response

from istmo_gateway.portal import pages

SECTIONS = [import_module(f"{pages.__name__}.{module.name}").pages for module in iter_modules(pages.__path__)]

router = APIRouter()
for _pages in SECTIONS:
    router.include_router(_pages)


_STATIC = files(__package__) / "static"
_KEPT = {"Cache-Control": "max-age=600"}


@router.get("/static/portal.css")
async def style() -> Response:
    """What all pages share, and then each job's own sheet."""
    sheets = sorted(_STATIC.iterdir(), key=lambda path: (path.name != "portal.css", path.name))
    text = "\n".join(path.read_text("utf-8") for path in sheets if path.name.endswith(".css"))
    return Response(text, media_type="text/css", headers=_KEPT)


@router.get("/static/icon.svg")
async def icon() -> Response:
    return Response((_STATIC / "icon.svg").read_bytes(), media_type="image/svg+xml", headers=_KEPT)
