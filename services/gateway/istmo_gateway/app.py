"""The HTTP application."""

from collections.abc import Callable
from typing import Literal

from fastapi import APIRouter, FastAPI, Request
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from istmo_desk.market import Market
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Model
from istmo_gateway.access.guard import API, PUBLIC, Guard, api_language
from istmo_gateway.api import (
    actions,
    approvals,
    events,
    history,
    packs,
    proposals,
    public,
    results,
    submissions,
    tables,
    trials,
)
from istmo_gateway.api.description import describe
from istmo_gateway.api.requests import Anyone
from istmo_gateway.intake.inbox import Inbox
from istmo_gateway.portal.frame import no_such_page
from istmo_gateway.portal.routes import router as portal
from istmo_gateway.problems import EXPECTED, problem_of
from istmo_gateway.running.gateway import Gateway, TheGateway
from istmo_gateway.running.logs import logger
from istmo_gateway.settings import Settings
from istmo_language.phrases import speaking
from istmo_market.contracts.access import Caller

own = APIRouter(tags=["gateway"])


class Health(Model):
    status: Literal["ok", "degraded", "down"]
    parts: dict[str, bool]


def create_app(settings: Settings, open_market: Callable[[], Market]) -> FastAPI:
    gateway = Gateway(settings, open_market)
    app = FastAPI(
        title="Istmo",
        version="1",
        description="Submissions to Panama's wholesale electricity market, its results, and its log.",
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lambda _: gateway.running(*([Inbox(gateway).follow()] if settings.on_kafka else [])),
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.gateway = gateway
    app.add_middleware(Guard, gateway=gateway)
    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, _answer)
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=400))
    for module in (results, packs, proposals, tables, submissions, events, actions, trials, approvals, history):
        app.include_router(module.router, prefix=API)
    app.include_router(public.router, prefix=PUBLIC)
    app.include_router(own)

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi() -> Response:
        app.openapi_schema = app.openapi_schema or await gateway.work(lambda market: describe(app, market.reports))
        return Response(to_json(app.openapi_schema), media_type="application/json")

    app.include_router(portal, include_in_schema=False)
    return app


@own.get("/healthz", responses={503: {"model": Health}})
async def health(gateway: TheGateway, response: Response) -> Health:
    """503 only without the log: with no database or no Redis, a gateway still takes submissions."""
    parts = {"log": gateway.news.log_answers, "database": gateway.database.trouble is None}
    if gateway.settings.on_kafka:
        parts["inbox"] = gateway.inbox_is_read
        parts |= {"redis": await gateway.shared.reachable()} if gateway.settings.redis else {}
    response.status_code = 200 if parts["log"] else 503
    return Health(status="ok" if all(parts.values()) else "degraded" if parts["log"] else "down", parts=parts)


@own.get(f"{API}/me")
async def me(caller: Anyone) -> Caller:
    """Whom the token stands for."""
    return caller


async def _answer(request: Request, error: Exception) -> Response:
    """An unforeseen error is answered outside the guard, so the language is chosen again."""
    is_browser = "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api/")
    if is_browser and isinstance(error, HTTPException) and error.status_code in (404, 405):
        return await no_such_page(request)
    if isinstance(error, Unavailable):
        with speaking("en"):
            logger.warning("a request was answered with 503", cause=str(error))
    with speaking(api_language(request)):
        return problem_of(error).response(getattr(error, "headers", None))
