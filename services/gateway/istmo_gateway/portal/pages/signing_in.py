"""Signing in with a token or through the provider, and out."""

from urllib.parse import quote, unquote

from starlette.responses import RedirectResponse, Response

from istmo_gateway.access.door import new_session
from istmo_gateway.access.guard import address_of
from istmo_gateway.portal.frame import SESSION, Pages, is_local, set_cookie, sign_in_form
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.problems import Denied
from istmo_language.phrases import Phrase, language

pages = Pages()

_PATIENCE_S = 600
_HOMES = {"feed": "/submit", "auditor": "/events"}


@pages.get("/")
@pages.get("/sign-in")
async def front(visit: TheVisit) -> Response:
    if visit.holder:
        return RedirectResponse(_HOMES.get(visit.holder.role, "/inbox"), 303)
    return sign_in_form(visit, 200, "/")


@pages.post("/sign-in")
async def sign_in(visit: TheVisit) -> Response:
    request, gateway = visit.request, visit.gateway
    onward = str(visit.form.get("onward", "/"))
    session = await gateway.door.sign_in(str(visit.form.get("token", "")).strip(), address_of(request))
    if session is None:
        return sign_in_form(visit, 401, onward, wrong=True)
    return _let_in(visit, session, onward)


@pages.get("/sign-in/provider")
async def to_the_provider(visit: TheVisit, onward: str = "/") -> Response:
    door, session = visit.gateway.door, new_session()
    await door.limit_sign_ins(address_of(visit.request))
    response = RedirectResponse(await door.provider.address(session, _back(visit), language()), 303)
    set_cookie(visit.request, response, _pending(visit), f"{session}.{quote(onward[:2000], safe='')}", _PATIENCE_S)
    return response


@pages.get("/sign-in/back")
async def from_the_provider(visit: TheVisit, state: str = "", code: str = "") -> Response:
    session, _, onward = visit.request.cookies.get(_pending(visit), "").partition(".")
    if len(session) != len(new_session()):
        raise Denied(Phrase("gateway.sign_in_unfinished"))
    await visit.gateway.door.limit_sign_ins(address_of(visit.request))
    await visit.gateway.door.sign_in_person(session, _back(visit), state, code)
    response = _let_in(visit, session, unquote(onward))
    set_cookie(visit.request, response, _pending(visit), "", 0)
    return response


def _back(visit: Visit) -> str:
    return f"{visit.request.base_url}sign-in/back"


def _pending(visit: Visit) -> str:
    """The cookie that will be the session. The prefix keeps a neighbouring site from choosing it."""
    return f"{'__Host-' if visit.request.url.scheme == 'https' else ''}istmo_signing_in"


def _let_in(visit: Visit, session: str, onward: str) -> Response:
    response = RedirectResponse(onward if is_local(onward) else "/", 303)
    set_cookie(visit.request, response, SESSION, session, visit.gateway.settings.sign_in_hours * 3600)
    return response


@pages.post("/sign-out")
async def sign_out(visit: TheVisit) -> Response:
    await visit.gateway.door.sign_out(visit.request.cookies[SESSION])
    response = RedirectResponse("/", 303)
    response.delete_cookie(SESSION)
    return response
