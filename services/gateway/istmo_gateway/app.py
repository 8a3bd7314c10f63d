"""The HTTP application."""

from collections.abc import Callable

from fastapi import FastAPI, Request
from starlette.responses import Response

from istmo_gateway.gateway import Gateway
from istmo_gateway.guard import Guard
from istmo_gateway.market import Market
from istmo_gateway.portal.routes import router as portal
from istmo_gateway.problems import EXPECTED, problem_of
from istmo_gateway.settings import Settings


def create_app(settings: Settings, open_market: Callable[[], Market]) -> FastAPI:
    gateway = Gateway(settings, open_market)
    app = FastAPI(title="Istmo", docs_url=None, redoc_url=None, lifespan=lambda _: gateway.running())
    app.state.gateway = gateway
    app.add_middleware(Guard, gateway=gateway)
    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, _answer)
    app.include_router(portal, include_in_schema=False)
    return app


async def _answer(_: Request, error: Exception) -> Response:
    return problem_of(error).response(getattr(error, "headers", None))
