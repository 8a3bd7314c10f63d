"""Signing in with a token, and out."""

from starlette.responses import RedirectResponse, Response

from istmo_gateway.access.guard import address_of
from istmo_gateway.portal.frame import SESSION, Pages, is_local, set_cookie, sign_in_form
from istmo_gateway.portal.visit import TheVisit

pages = Pages()

_HOMES = {"operator": "/close", "participant": "/account", "feed": "/submit", "auditor": "/events"}


@pages.get("/")
@pages.get("/sign-in")
async def front(visit: TheVisit) -> Response:
    if visit.holder:
        return RedirectResponse(_HOMES.get(visit.holder.role, "/market"), 303)
    return sign_in_form(visit, 200, "/")


@pages.post("/sign-in")
async def sign_in(visit: TheVisit) -> Response:
    request, gateway = visit.request, visit.gateway
    onward = str(visit.form.get("onward", "/"))
    session = await gateway.door.sign_in(str(visit.form.get("token", "")).strip(), address_of(request))
    if session is None:
        return sign_in_form(visit, 401, onward, wrong=True)
    response = RedirectResponse(onward if is_local(onward) else "/", 303)
    set_cookie(request, response, SESSION, session, gateway.settings.sign_in_hours * 3600)
    return response


@pages.post("/sign-out")
async def sign_out(visit: TheVisit) -> Response:
    await visit.gateway.door.sign_out(visit.request.cookies[SESSION])
    response = RedirectResponse("/", 303)
    response.delete_cookie(SESSION)
    return response
