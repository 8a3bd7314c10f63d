"""What every page passes through: its language, its sign-in, the check of its form, its headers and its errors."""

import hashlib
import hmac
import secrets
from collections.abc import Awaitable, Callable, Coroutine
from functools import wraps
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, Request
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.responses import Response

from istmo_gateway.access.accepted import accepted_language
from istmo_gateway.access.permissions import READERS, require
from istmo_gateway.portal.menu import ROLES
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import label
from istmo_gateway.problems import EXPECTED, Declined, Denied, problem_of
from istmo_language.pages import on_a_page
from istmo_language.phrases import LANGUAGES, Phrase, language, speaking
from istmo_market.declaring.tables import Role

SESSION, VISITOR, LANGUAGE = "istmo_session", "istmo_visitor", "istmo_language"
EVERYONE: tuple[Role, ...] = (*READERS, "feed")
Handler = Callable[[Request], Awaitable[Response]]

_OPEN = ("/", "/sign-in", "/sign-in/provider", "/sign-in/back", "/verify")
_YEAR_S = 365 * 86_400
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class PageRoute(APIRoute):
    """A page is closed unless it signs people in or verifies a document, whether or not its author remembered."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def page(request: Request) -> Response:
            return await _spoken(handler, request)

        return page


async def no_such_page(request: Request) -> Response:
    async def missing(_: Request) -> Response:
        raise Declined(404, Phrase("There is no page at this address."))

    return await _spoken(missing, request)


async def _spoken(handler: Handler, request: Request) -> Response:
    with speaking(_language_of(request)), on_a_page():
        return await _framed(handler, request)


async def _framed(handler: Handler, request: Request) -> Response:
    visitor = request.cookies.get(VISITOR) or secrets.token_urlsafe(24)
    token = hashlib.sha256(f"form {visitor} {request.cookies.get(SESSION)}".encode()).hexdigest()
    visit = request.state.visit = Visit(request, request.app.state.gateway, token)
    try:
        response = await _answer(visit, handler)
    except RequestValidationError as error:
        names = [label(str(fault["loc"][-1])) for fault in error.errors()]
        wrong = Declined(422, Phrase("A value is wrong or missing: {names}.", names=names))
        response = visit.show("problem", 422, problem=problem_of(wrong))
    except EXPECTED as error:
        problem = problem_of(error)
        response = visit.show("problem", problem.status, problem=problem)
        response.headers.update(getattr(error, "headers", None) or {})
    finally:
        await request.close()
    if VISITOR not in request.cookies:
        set_cookie(request, response, VISITOR, visitor)
    if "lang" in request.query_params:
        set_cookie(request, response, LANGUAGE, language(), _YEAR_S)
    response.headers.update(_HEADERS)
    return response


async def _answer(visit: Visit, handler: Handler) -> Response:
    request = visit.request
    if session := request.cookies.get(SESSION):
        visit.holder = await visit.gateway.door.signed_in(session)
    if visit.holder is None and request.url.path not in _OPEN:
        return sign_in_form(visit, 401, visit.here() if request.method == "GET" else "/")
    if request.method == "POST":
        visit.form = dict(await request.form(max_files=1))
        token = str(visit.form.get("form_token", "")).encode(errors="replace")
        if _is_cross_site(request) or not hmac.compare_digest(token, visit.form_token.encode()):
            raise Denied(Phrase("This form has expired, or came from another site. Open its page again."))
    return await handler(request)


def sign_in_form(visit: Visit, status: int, onward: str, wrong: bool = False) -> Response:
    response = visit.show("sign_in", status, onward=onward, wrong=wrong)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Cookie"
    return response


def _is_cross_site(request: Request) -> bool:
    """By what the browser says. The form's token, which only this browser's cookies give, is needed as well."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def is_local(url: str) -> bool:
    plain = url.isascii() and url.isprintable() and "\\" not in url
    return plain and url.startswith("/") and not url.startswith("//") and not urlsplit(url).netloc


def _language_of(request: Request) -> str:
    wishes = (request.query_params.get("lang"), request.cookies.get(LANGUAGE))
    return next((wish for wish in wishes if wish and wish in LANGUAGES), accepted_language(request, "es"))


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> None:
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")


class Pages(APIRouter):
    def __init__(self) -> None:
        super().__init__(route_class=PageRoute)

    def page(
        self, path: str, roles: tuple[Role, ...] = READERS, method: str = "GET"
    ) -> Callable[[Callable[..., Response]], Callable[..., Response]]:
        """Serves a function of `visit` and the query's values. It runs in a lane, where it may read the market."""

        def register(page: Callable[..., Response]) -> Callable[..., Response]:
            @wraps(page)
            async def endpoint(visit: Visit, **query: object) -> Response:
                require(visit.caller, *roles)
                return await visit.in_lane(lambda: page(visit, **query))

            self.add_api_route(path, endpoint, methods=[method])
            if method == "GET":
                ROLES[path] = roles
            return page

        return register
