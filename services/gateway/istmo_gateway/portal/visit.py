"""One request for a page: who asks, and about which moment of the market."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Request
from starlette.responses import HTMLResponse, Response

from istmo_desk.market import Market
from istmo_eventlog.state import State
from istmo_gateway.access.permissions import OVERSEERS, Permissions
from istmo_gateway.portal.past import cut_at
from istmo_gateway.portal.rendering import TEMPLATES
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.running.lanes import Lane
from istmo_market.contracts.access import Caller
from istmo_market.contracts.registry import today


@dataclass
class Visit:
    request: Request
    gateway: Gateway
    form_token: str
    holder: Caller | None = None
    form: dict[str, Any] = field(default_factory=dict)
    market: Market = field(init=False)
    """Set while the page runs in a lane."""
    _clock: dt.date | None = None

    @property
    def caller(self) -> Caller:
        assert self.holder
        return self.holder

    @property
    def at(self) -> str:
        """The event after which the market is shown, if it is not shown as it is now."""
        oversees = self.holder and self.holder.role in OVERSEERS and self.request.method == "GET"
        return self.request.query_params.get("at", "") if oversees else ""

    @cached_property
    def state(self) -> State:
        now = self.market.state()
        return now.at(cut_at(now, self.at)) if self.at else now

    @cached_property
    def permissions(self) -> Permissions:
        """Those of today, even in a look at the past."""
        return Permissions(self.market.state(), self.caller)

    async def in_lane(self, page: Callable[[], Response], lane: Lane | None = None) -> Response:
        """Runs it where the market can be read."""

        def run(market: Market) -> Response:
            self.market = market
            self._clock = today(self.state) if self.at else None
            return page()

        return await (lane or self.gateway.work)(run)

    def url(self, path: str, /, **query: object) -> str:
        """Ids go in the query, where any character is safe. A look at the past stays in the past."""
        given = {name: value for name, value in ({"at": self.at} | query).items() if value not in (None, "")}
        return f"{path}?{urlencode(given)}" if given else path

    def here(self, **changes: object) -> str:
        return self.url(self.request.url.path, **{**self.request.query_params, "lang": None, **changes})

    def show(self, template: str, status: int = 200, /, **values: object) -> Response:
        shared = {"visit": self, "url": self.url, "here": self.here, "clock": self._clock}
        return HTMLResponse(TEMPLATES.get_template(f"{template}.html").render(shared | values), status)


async def _visit_of(request: Request) -> Visit:
    visit: Visit = request.state.visit
    return visit


TheVisit = Annotated[Visit, Depends(_visit_of)]
