"""What every request passes before any route sees it or its body: a language, a token, a rate and a size."""

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from istmo_eventlog.log import Unavailable
from istmo_gateway.access.accepted import accepted_language
from istmo_gateway.problems import Declined, problem_of
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.running.metrics import RESPONSES
from istmo_language.phrases import Phrase, speaking

API = "/api/v1"
PUBLIC = f"{API}/public"


def address_of(request: HTTPConnection) -> str:
    return request.client.host if request.client else ""


def api_language(request: HTTPConnection) -> str:
    return accepted_language(request, "en")


class Guard:
    """A route under the API's prefix is closed unless it is public, whether or not its author remembered."""

    def __init__(self, app: ASGIApp, gateway: Gateway) -> None:
        self._app, self._door, self._settings = app, gateway.door, gateway.settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] == "/healthz":
            await self._app(scope, receive, send)
            return
        request, size = HTTPConnection(scope), 0
        is_closed = f"{scope['path']}/".startswith(f"{API}/") and not scope["path"].startswith(f"{PUBLIC}/")

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            return message

        async def labelled(message: Message) -> None:
            if message["type"] == "http.response.start":
                RESPONSES.labels(message["status"]).inc()
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.add_vary_header("Accept-Language")
                if is_closed:
                    headers.setdefault("Cache-Control", "no-store")
            await send(message)

        with speaking(api_language(request)):
            try:
                await self._admit(request, is_closed)
                self._check_size(int(request.headers.get("content-length", 0)))
            except (HTTPException, Unavailable) as error:
                await problem_of(error).response(getattr(error, "headers", None))(scope, receive, labelled)
            else:
                await self._app(scope, counted, labelled)

    async def _admit(self, request: HTTPConnection, is_closed: bool) -> None:
        """Wrong tokens count against their address, and so cannot use up the allowance of a right one."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        token = token.strip()
        if is_closed and scheme.lower() == "bearer" and (caller := await self._door.caller(token)):
            request.state.caller, request.state.token = caller, token
            await self._door.limit(f"token:{caller.name}", self._settings.requests_per_minute)
            return
        await self._door.limit(f"address:{address_of(request)}", self._settings.anonymous_per_minute)
        if is_closed:
            reason = Phrase("gateway.token_unknown") if token else Phrase("gateway.token_missing")
            raise Declined(401, reason, {"WWW-Authenticate": "Bearer"})

    def _check_size(self, size: int) -> None:
        if size > (limit := self._settings.max_body_bytes):
            raise Declined(413, Phrase("gateway.request_too_large", bytes=limit))
